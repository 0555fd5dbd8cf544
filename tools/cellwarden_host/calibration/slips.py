"""Finds slips of the hand in meter readings, which a fit would take for resistors' errors."""

from collections.abc import Sequence
from statistics import median

from cellwarden_host.errors import InputError

AGREES_MV = 20  # the ICs' own accuracy

# The pack is read on another range than its cells. A meter whose ranges differ by more than this
# share cannot hold ±20 mV anyway; the millivolts are one count of that range.
_PACK_SHARE, _PACK_COUNT_MV = 0.004, 10
_FAR_MV = 150  # half of a slip of 300 mV
_BALANCED_MV = 100  # from a balanced pack's lowest cell to its highest


def check_pack(meter_mv: Sequence[float], pack_mv: float) -> None:
    """Raises unless the cells add up to the pack."""
    sum_mv, allowed_mv = sum(meter_mv), pack_mv * _PACK_SHARE + _PACK_COUNT_MV
    if abs(sum_mv - pack_mv) > allowed_mv:
        raise InputError(
            f"The cells add up to {sum_mv / 1000:.3f} V, but the pack's reading is "
            f"{pack_mv / 1000:.3f} V. That is {abs(sum_mv - pack_mv):.0f} mV apart, and a meter "
            f"explains only {allowed_mv:.0f} mV. Nothing was stored: measure them all again."
        )


def far_from_calibration(meter_mv: Sequence[float], board_mv: Sequence[float]) -> list[int]:
    """The cells, counted from 1, that a calibrated board disagrees with."""
    return _apart(meter_mv, board_mv, AGREES_MV)


def suspect_without_calibration(meter_mv: Sequence[float], board_mv: Sequence[float]) -> list[int]:
    """The cells, counted from 1, that are worth a second look when nothing can prove a slip.

    The board's own error can be as large as a slip and hide it, so the other cells count too.
    """
    suspects = set(_apart(meter_mv, board_mv, _FAR_MV))
    for index, cell_mv in enumerate(meter_mv):
        others = [*meter_mv[:index], *meter_mv[index + 1 :]]
        if max(others) - min(others) <= _BALANCED_MV and abs(cell_mv - median(others)) > _FAR_MV:
            suspects.add(index + 1)
    return sorted(suspects)


def _apart(meter_mv: Sequence[float], board_mv: Sequence[float], limit_mv: float) -> list[int]:
    pairs = enumerate(zip(meter_mv, board_mv, strict=True), 1)
    return [cell for cell, (typed_mv, read_mv) in pairs if abs(typed_mv - read_mv) > limit_mv]
