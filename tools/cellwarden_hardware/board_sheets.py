"""The sheets that depend on board.toml: the front end, and the pins of each family."""

from cellwarden_hardware.circuit import Circuit, Point, Sheet
from cellwarden_hardware.components import Components
from cellwarden_hardware.signals import REST_LEVELS, signals_of
from cellwarden_host.boards.board_file import Board

ADC_INPUTS = {"A": ("IN1", "IN2", "IN4", "IN3"), "B": ("IN4", "IN5", "TH", "VREG")}
ADDRESS_STRAPS = {0x48: "VSS", 0x49: "3V3", 0x4A: "SDA", 0x4B: "SCL"}
SUPPLY_PINS = {"rp2": "VSYS", "esp32": "5V"}


def _filtered_leg(c: Circuit, key: str, node: Point, net: str) -> None:
    x, y = node
    c.add(key, node, (x, y - 2.5), side="left")
    c.add("filter", (x + 1, y), (x + 1, y - 2.5))
    c.wire(node, (x + 2, y))
    c.wire((x, y - 2.5), (x + 1, y - 2.5))
    c.ground((x + 0.5, y - 2.5))
    c.label(net, (x + 2, y), "right")


def front_end(board: Board, components: Components) -> Sheet:
    sheet = Sheet(2, "front-end", f"Front end ({board.name})", components)
    c = sheet.circuit("dividers", "Tap dividers and filters")
    for tap in range(1, 6):
        x = 5.5 * tap - 3.5
        c.label(f"VC{tap}", (x, -1.5))
        c.add("divider_top", (x, -1.5), (x, -4), side="left")
        _filtered_leg(c, "divider_bottom", (x, -4), f"IN{tap}")

    c = sheet.circuit("thermistor", "Thermistor", (0, -9))
    c.label("VREG", (2, -1.5))
    c.add("ntc", (2, -1.5), (2, -4), side="left")
    _filtered_leg(c, "r_th", (2, -4), "TH")
    c.note("S-8255B only. Other families:\nground ADC B's AIN2 and AIN3.", (0, -8))

    c = sheet.circuit("adcs", "ADCs and I2C", (7, -9))
    for x, name, address in ((1.5, "A", board.address_a), (10, "B", board.address_b)):
        inputs = {f"AIN{index}": net for index, net in enumerate(ADC_INPUTS[name])}
        others = {"VDD": "3V3", "SCL": "SCL", "SDA": "SDA", "ADDR": ADDRESS_STRAPS[address]}
        pins = c.module("adc", (x, -1.5), 3.5, list(inputs), [*others, "GND"])
        for side, nets in (("left", inputs), ("right", others | {"GND": "VSS"})):
            for pin, net in nets.items():
                c.label(net, pins[pin], side)
        c.note(f"ADC {name}, address {address:#x}", (x, -7.1))
    for x, net in ((17, "SCL"), (19.5, "SDA")):
        c.label("3V3", (x, -2))
        c.add("i2c_pull", (x, -2), (x, -4.5))
        c.label(net, (x, -4.5), "right")
    return sheet


def controller(board: Board, components: Components, family: str) -> Sheet:
    sheet = Sheet(3, family.lower(), f"Pins for {family} ({board.name})", components)
    c = sheet.circuit("controller", "Numbers are GPIOs, not header pins")
    gpio = {signal: f"GPIO{board.pins[signal]}" for signal in ("SDA", "SCL", *signals_of(family))}
    left = {SUPPLY_PINS[board.port]: "5V", "3V3": "3V3", "GND": "VSS"}
    left |= {gpio["SDA"]: "SDA", gpio["SCL"]: "SCL"}
    right = [gpio[signal] for signal in signals_of(family)]
    pins = c.module("controller", (1.5, -1.5), 4.5, list(left), right, pitch=1.5)
    for pin, net in left.items():
        c.label(net, pins[pin], "left")
    for signal in signals_of(family):
        x, y = pins[gpio[signal]]
        c.wire((x, y), (x + 3, y))
        level, remark = REST_LEVELS[signal]
        c.note(remark.replace("; ", ";\n"), (x + 7.75, y))
        if level is None:
            c.label(signal, (x + 3, y), "right")
            continue
        c.label(signal, (x + 1.5, y))
        c.add("pull", (x + 3, y), (x + 6, y))
        c.label("3V3" if level == "H" else "VSS", (x + 6, y), "right")
    return sheet
