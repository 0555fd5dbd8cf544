"""The optional sheets: bleed switches, cascade links, level shifters and equalisers."""

from cellwarden_hardware.circuit import Sheet
from cellwarden_hardware.components import Components
from cellwarden_hardware.power_sheets import driver, inverter, npn_switch

TAPS = ("VC1", "VC2", "VC3", "VC4", "VC5", "VSS")


def bleed(components: Components) -> Sheet:
    sheet = Sheet(7, "bleed", "Bleed switches (S-8265C)", components)
    for index in range(5):
        cell = index + 1
        origin = (15 * (index % 2), -10 * (index // 2))
        c = sheet.circuit(f"bleed{cell}", f"Cell {cell}", origin)
        c.label(f"BAL{cell}", (1.5, -3.5), "left")
        c.add("led_series", (1.5, -3.5), (4.5, -3.5))
        cathode, collector, emitter = c.opto((4.5, -3.5))
        c.ground(cathode)
        c.add("bleed_base", collector, (7.5, -1), side="left")
        c.add("base_shunt", emitter, (7.5, -8.5), side="left")
        c.wire(emitter, (9, -6))
        upper, lower = c.transistor("npn", (9, -6))
        c.add("bleed", upper, (10, -1))
        c.wire(lower, (10, -8.5))
        for tap, y in ((TAPS[index], -1), (TAPS[cell], -8.5)):
            c.wire((7.5, y), (11.5, y))
            c.label(tap, (11.5, y), "right")
    return sheet


def cascade(components: Components) -> Sheet:
    sheet = Sheet(8, "cascade", "Isolated links between cascaded boards", components)
    c = sheet.circuit("link_low", "Link that rests L")
    c.label("TX", (1, -2.5), "left")
    c.add("led_series", (1, -2.5), (4, -2.5))
    cathode, collector, emitter = c.opto((4, -2.5))
    c.ground(cathode)
    for net, (x, y) in (("3V3_RX", collector), ("RX", emitter)):
        c.wire((x, y), (x + 1, y))
        c.label(net, (x + 1, y), "right")
    c.note(
        "S-8225A, down: CO to CTLC, DO to CTLD\n"
        "S-8235A, up: CLKO to CLKI\n"
        "S-8235A, down: CAO to CAI; with a fuse, CO to CTL",
        (0, -7),
    )

    c = sheet.circuit("link_high", "Link that rests H", (12, 0))
    c.label("3V3", (1, -2.5), "left")
    c.add("led_series", (1, -2.5), (4, -2.5))
    cathode, collector, emitter = c.opto((4, -2.5))
    c.wire(cathode, (1, -5))
    c.label("TX", (1, -5), "left")
    for net, (x, y) in (("RX", collector), ("VSS_RX", emitter)):
        c.wire((x, y), (x + 1, y))
        c.label(net, (x + 1, y), "right")
    c.note("S-8235A, up: RSTO to RSTI\nS-8235A, down: with a switch, CO to CTL", (0, -7))
    c.note(
        "TX is the sending board's GPIO and RX the receiving board's; each keeps its own pull.\n"
        "3V3_RX and VSS_RX are the receiving board's rails. Never join two boards' grounds.",
        (-12, -8.75),
    )
    _fault_link(sheet)
    return sheet


def _fault_link(sheet: Sheet) -> None:
    """The NPN passes the receiving board's own L on only while the board above lights the LED.

    It also restores the current at each board, which optocouplers in series would not.
    """
    c = sheet.circuit("link_fault", "FAULT link: H while any board is in fault or dead", (0, -11.5))
    c.label("3V3", (1, -4), "left")
    c.add("led_series", (1, -4), (4, -4))
    cathode, collector, emitter = c.opto((4, -4))
    c.wire(cathode, (1, -6.5))
    c.label("TX", (1, -6.5), "left")
    c.add("fault_base", collector, (7, -1.5), side="left")
    c.add("base_shunt", emitter, (7, -9), side="left")
    c.wire(emitter, (9, -6.5))
    upper, lower = c.transistor("npn", (9, -6.5))
    c.wire(upper, (10, -4), (11.5, -4))
    c.label("STACK_FAULT", (11.5, -4), "right")
    c.add("pull", (10, -4), (10, -1.5))
    c.wire(lower, (10, -9))
    for net, y in (("3V3_RX", -1.5), ("FAULT_RX", -9)):
        c.wire((7, y), (11.5, y))
        c.label(net, (11.5, y), "right")
    c.note(
        "Both families, down: one between each two boards.\n"
        "TX is the top board's FAULT, or a middle board's STACK_FAULT.\n"
        "FAULT_RX is the receiving board's own FAULT pin.\n"
        "Watch the lowest board's STACK_FAULT, not its FAULT.",
        (0, -10.5),
    )


def level_shift(components: Components) -> Sheet:
    sheet = Sheet(9, "level-shift", "Level shifters to and from the pack's voltage", components)
    c = sheet.circuit("output_low", "Output that rests L")
    output = driver(c, "GPIO", "VPACK")
    c.wire(output, (10.5, -5))
    c.add("pack_pull", (9.5, -5), (9.5, -10))
    c.ground((9.5, -10))
    c.label("PIN", (10.5, -5), "right")

    c = sheet.circuit("output_high", "Output that rests H", (14, 0))
    x, y = npn_switch(c, inverter(c, (1.5, -3.5)))
    c.add("pack_pull", (x, y), (x, y + 2))
    c.wire((x, y), (x + 1.5, y))
    c.label("GPIO", (1.5, -3.5), "left")
    c.label("VPACK", (x, y + 2))
    c.label("PIN", (x + 1.5, y), "right")

    c = sheet.circuit("input_low", "Input that rests L", (0, -12))
    c.add("input_series", (1.5, -3), (4.5, -3))
    c.add("input_shunt", (4.5, -3), (4.5, -5.5), side="left")
    c.add("gate_zener", (6.5, -5.5), (6.5, -3), side="left")
    c.ground((4.5, -5.5), (6.5, -5.5))
    c.wire((4.5, -3), (7.5, -3))
    drain, source = c.transistor("signal_fet", (7.5, -3))
    c.wire(source, (10.5, -4.5))
    c.label("PIN", (1.5, -3), "left")
    c.label("3V3", drain)
    c.label("GPIO", (10.5, -4.5), "right")

    c = sheet.circuit("input_high", "Input that rests H", (14, -12))
    c.add("input_diode", (5.5, -3), (1.5, -3))
    c.label("PIN", (1.5, -3), "left")
    c.label("GPIO", (5.5, -3), "right")
    c.note("PIN stands for the IC's pin.\nEvery GPIO keeps its own pull.", (0, -5.5))
    return sheet


def equaliser_ohm(components: Components, cells_beneath: int) -> float:
    """The dividers beneath a cell draw (1 + 2 + ... + cells_beneath) V/R, none of it from it."""
    divider_ohm = components["divider_top"].value + components["divider_bottom"].value
    return divider_ohm / sum(range(cells_beneath + 1))


def equalisers(components: Components) -> Sheet:
    sheet = Sheet(10, "equalisers", "Drain equalisers", components)
    c = sheet.circuit("equalisers", "On their own fused leads to the cells, never on VC1 to VC5")
    for cell in range(1, 6):
        x = 3.5 * cell - 2.5
        c.label(f"CELL{cell}+", (x, -1.5))
        c.add("lead_fuse", (x, -1.5), (x, -4.5))
        if cell < 5:
            ohm = equaliser_ohm(components, 5 - cell)
            c.add("equaliser", (x, -4.5), (x + 3.5, -4.5), value=ohm)
    c.note(
        "Drawn for 5 cells. The bottom cell has none.\n"
        "4 cells: leave out R1001 and move the others up one cell.\n"
        "3 cells: leave out R1002 too, and move up two.",
        (0, -6),
    )
    return sheet
