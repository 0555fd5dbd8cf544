"""Turns sweeps into what a chip's comparators would have seen, and since when."""

from cellwarden.ads1115 import CONVERSION_US, SAMPLED_BEFORE_US
from cellwarden.chips.timers import ABOVE, IDLE, ResettableTimer
from cellwarden.clock import ticks_add, ticks_diff, ticks_us
from cellwarden.compat import TYPE_CHECKING, const, micropython, prebind
from cellwarden.history import History
from cellwarden.pulses import DWELL_US, DipWatch, ExpiryWatch
from cellwarden.scaling import cell_millivolts, to_millivolts
from cellwarden.sweep import VC4, WHOLE, Sweep
from cellwarden.wiring import REVERSED_MV

if TYPE_CHECKING:
    from cellwarden.ads1115 import Idle
    from cellwarden.bus import Bus
    from cellwarden.chips.base import Chip
    from cellwarden.chips.timers import Timer
    from cellwarden.policy import Policy

_LOOK_US = const(1500)  # a conversion and its transfers
_FEWEST_LOOKS = const(5)  # in a whole dwell, however much of it a pause has taken
_LONGEST_GAP_US = const(6000)  # a longer one was a pause, in which nothing is assumed
_SHORT_DELAY_US = const(16_000)  # too short to finish the sweep before dwelling
_PULSE_MEMORY_SWEEPS = const(200)


