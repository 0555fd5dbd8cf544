"""What `calibrate` asks the person with the meter."""

import sys

from cellwarden_host.calibration.meter_readings import parse_cell_v, parse_pack_v
from cellwarden_host.cli.options import note
from cellwarden_host.errors import InputError


def person_is_there(*, prompted: bool) -> bool:
    """A script that captures the messages may have a terminal too, but nobody would see to ask."""
    return bool(sys.stdin) and sys.stdin.isatty() and (prompted or sys.stderr.isatty())


def _answer(prompt: str) -> str | None:
    """None at the end of the input."""
    print(prompt, end="", file=sys.stderr, flush=True)
    line = sys.stdin.readline() if sys.stdin else ""
    if not line:
        note("")
    return line.strip() if line else None


def ask_cells(cells: int) -> list[float]:
    note("Put the meter across each cell, where the sense leads join it, and type every digit.")
    places = {1: " (top, at the pack's positive end)", cells: " (bottom)"}
    meter_mv: list[float] = []
    while (cell := len(meter_mv) + 1) <= cells:
        line = _answer(f"Cell {cell}{places.get(cell, '')}, volts: ")
        if line is None:
            raise InputError(f"No reading for cell {cell}. Type one, or give --cells-v.")
        try:
            meter_mv.append(parse_cell_v(line))
        except InputError as error:
            if not sys.stdin.isatty():  # the next line is another cell's, not a second try
                raise InputError(f"cell {cell}: {error}") from None
            note(str(error))
    return meter_mv


def ask_pack() -> float | None:
    note("One reading across the whole pack catches a slip in the others.")
    while line := _answer("Whole pack, volts (Enter to skip): "):
        try:
            return parse_pack_v(line)
        except InputError as error:
            note(str(error))
    return None


def agrees(question: str) -> bool:
    return (_answer(f"{question} [y/N] ") or "").lower() in ("y", "yes")
