"""Turns sweeps into what a chip's comparators would have seen, and since when."""

from cellwarden.chips.timers import ABOVE
from cellwarden.clock import ticks_diff
from cellwarden.compat import TYPE_CHECKING, const, heap_lock, heap_unlock, micropython
from cellwarden.measure.channels import VC4
from cellwarden.measure.history import History
from cellwarden.measure.reading import Reading
from cellwarden.measure.scaling import to_millivolts
from cellwarden.measure.sweep import WHOLE, Sweep
from cellwarden.measure.wiring import REVERSED_MV

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from cellwarden.chips.base import Chip
    from cellwarden.measure.ads1115 import Idle
    from cellwarden.measure.bus import Bus

_SHORT_DELAY_US = const(16_000)  # too short to finish the sweep before dwelling


def _on_the_stack(function: "Callable[[Any], object]", argument: object) -> object:
    """MicroPython puts a large call frame on the heap, unless the heap is locked.

    Finding room there can take half a millisecond, or start a garbage collection.
    """
    heap_lock()
    try:
        return function(argument)
    finally:
        heap_unlock()


class Sampler:
    def __init__(
        self, chip: "Chip", bus: "Bus", addresses: list[int], cells: int, terms: list[list[int]]
    ) -> None:
        """A watch is loaded only for the timers that need it."""
        self.sweep = sweep = Sweep(bus, addresses, cells)
        self.reading = reading = Reading(chip, sweep, terms)
        self.alert = self._careful = False  # the next reading goes the long way
        self._watches: list[Any] = []
        short, low_mv = [], REVERSED_MV
        # One reading has time for one dwell, and the shortest delay needs it most.
        for detector in sorted(chip.detectors, key=lambda each: each.timer.delay_us):
            if detector.timer.dip:
                from cellwarden.measure.dips import DipWatch

                sweep.turning = True
                self._watches.append(DipWatch(reading, detector, detector.timer.dip))
                continue
            from cellwarden.measure.expiry import ExpiryWatch

            self._watches.append(ExpiryWatch(reading, detector))
            if detector.timer.delay_us < _SHORT_DELAY_US:
                short.append(self._watches[-1])
            if detector.side != ABOVE:
                low_mv = detector.limit_mv
        if short:
            from cellwarden.measure.tripwire import Tripwire

            tripwire = Tripwire(reading, short)
            sweep.tripwire, self._follow_up = tripwire.trips, tripwire.follow_up
        self._remember = History().add
        # One tuple, because each attribute costs a look-up.
        self._parts = chip, sweep, terms, reading.cells_mv, low_mv

    @micropython.native
    def measure(self, spare: bytes, urgent: "Idle", idle: "Idle") -> None:
        """Give the chip a reading, or raise Fault. The arguments are those of `Sweep.run`."""
        chip, sweep, terms, cells_mv, low_mv = self._parts
        if self._careful or spare is not VC4:
            self._take_care(spare)
        cell = sweep.run(spare, urgent, idle)
        if cell == WHOLE and not self.alert:
            to_millivolts(sweep.codes, terms, cells_mv)
            chip.sense(cells_mv)
            if chip.high_mv < chip.alarm_mv and chip.low_mv > low_mv:
                self._remember(chip)
                return
        self._examine(cell, idle)

    def _take_care(self, spare: bytes) -> None:
        """A conversion that never started would restart a timer, or pass TH off as a cell."""
        self._careful = spare is not VC4 or self.reading.timing
        self.sweep.be_careful(self.reading.timing, self._careful)

    def _examine(self, cell: int, idle: "Idle") -> None:
        """The long way, for a reading that is past a limit or in doubt, and those that follow."""
        reading, self.alert = self.reading, True
        after_dwell, reading.dwelt = reading.dwelt, False
        reading.timing = False
        reading.idle = idle
        reading.began_us[0] = reading.began_us[1] = None
        reading.whole = cell == WHOLE
        if cell != WHOLE:
            _on_the_stack(self._follow_up, cell)
        to_millivolts(self.sweep.codes, reading.terms, reading.cells_mv)
        reading.screen.apply(reading.cells_mv)
        reading.chip.sense(reading.cells_mv)
        watching = _on_the_stack(Sampler._review, self)
        self._remember(reading.chip)
        if after_dwell and not reading.dwelt:  # it counts twice, or a release would be late
            self._remember(reading.chip)
        if reading.recent_pulses:
            reading.recent_pulses -= 1
        self._careful |= reading.timing
        doubting = reading.screen.doubt or reading.screen.lately
        self.alert = bool(watching or doubting or reading.dwelt or reading.recent_pulses)

    def _review(self) -> bool:
        reading, watching = self.reading, False
        for watch in self._watches:
            watching |= watch.review(reading.cells_mv)
        low_us, high_us = reading.began_us
        now_us = self.sweep.ended_us
        reading.chip.low_lag_us = 0 if low_us is None else ticks_diff(now_us, low_us)
        reading.chip.high_lag_us = 0 if high_us is None else ticks_diff(now_us, high_us)
        return watching