class Sampler:
    def __init__(
        self,
        chip: "Chip",
        policy: "Policy",
        bus: "Bus",
        addresses: list[int],
        cells: int,
        terms: list[list[int]],
    ) -> None:
        self.chip = chip
        self.cells_mv = [0] * 5  # the latest readings, plausible or not
        self.stepped_us = ticks_us()  # when the chip's timers were last brought up to date
        self.whole = True  # the latest sweep was not cut short
        self.dwelt = self.timing = False
        self._policy = policy
        self._terms = terms
        self._shown_mv = [0] * 5
        self._watches: list[DipWatch | ExpiryWatch] = []
        short: list[ExpiryWatch] = []
        low_alarm_mv = REVERSED_MV
        turning = False
        for detector in chip.detectors:
            if isinstance(detector.timer, ResettableTimer):
                turning = True
                self._watches.append(DipWatch(self, detector, detector.timer.dip))
                continue
            watch = ExpiryWatch(self, detector)
            self._watches.append(watch)
            if detector.timer.delay_us < _SHORT_DELAY_US:
                short.append(watch)
            if detector.side != ABOVE:
                low_alarm_mv = detector.limit_mv
        self.sweep = Sweep(bus, addresses, cells, turning)
        if short:
            from cellwarden.tripwire import Tripwire

            self._tripwire = Tripwire(self, short)
            self.sweep.tripwire = self._tripwire.trips
        self._alert = self._careful = False
        self.recent_pulses = 0  # counts down, one a sweep
        self._idle: Idle = None
        self._began_us: list[int | None] = [None, None]  # on the low side, then the high side
        # One tuple, because each attribute costs a look-up.
        self._parts = (
            chip,
            self.sweep,
            policy,
            self.sweep.codes,
            terms,
            self.cells_mv,
            self._shown_mv,
            History().add,
            low_alarm_mv,
            chip.alarm_mv,
        )
        prebind(self, "measure")

    @micropython.native
    def measure(self, spare: bytes, urgent: "Idle", idle: "Idle") -> None:
        """Give the chip a reading, or raise Fault. The arguments are those of `Sweep.run`."""
        chip, sweep, policy, codes, terms, cells_mv, shown_mv, remember, low_mv, high_mv = (
            self._parts
        )
        # A lost start would restart a running timer, or pass TH off as a cell.
        if self._careful or spare is not VC4:
            self._careful = spare is not VC4 or self.timing
            sweep.be_careful(self.timing, self._careful)
        cell = sweep.run(spare, urgent, idle)
        if cell == WHOLE and not (self._alert or policy.troubled):
            to_millivolts(codes, terms, cells_mv)
            shown_mv[0], shown_mv[1], shown_mv[2], shown_mv[3], shown_mv[4] = cells_mv
            chip.sense(shown_mv)
            if chip.high_mv < high_mv and chip.low_mv > low_mv:
                remember(chip)
                return
        self._examine(cell, idle)

    def _examine(self, cell: int, idle: "Idle") -> None:
        """The long way, for a reading that is past a limit or in doubt, and those that follow."""
        chip, sweep, policy, codes, terms, cells_mv, shown_mv, remember, _, _ = self._parts
        after_dwell, self.dwelt = self.dwelt, False
        self.timing = False
        self._alert = True
        self._idle = idle
        self._began_us[0] = self._began_us[1] = None
        self.whole = cell == WHOLE
        if not self.whole:
            self._tripwire.follow_up(cell)
        to_millivolts(codes, terms, cells_mv)
        policy.screen(cells_mv, shown_mv)
        chip.sense(shown_mv)
        watching = False
        for watch in self._watches:
            watching |= watch.review(shown_mv)
        low_us, high_us = self._began_us
        chip.low_lag_us = 0 if low_us is None else ticks_diff(sweep.ended_us, low_us)
        chip.high_lag_us = 0 if high_us is None else ticks_diff(sweep.ended_us, high_us)
        remember(chip)
        if after_dwell and not self.dwelt:  # it counts twice, or a release would be late
            remember(chip)
        if self.recent_pulses:
            self.recent_pulses -= 1
        self._careful |= self.timing
        self._alert = watching or self.dwelt or self.recent_pulses > 0

    def correct(self, cell: int, cell_mv: int) -> None:
        self._shown_mv[cell] = cell_mv
        self.chip.sense(self._shown_mv)

    def changed(self, side: int, cell: int) -> None:
        """A change most likely came half-way between this cell's last two conversions."""
        sampled_us = self.sweep.sampled_us(cell)
        gap_us = ticks_diff(sampled_us, self.sweep.sampled_us(cell, SAMPLED_BEFORE_US))
        if not 0 < gap_us < _LONGEST_GAP_US:
            gap_us = _LONGEST_GAP_US
        self.began(side, ticks_add(sampled_us, (CONVERSION_US - gap_us) >> 1))

    def began(self, side: int, at_us: int) -> None:
        """When the condition began that a timer on that side is about to start on."""
        self._began_us[side == ABOVE] = at_us

    def doubts(self, cell: int) -> int:
        return self._policy.masked >> cell & 1

    def saw_pulses(self) -> None:
        self.recent_pulses = _PULSE_MEMORY_SWEEPS

    def left_us(self, timer: "Timer") -> int:
        """Until it is due, if its condition holds from now on."""
        if timer.elapsed_us == IDLE:
            return timer.delay_us - _LONGEST_GAP_US
        return timer.delay_us - timer.elapsed_us - ticks_diff(ticks_us(), self.stepped_us)

    def dwell(self, cell: int, limit_mv: int, side: int, longest_us: int) -> int:
        """The cell's first reading past the limit on that side, or else its mean."""
        until_us = ticks_add(ticks_us(), longest_us - _LOOK_US)
        fewest = _FEWEST_LOOKS * longest_us // DWELL_US
        total_mv = looks = 0
        while looks < fewest or not looks or ticks_diff(until_us, ticks_us()) > 0:
            cell_mv = self.millivolts(cell, self.look(cell))
            if (cell_mv - limit_mv) * side > 0:
                return cell_mv
            total_mv += cell_mv
            looks += 1
        return total_mv // looks

    def look(self, cell: int) -> int:
        self.dwelt = True
        return self.sweep.look(cell, self._idle)

    def millivolts(self, cell: int, code: int) -> int:
        return cell_millivolts(code, cell, self._terms, self.cells_mv)
