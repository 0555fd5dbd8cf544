"""A board's page: its drawings, pin tables and parts list."""

from collections import defaultdict

from cellwarden_hardware.circuit import Sheet
from cellwarden_hardware.components import Component
from cellwarden_hardware.design import Design
from cellwarden_hardware.markdown import table
from cellwarden_hardware.signals import REST_LEVELS, signals_of
from cellwarden_host.parts.catalogue import FAMILIES

# The Pico's header has a ground after every fourth GPIO, and RUN before GPIO26.
PICO_HEADER = dict(
    zip(
        (*range(23), 26, 27, 28),
        (pin for pin in range(1, 35) if pin % 5 != 3 and pin != 30),
        strict=True,
    )
)
WHEN = {
    1: "Always.",
    2: "Always.",
    3: "Fit the sheet of your family.",
    4: "Fit one stage.",
    5: "The gate rail always; the FETs with a switched load.",
    6: 'Only with `co_load = "fuse"`.',
    7: "Only for S-8265C: one switch for each fitted cell.",
    8: "Only in a cascade: one link for each signal, and a FAULT link, between each two boards.",
    9: "Only where the board meets a circuit made for the IC: one shifter for each signal.",
    10: "Optional.",
}


def _pin_table(design: Design, family: str) -> str:
    is_pico = design.board.name == "pico"
    rows = []
    for signal in ("SDA", "SCL", *signals_of(family)):
        gpio = design.board.pins[signal]
        level, remark = REST_LEVELS.get(signal, (None, "to both ADCs; pulled up on sheet 2"))
        direction = "in" if signal in FAMILIES[family].inputs else "out"
        rows.append(
            (
                signal,
                str(gpio),
                *([str(PICO_HEADER[gpio])] if is_pico else []),
                direction if signal in REST_LEVELS else "I2C",
                {"L": "down", "H": "up", None: "–"}[level],
                remark,
            )
        )
    header = ("Signal", "GPIO", *(["Header pin"] if is_pico else []), "Direction", "Pull")
    return table((*header, "At rest"), rows)


def _parts_table(sheet: Sheet) -> str:
    refs: dict[Component, list[str]] = defaultdict(list)
    for circuit in sheet.circuits.values():
        for part in circuit.parts:
            if part.component.kind != "cell":
                refs[part.component].append(part.ref)
    rows = []
    for component, names in refs.items():
        limits = [f"±{component.tolerance * 100:g} %"] if component.tolerance else []
        limits += [f"≤ {component.tcr_ppm:g} ppm/K"] if component.tcr_ppm else []
        label = component.label + (" Zener" if component.kind == "zener" else "")
        rows.append(
            (
                ", ".join(names),
                str(len(names)),
                label,
                ", ".join(limits) or "–",
                component.rating,
                component.purpose,
            )
        )
    return table(("References", "Qty", "Part", "Tolerance", "Rating", "Purpose"), rows)


def board_page(design: Design) -> str:
    families = {sheet.name: family for family, sheet in design.controllers.items()}
    blocks = [
        f"# Reference hardware: {design.board.name}\n",
        "Generated from [board.toml](board.toml) and [components.toml](../components.toml) by\n"
        "`python -m cellwarden_hardware generate`. **This design has been simulated and never\n"
        "built.** Read [the hardware page](../../docs/hardware.md) before wiring it.\n"
        "Labels with the same name are joined, across sheets too; only the labels TX, RX, GPIO\n"
        "and PIN on sheets 8 and 9 stand for whichever signal the circuit is built for.\n",
    ]
    for sheet in design.sheets:
        shared = any(sheet is each for each in design.shared_sheets)
        blocks += [
            f"## {sheet.number}. {sheet.title}\n",
            f"{WHEN[sheet.number]}\n",
            f"![{sheet.title}]({'../schematics/' if shared else ''}{sheet.name}.svg)\n",
            *([_pin_table(design, families[sheet.name])] if sheet.name in families else []),
            _parts_table(sheet),
        ]
    return "\n".join(blocks)
