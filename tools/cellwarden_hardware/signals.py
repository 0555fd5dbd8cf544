"""The level each signal rests at when nothing drives it, and the stage that CO needs."""

from cellwarden_host.boards.board_file import chip_signals
from cellwarden_host.parts.catalogue import FAMILIES

# None: no pull on the controller's sheet.
REST_LEVELS: dict[str, tuple[str | None, str]] = {
    "CO": (None, "to the CO stage, which has its pull"),
    "DO": ("L", "discharge FET off"),
    "FAULT": ("H", "not to be trusted"),
    "PSO": ("L", "not power saving"),
    "VREG": ("L", "thermistor not fed"),
    "CTLC": ("L", "open stops charging; if unused, wire to 3V3"),
    "CTLD": ("L", "open stops discharging; if unused, wire to 3V3"),
    "PSI": ("H", "monitoring"),
    "THC/DX": ("L", "discharge temperature limits; drive it H while charging"),
    "SEL1": (None, "leave open: the firmware pulls it to the cell count"),
    "SEL2": (None, "leave open: the firmware pulls it to the cell count"),
    "CTL": ("H", "open asserts CO; if unused, wire to VSS; with a fuse, pull down instead"),
    "RSTI": ("H", "no self-test"),
    "RSTO": ("H", "no self-test in the board above"),
    "CLKI": ("L", "no clock"),
    "CLKO": ("L", "no clock; the board above ignores it while RSTO is H"),
    "CAI": ("L", "no carry"),
    "CAO": ("L", "no carry"),
    "TST": ("L", "no test mode"),
    **{f"BAL{cell}": ("L", f"cell {cell} not bleeding") for cell in range(1, 6)},
}

# (parts, co_load): the CO stage. Each stage's output, CO_ON, is L in reset and without power.
CO_STAGES = {
    ("S-8255B, S-8225A", "switch"): "direct",
    ("S-8235A, S-8265CAA", "switch"): "inverted",
    ("S-8235A, S-8265CAA", "fuse"): "direct",
    ("S-8265CAB, S-8265CAC", "switch"): "gated",
    ("S-8265CAB, S-8265CAC", "fuse"): "inverted",
}


def signals_of(family: str) -> tuple[str, ...]:
    return chip_signals(FAMILIES[family])
