"""Cell voltages as a person types them from a multimeter."""

import re
from itertools import pairwise

from cellwarden_host.errors import InputError
from cellwarden_host.parts.config import MAX_CELLS, MIN_CELLS

# Below this the meter's last digit weighs too much, and above it no cell is healthy.
_LOWEST_MV, _HIGHEST_MV = 2000, 5000
_NUMBER = re.compile(r"(-?\d+(?:[.,]\d*)?) *(m?v)?", re.IGNORECASE)


def parse_cells_v(text: str) -> list[float]:
    """The millivolts of `--cells-v`. With semicolons between readings, a comma is a point."""
    fields = text.split(";") if ";" in text else re.split(r"\s*,\s*|\s+(?=\d)", text.strip())
    try:
        cells_mv = [_millivolts(field) for field in fields if field.strip()]
        if _are_taps(cells_mv):
            raise InputError(
                "these look like tap voltages, measured from the pack's negative end. Put both "
                "probes across one cell at a time, and give the top cell first."
            )
        if ";" not in text and all(field.isdigit() for field in fields) and len(fields) > 5:
            raise InputError("write decimal points, as in 3.701,3.698,3.705")
        return [_checked(cell_mv) for cell_mv in cells_mv]
    except InputError as error:
        raise InputError(f"--cells-v: {error}") from None


def parse_cell_v(text: str) -> float:
    """One cell's millivolts."""
    return _checked(_millivolts(text))


def parse_pack_v(text: str) -> float:
    """The millivolts across all of one board's cells."""
    pack_mv, low_mv, high_mv = _millivolts(text), MIN_CELLS * _LOWEST_MV, MAX_CELLS * _HIGHEST_MV
    if not low_mv <= pack_mv <= high_mv:
        raise InputError(
            f"{pack_mv / 1000:g} V is not from {low_mv / 1000:g} to {high_mv / 1000:g} V. Give the "
            "volts across all of this board's cells, with the red probe on cell 1's positive end."
        )
    return pack_mv


def _millivolts(text: str) -> float:
    found = _NUMBER.fullmatch(text.strip())
    if not found:
        raise InputError(f"{text.strip()[:20]!r} is not a voltage. Write it as in 3.701")
    number, unit = float(found[1].replace(",", ".")), (found[2] or "v").lower()
    return round(number * (1000 if unit == "v" else 1), 3)


def _are_taps(cells_mv: list[float]) -> bool:
    steps = [upper - lower for lower, upper in pairwise([0, *sorted(cells_mv)])]
    return len(steps) > 1 and all(_LOWEST_MV <= step <= _HIGHEST_MV for step in steps)


def _checked(cell_mv: float) -> float:
    if _LOWEST_MV <= cell_mv <= _HIGHEST_MV:
        return cell_mv
    if cell_mv < 0:
        mend = "Put the red probe on the cell's positive end."
    elif _LOWEST_MV <= cell_mv / 1000 <= _HIGHEST_MV:
        mend = "Give volts, not millivolts."
    else:
        mend = "Put both probes across one cell, best when it is near 3.7 V."
    allowed = f"{_LOWEST_MV / 1000:g} to {_HIGHEST_MV / 1000:g} V"
    raise InputError(f"{cell_mv / 1000:g} V is not from {allowed}. {mend}")
