"""Keeps a pulsed charger or load from fooling a timer.

The ICs compare without a break. A sweep sees each cell for a quarter of the time, so pulses in
step with it can put every look into a dip, or onto a peak. Before a timer acts on what the sweeps
have shown, the cell in question is therefore converted back to back for a whole pulse period.
That is called dwelling.

A watch's `review` sees a reading before the chip acts on it, and may correct it. It returns
whether it must see the next one too.
"""

from cellwarden.ads1115 import SAMPLED_BEFORE_US
from cellwarden.chips.timers import ABOVE, IDLE
from cellwarden.clock import ticks_diff, ticks_us
from cellwarden.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from cellwarden.chips.timers import Detector, Timer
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

    def __init__(self, sampler: "Sampler", detector: "Detector", dip: "Timer") -> None:
        self._sampler = sampler
        self._detector = detector
        self._dip = dip
        self._cell = _NONE  # the one that has lately been furthest above the limit
        self._latest = _NONE  # the one that was last seen there
        self._excess_mv = 0
        self._dwelt = False

    def review(self, cells_mv: list[int]) -> bool:
        sampler, detector, cell = self._sampler, self._detector, self._cell
        dwelt, self._dwelt, self._dip.may_expire = self._dwelt, False, True
        if dwelt and cells_mv[cell] > detector.limit_mv:
            sampler.correct(cell, detector.limit_mv)  # it is back, but later than tTR allows
        excess_mv = max(cells_mv) - detector.limit_mv
        idle = detector.timer.elapsed_us == IDLE
        if detector.cause:
            cell = _NONE
        elif excess_mv > 0:
            self._latest = latest = cells_mv.index(detector.limit_mv + excess_mv)
            self._excess_mv -= 1 + (self._excess_mv >> 3)
            if cell == _NONE or excess_mv >= self._excess_mv:
                cell, self._excess_mv = latest, excess_mv
            if idle:
                sampler.changed(ABOVE, latest)
        elif dwelt or idle or cell == _NONE or sampler.doubts(cell):
            cell = _NONE
        else:
            self._dwell(cell)
        self._cell = sampler.sweep.last_cell = cell  # read last, its dwell can begin soonest
        return cell != _NONE

    def _dwell(self, cell: int) -> None:
        sampler, limit_mv = self._sampler, self._detector.limit_mv
        began_us = sampler.sweep.sampled_us(cell)
        seen_us = sampler.sweep.sampled_us(self._latest, SAMPLED_BEFORE_US)
        longest_us = _DIP_LIMIT_US - ticks_diff(ticks_us(), seen_us)
        if not 0 < longest_us < DWELL_US:  # past it already, after a pause or a failed sweep
            longest_us = DWELL_US
        cell_mv = sampler.dwell(cell, limit_mv, ABOVE, longest_us)
        if cell_mv > limit_mv:
            self._latest = cell
            sampler.correct(cell, cell_mv)
        else:
            self._dwelt = True
            self._dip.may_expire = False  # the other cells get one more look first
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
        detector, sampler = self.detector, self._sampler
        chip, timer, side = sampler.chip, detector.timer, detector.side
        if self._cleared:
            for cell in range(5):
                if self._cleared >> cell & 1 and self.is_past(cell, cells_mv[cell]):
                    sampler.correct(cell, detector.limit_mv)
        worst = (chip.high_cell if side == ABOVE else chip.low_cell) - 1
        if (cells_mv[worst] - detector.limit_mv) * side > 0:
            self._overruled = 0
        elif self._latest == _NONE:
            return False
        else:
            worst = self._overrule_noise(cells_mv[self._latest])
        self._latest = worst
        if worst == _NONE or detector.cause:
            self._cleared = 0
            timer.may_expire = worst != _NONE
        elif not timer.may_expire:
            self._follow(worst)
        return worst != _NONE

    def _follow(self, cell: int) -> None:
        sampler, timer = self._sampler, self.detector.timer
        if timer.elapsed_us != IDLE:
            sampler.timing = True
        elif sampler.whole:
            sampler.changed(self.detector.side, cell)
        if sampler.left_us(timer) >= _CHECK_FROM_US:
            self._cleared = 0
        elif not sampler.dwelt:
            brief = timer.elapsed_us > _SWEPT_LONG_US and not self._cleared
            self.check(cell, _BRIEF_DWELL_US if brief else DWELL_US)

    def check(self, cell: int, longest_us: int) -> None:
        detector = self.detector
        limit_mv, inwards = detector.limit_mv - detector.side * _NOISE_MV, -detector.side
        # With a second cell past the limit, the two may be taking turns, which keeps the IC's
        # timer running. One sample inside then proves nothing, but a mean inside does.
        cell_mv = self._sampler.dwell(cell, limit_mv, 0 if self._cleared else inwards, longest_us)
        if self.is_past(cell, cell_mv):
            self.confirm(cell)
        else:
            self._latest = cell
            self._cleared |= 1 << cell
            self._sampler.saw_pulses()

    def confirm(self, cell: int) -> None:
        self.detector.timer.may_expire = True
        self._latest = cell
        self._cleared = 0

    def _overrule_noise(self, cell_mv: int) -> int:
        detector = self.detector
        self._overruled += 1
        running = detector.timer.elapsed_us != IDLE and not (detector.cause or self._cleared)
        shallow = (detector.limit_mv - cell_mv) * detector.side <= _NOISE_MV
        if not (running and shallow) or self._overruled > _NOISE_SWEEPS:
            return _NONE
        self._sampler.correct(self._latest, detector.limit_mv + detector.side)
        return self._latest
