"""Keeps the dips of a pulsed charger from restarting tCU."""

from cellwarden.chips.timers import ABOVE, IDLE
from cellwarden.clock import ticks_diff, ticks_us
from cellwarden.compat import TYPE_CHECKING, const
from cellwarden.measure.reading import DWELL_US

if TYPE_CHECKING:
    from cellwarden.chips.timers import Detector, Timer
    from cellwarden.measure.reading import Reading

_DIP_LIMIT_US = const(19_900)  # a dip of 20 ms must restart tCU, so a dwell may not outlast one
_GONE_SWEEPS = const(4)  # in which only other cells were above the limit
_NONE = const(-1)


class DipWatch:
    """For tCU with tTR: the timer restarts only if a dwell finds no peak above the limit."""

    def __init__(self, reading: "Reading", detector: "Detector", dip: "Timer") -> None:
        self._reading = reading
        self._detector = detector
        self._dip = dip
        self._cell = _NONE  # the one that has lately been furthest above the limit
        self._latest = _NONE  # the one that was last seen there
        self._excess_mv = self._unseen = 0
        self._dwelt = False

    def review(self, cells_mv: list[int]) -> bool:
        reading, detector, cell = self._reading, self._detector, self._cell
        dwelt, self._dwelt, self._dip.may_expire = self._dwelt, False, True
        if dwelt and cells_mv[cell] > detector.limit_mv:
            reading.correct(cell, detector.limit_mv)  # it is back, but later than tTR allows
        excess_mv = max(cells_mv) - detector.limit_mv
        idle = detector.timer.elapsed_us == IDLE
        if detector.cause:
            cell = _NONE
        elif excess_mv > 0:
            self._latest = latest = cells_mv.index(detector.limit_mv + excess_mv)
            self._excess_mv -= 1 + (self._excess_mv >> 3)
            self._unseen = 0 if cells_mv[cell] > detector.limit_mv else self._unseen + 1
            if (
                cell == _NONE
                or dwelt
                or self._unseen > _GONE_SWEEPS
                or excess_mv >= self._excess_mv
            ):
                cell, self._excess_mv, self._unseen = latest, excess_mv, 0
            if idle:
                reading.changed(ABOVE, latest)
        elif dwelt or idle or cell == _NONE or reading.screen.masked >> cell & 1:
            cell = _NONE
        else:
            self._dwell(cell)
        self._cell = reading.sweep.last_cell = cell  # read last, its dwell can begin soonest
        return cell != _NONE

    def _dwell(self, cell: int) -> None:
        reading, limit_mv = self._reading, self._detector.limit_mv
        began_us = reading.sweep.sampled_us(cell, 0)
        seen_us = reading.sweep.sampled_us(self._latest, 1)
        longest_us = _DIP_LIMIT_US - ticks_diff(ticks_us(), seen_us)
        if not 0 < longest_us < DWELL_US:  # past it already, after a pause or a failed sweep
            longest_us = DWELL_US
        cell_mv = reading.dwell(cell, limit_mv, ABOVE, longest_us)
        if cell_mv > limit_mv:
            self._latest = cell
            reading.correct(cell, cell_mv)
        else:
            self._dwelt = True
            self._dip.may_expire = False  # the other cells get one more look first
            reading.began(ABOVE, began_us)
