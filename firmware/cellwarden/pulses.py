"""Keeps a pulsed charger or load from fooling a timer.

The ICs compare without a break. A sweep sees each cell for a quarter of the time, so pulses in
step with it can put every look into a dip, or onto a peak. Before a timer acts on what the sweeps
have shown, the cell in question is therefore converted back to back for a whole pulse period.
That is called dwelling.
"""

from cellwarden.chips.timers import ABOVE, IDLE, ResettableTimer
from cellwarden.clock import ticks_diff, ticks_us
from cellwarden.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from cellwarden.chips.timers import Detector
    from cellwarden.sampler import Sampler

DWELL_US = const(11_800)  # one period at 85 Hz, the slowest pulses that are covered

# Pulses that have hidden from many sweeps are in step with them, and repeat within two.
_SWEPT_LONG_US = const(30_000)
_BRIEF_DWELL_US = const(9000)
_CHECK_FROM_US = const(17_500)  # before a timer's end: time for a dwell, and the sweep before it
_DIP_LIMIT_US = const(19_900)  # a dip of 20 ms must restart tCU, so a dwell may not outlast one
# Noise must not restart a timer: a cell that is only this far inside has to stay there a while.
_NOISE_MV = const(30)
_NOISE_SWEEPS = const(3)
_NONE = const(-1)


class DipWatch:
    """For tCU with tTR: the timer restarts only if a dwell finds no peak above the limit."""

    def __init__(self, sampler: "Sampler", detector: "Detector", timer: ResettableTimer) -> None:
        self._sampler = sampler
        self._detector = detector
        self._timer = timer
        self._cell = _NONE  # the one that has lately been furthest above the limit
        self._excess_mv = self._seen_us = 0
        self._dwelt = False

    def review(self, cells_mv: list[int]) -> bool:
        """May correct `cells_mv`. Returns whether it must see the next reading too."""
        sampler, limit_mv, cell = self._sampler, self._detector.limit_mv, self._cell
        dwelt, self._dwelt = self._dwelt, False
        if dwelt and cells_mv[cell] > limit_mv:
            cells_mv[cell] = limit_mv  # it is back, but later than tTR allows
        high_mv = max(cells_mv)
        self._timer.dip.may_expire = True
        if self._detector.cause:
            self._cell = _NONE
        elif high_mv > limit_mv:
            self._note_peak(cells_mv, high_mv, limit_mv)
        elif dwelt or cell == _NONE or self._timer.elapsed_us == IDLE or sampler.doubts(cell):
            self._cell = _NONE
        else:
            self._dwell(cells_mv, limit_mv)
        sampler.sweep.last_cell = self._cell  # read last, its dwell can begin soonest
        return self._cell != _NONE

    def _note_peak(self, cells_mv: list[int], high_mv: int, limit_mv: int) -> None:
        self._excess_mv -= 1 + (self._excess_mv >> 3)
        if self._cell == _NONE or high_mv - limit_mv >= self._excess_mv:
            self._cell = cells_mv.index(high_mv)
            self._excess_mv = high_mv - limit_mv
        self._seen_us = self._sampler.sweep.sampled_us(cells_mv.index(high_mv))

    def _dwell(self, cells_mv: list[int], limit_mv: int) -> None:
        sampler, cell = self._sampler, self._cell
        self._timer.dip.may_expire = False  # the other cells get one more look first
        began_us = sampler.sweep.sampled_us(cell)
        longest_us = _DIP_LIMIT_US - ticks_diff(ticks_us(), self._seen_us)
        if not 0 < longest_us < DWELL_US:  # past it already, after a pause or a failed sweep
            longest_us = DWELL_US
        cells_mv[cell] = sampler.dwell(cell, limit_mv, ABOVE, longest_us)
        if cells_mv[cell] > limit_mv:
            self._seen_us = sampler.sweep.sampled_us(cell)
        else:
            self._dwelt = True
            sampler.began(ABOVE, began_us)


class ExpiryWatch:
    """For a timer with no tTR: it expires only if a dwell finds a cell past the limit throughout.

    When a load pulses every cell, each sweep may find one of them in a dip. They are then cleared
    one by one, and the timer restarts once a sweep shows only cleared cells past the limit.
    """

    def __init__(self, sampler: "Sampler", detector: "Detector") -> None:
        self._sampler = sampler
        self.detector = detector
        self._cleared = 0  # bit n: a dwell has found cell n inside the limit
        self._latest = _NONE  # the cell that was last furthest past it
        self._overruled = 0
        detector.timer.may_expire = False

    def is_past(self, cell: int, cell_mv: int) -> bool:
        detector = self.detector
        watched = detector.side == ABOVE or cell < self._sampler.chip.fitted
        return watched and (cell_mv - detector.limit_mv) * detector.side > 0

    def review(self, cells_mv: list[int]) -> bool:
        """May correct `cells_mv`. Returns whether it must see the next reading too."""
        detector, sampler = self.detector, self._sampler
        timer, worst = detector.timer, self._worst(cells_mv)
        if worst != _NONE:
            self._overruled = 0
        elif timer.elapsed_us != IDLE and not (detector.cause or self._cleared):
            worst = self._overrule_noise(cells_mv)
        self._latest = worst
        if worst == _NONE or detector.cause:
            self._cleared = 0
            timer.may_expire = worst != _NONE
        elif not timer.may_expire:
            sampler.timing = timer.elapsed_us != IDLE
            if sampler.left_us(timer) >= _CHECK_FROM_US:
                self._cleared = 0
            elif not sampler.dwelt:
                brief = timer.elapsed_us > _SWEPT_LONG_US and not self._cleared
                self.check(worst, _BRIEF_DWELL_US if brief else DWELL_US)
        return worst != _NONE

    def check(self, cell: int, longest_us: int) -> None:
        detector = self.detector
        limit_mv, inwards = detector.limit_mv - detector.side * _NOISE_MV, -detector.side
        # With a second cell past the limit, the two may be taking turns, which keeps the IC's
        # timer running. One sample inside then proves nothing, but a mean inside does.
        cell_mv = self._sampler.dwell(cell, limit_mv, 0 if self._cleared else inwards, longest_us)
        if self.is_past(cell, cell_mv):
            detector.timer.may_expire = True
            self._cleared = 0
        else:
            self._cleared |= 1 << cell
            self._sampler.saw_pulses()

    def _overrule_noise(self, cells_mv: list[int]) -> int:
        cell, limit_mv, side = self._latest, self.detector.limit_mv, self.detector.side
        self._overruled += 1
        if cell == _NONE or self._overruled > _NOISE_SWEEPS:
            return _NONE
        if (limit_mv - cells_mv[cell]) * side > _NOISE_MV:
            return _NONE
        cells_mv[cell] = limit_mv + side
        return cell

    def _worst(self, cells_mv: list[int]) -> int:
        detector, worst = self.detector, _NONE
        limit_mv, side, most_mv = detector.limit_mv, detector.side, 0
        for cell in range(5 if side == ABOVE else self._sampler.chip.fitted):
            excess_mv = (cells_mv[cell] - limit_mv) * side
            if excess_mv > 0 and self._cleared >> cell & 1:
                cells_mv[cell] = limit_mv
            elif excess_mv > most_mv:
                worst, most_mv = cell, excess_mv
        return worst
