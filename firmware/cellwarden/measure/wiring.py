"""Tells readings that no pack can give from those of a pack in trouble."""

from cellwarden import causes
from cellwarden.causes import Fault
from cellwarden.compat import const

_ZERO_MV = const(600)  # covers the error of uncalibrated 1 % dividers
REVERSED_MV = const(-_ZERO_MV)
_OPEN_TAP_MV = const(120)  # the same near 0 V, where only the ADC's own loading is left
_NOISE_MV = const(15)
_LOOSE_MV = const(1700)
_TWO_CELLS_MV = const(5000)
_MAX_CELL_MV = const(6200)  # the datasheets test with up to 5.6 V
# About −60 °C and 215 °C with the default thermistor, and outside every part's range of limits.
_OPEN_RATIO = const(100)
_SHORT_RATIO = const(9900)
_MIN_VREG_CODE = const(16_000)  # 2 V


def th_ratio(th_code: int, vreg_code: int) -> int:
    """In 1/10000. Raises Fault for what no temperature gives."""
    if vreg_code < _MIN_VREG_CODE:
        raise Fault(causes.VREG_LOW, "VREG does not reach ADC B")
    ratio = (th_code * 10_000 + vreg_code // 2) // vreg_code
    if ratio < _OPEN_RATIO:
        raise Fault(causes.NTC_OPEN, "TH stays at 0 V")
    if ratio > _SHORT_RATIO:
        raise Fault(causes.NTC_SHORT, "TH follows VREG")
    return ratio


class WiringFault(Fault):
    """Bit n of `doubted` is set if a bad tap could explain what cell n + 1 reads."""

    doubted = 0


def is_ordinary(cells_mv: list[int], fitted: int) -> bool:
    """Quicker than `check`, which finds nothing wrong with such a reading."""
    for index in range(5):
        if not (_ZERO_MV if index < fitted else REVERSED_MV) <= cells_mv[index] <= _MAX_CELL_MV:
            return False
    return True


def check(cells_mv: list[int], fitted: int, alarm_mv: int, vcu_mv: int) -> None:
    """Raises WiringFault, but only if a cell is below REVERSED_MV or above `alarm_mv`.

    That is the lowest voltage at which the chip acts on a high cell.
    """
    # An open lowest tap and a dead lowest cell look alike, until the cell above reads high.
    odd = cells_mv[fitted - 1] < _ZERO_MV and cells_mv[fitted - 2] > alarm_mv
    odd = odd or min(cells_mv) < -_ZERO_MV or max(cells_mv) > _MAX_CELL_MV
    doubted = tap_mv = 0
    for index in range(4, -1, -1):
        cell_mv = cells_mv[index]
        tap_mv += cell_mv
        if index >= fitted:
            continue
        above_mv = cells_mv[index - 1] if index else 0
        cell, above = 1 << index, 1 << index >> 1
        # An open tap reads 0 V. Leakage can lift it a little, but the cell above gives that away.
        certain = cell_mv < -_ZERO_MV or above_mv > _TWO_CELLS_MV
        if abs(tap_mv) < (_ZERO_MV if certain else _OPEN_TAP_MV):
            doubted |= cell | above
            odd = odd or above_mv > alarm_mv
        elif above_mv > _MAX_CELL_MV and _ZERO_MV <= cell_mv < _LOOSE_MV:
            doubted |= above  # a tap that is open for part of each conversion
        elif cell_mv < -_NOISE_MV:
            # Swapping a cell's two taps turns it over, and adds it to both its neighbours.
            # A loose upper tap does the same to the cell above, by any amount.
            below_mv = cells_mv[index + 1] if index < 4 else 0
            if cell_mv < -_ZERO_MV or above_mv + cell_mv <= vcu_mv:
                doubted |= above
                odd = odd or above_mv > vcu_mv
            if index < 4 and -_ZERO_MV < below_mv + cell_mv <= vcu_mv:
                doubted |= cell << 1
                odd = odd or below_mv > vcu_mv
    if odd:
        fault = _diagnose(cells_mv, fitted)
        fault.doubted = doubted
        raise fault


def _diagnose(cells_mv: list[int], fitted: int) -> WiringFault:
    """The cause names the tap, as in open-VC3."""
    for tap in range(1, fitted + 1):
        cell_mv = cells_mv[tap - 1]
        at_zero = abs(sum(cells_mv[tap - 1 :])) < _ZERO_MV
        if at_zero and (cell_mv < -_ZERO_MV or tap > 1):
            return WiringFault("open-VC%d" % tap, "VC%d reads 0 V" % tap)
    lowest_mv, highest_mv = min(cells_mv), max(cells_mv)
    if lowest_mv < -_ZERO_MV or highest_mv <= _MAX_CELL_MV:
        cell = cells_mv.index(lowest_mv) + 1
        return WiringFault("swapped-VC%d" % cell, "VC%d reads below the next tap down" % cell)
    cell = cells_mv.index(highest_mv) + 1
    return WiringFault("range-VC%d" % cell, "VC%d is too far above the next tap down" % cell)
