"""Times a delay of under 16 ms, which cannot wait for the end of a sweep.

The sweep is cut short as soon as a cell is past the limit, and that cell is dwelt on until the
delay has run. So one sample never trips, and the delay is timed from the change itself.
"""

from cellwarden.chips.timers import IDLE
from cellwarden.clock import ticks_add, ticks_diff, ticks_us
from cellwarden.compat import TYPE_CHECKING, const, micropython
from cellwarden.measure.ads1115 import CONVERSION_US

if TYPE_CHECKING:
    from cellwarden.measure.expiry import ExpiryWatch
    from cellwarden.measure.reading import Reading

_INTO_GAP_US = const(1450)  # about the middle of the time between two conversions of a cell
_FURTHEST_INTO_GAP_US = const(2400)
_LONGEST_GUESS_US = const(3600)  # keeps the delay long enough after a stretched sweep
_LONGEST_HEAD_US = const(6500)  # a longer gap was a pause, in which nothing is assumed
_STEADY_CODES = const(16)
_TWO_LOOKS_US = const(3300)
_TOLERANCE_US = const(2400)
_OUTPUT_US = const(400)  # from the timer's end to the output's edge
_DECIDING_US = const(1800)  # from the end of a dwell until the chip has the reading


class Tripwire:
    def __init__(self, reading: "Reading", watches: "list[ExpiryWatch]") -> None:
        self._reading = reading
        self._watches = watches
        self._watch = watches[0]  # the one that was tripped
        self._previous_code = 0
        # For each cell, its last move that tripped nothing: from which code, and when.
        self._moved_from = [0] * 5
        self._moved_us = [0] * 5

    @micropython.native
    def trips(self, cell: int, code: int) -> bool:
        """Whether a cell that has moved would start one of the short timers."""
        sweep, cell_mv = self._reading.sweep, self._reading.millivolts(cell, code)
        for watch in self._watches:
            detector = watch.detector
            resting = not detector.cause and detector.timer.elapsed_us == IDLE
            if resting and watch.is_past(cell, cell_mv):
                self._watch = watch
                self._previous_code = sweep.codes[cell]
                return True
        again = self._moved_us[cell] == sweep.sampled_us(cell, 1)
        self._moved_from[cell] = code if again else sweep.codes[cell]  # a step moves it only once
        self._moved_us[cell] = sweep.sampled_us(cell, 0)
        return False

    def follow_up(self, cell: int) -> None:
        reading, watch = self._reading, self._watch
        sweep, detector = reading.sweep, watch.detector
        first_us, previous_us = sweep.sampled_us(cell, 0), sweep.sampled_us(cell, 1)
        first, settled = sweep.codes[cell], reading.look(cell)
        sweep.codes[cell] = settled
        if not watch.is_past(cell, reading.millivolts(cell, settled)):
            watch.note_pulses()
            return
        # Among pulses, the samples before may belong to an earlier one.
        onset_us = first_us
        if not reading.recent_pulses:
            onset_us = self._onset_us(cell, previous_us, first_us, first, settled)
            if not ticks_diff(first_us, onset_us) < _LONGEST_HEAD_US:
                onset_us = first_us
        reading.began(detector.side, ticks_add(onset_us, -_OUTPUT_US))
        delay_us, now_us = detector.timer.delay_us - _DECIDING_US, ticks_us()
        dwell_us = max(delay_us - ticks_diff(now_us, onset_us), _TWO_LOOKS_US)
        if reading.recent_pulses:
            dwell_us += _TWO_LOOKS_US
        elif abs(first - settled) <= _STEADY_CODES:
            # However this clean step fell, the output must follow within the delay's tolerance.
            since_us = ticks_diff(now_us, previous_us) - CONVERSION_US
            since_us = max(since_us, ticks_diff(now_us, onset_us))
            dwell_us = min(dwell_us, delay_us + _TOLERANCE_US - since_us)
        if dwell_us < CONVERSION_US:
            watch.judge(cell, reading.millivolts(cell, settled))
        else:
            watch.check(cell, dwell_us)

    def _onset_us(
        self, cell: int, previous_us: int, first_us: int, first: int, settled: int
    ) -> int:
        """A conversion averages, so one that a step fell into shows how far in it came."""
        previous = self._previous_code
        if self._moved_us[cell] == previous_us:
            after_us = _share_us(self._moved_from[cell], previous, settled)
            if after_us > 0:
                return ticks_add(previous_us, CONVERSION_US - after_us)
        after_us = _share_us(previous, first, settled)
        into_gap_us = max(_INTO_GAP_US, ticks_diff(first_us, previous_us) - _LONGEST_GUESS_US)
        if after_us < CONVERSION_US * 15 // 16:
            # Ripple can look the same, so never place it later than the delay's tolerance allows.
            into_gap_us = min(ticks_diff(first_us, previous_us) - after_us, _FURTHEST_INTO_GAP_US)
        return ticks_add(previous_us, CONVERSION_US + into_gap_us)


def _share_us(before: int, during: int, after: int) -> int:
    """How much of a conversion came after a step, from the codes before, during and after it."""
    if after == before:
        return CONVERSION_US
    return max(0, min((during - before) * CONVERSION_US // (after - before), CONVERSION_US))
