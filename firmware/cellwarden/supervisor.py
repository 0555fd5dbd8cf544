"""The protection loop: measure, decide, drive, and only then feed the watchdog."""

import asyncio

from cellwarden import causes, port, safe
from cellwarden.bus import Bus
from cellwarden.causes import Fault
from cellwarden.chips import chip_class
from cellwarden.clock import sleep_us, ticks_add, ticks_diff, ticks_us
from cellwarden.compat import TYPE_CHECKING, const, micropython, prebind
from cellwarden.events import COUNT_MASK
from cellwarden.lines import Lines
from cellwarden.pins import Pins
from cellwarden.policy import Policy
from cellwarden.sampler import Sampler
from cellwarden.sweep import MAX_AGE_US, VC4
from cellwarden.wiring import WiringFault

if TYPE_CHECKING:
    from typing import Any

    from cellwarden.console import Console
    from cellwarden.events import EventLog
    from cellwarden.thermistor import Thermistor

_COAST_US = const(10_000)  # how long after a sweep a timer may still expire without another
_LONGEST_PERIOD_US = const(8000)
_OVERRUN_US = const(1800)  # beyond the shortest sweep seen
_TRANSFERS_US = const(550)  # of one conversion; a deadline that would fall in them goes first
_NAP_MS = const(10)
_SWEEPS_PER_ROUND = const(4)


class Supervisor:
    def __init__(
        self,
        config: "dict[str, Any]",
        terms: list[list[int]],
        held: "Fault | None",
        events: "EventLog",
        console: "Console",
    ) -> None:
        """`held` keeps the outputs safe while the readings go on."""
        self.config = config
        self.sweeps = self.failures = self.overruns = 0
        self.period_us = self.worst_period_us = 0
        kind = chip_class(config["family"])
        self._lines = lines = Lines([name for name, _ in kind.INPUTS], config["inputs"])
        i2c = config["i2c"]
        bus = Bus(i2c["bus"], i2c["sda"], i2c["scl"])
        self.chip = chip = kind(config["chip"], lines.resting)
        self.pins = Pins(chip, lines, config, events)
        self.policy = Policy(chip, held)
        cells = config["chip"]["cells"]
        self.sampler = Sampler(chip, self.policy, bus, i2c["addresses"], cells, terms)
        self.thermistor: Thermistor | None = None
        if kind.HAS_THERMISTOR:
            from cellwarden import thermistor

            self.thermistor = thermistor.Thermistor(safe.output(*config["outputs"]["VREG"]), chip)
        self._console = console
        self._best_period_us = _LONGEST_PERIOD_US
        self._usual_period_us = 0  # the longest that is neither a record nor an overrun
        self._swept_us = self._tried_us = self._due_us = ticks_us()
        self._due = False
        # One tuple, because each attribute costs a look-up.
        sampler = self.sampler
        self._parts = chip, sampler, sampler.sweep, self.policy, self.thermistor, self.pins
        prebind(self, "_step")
        self._on_wait, self._on_deadline = self._idle, self._meet_deadline  # binding allocates

    async def protect(self) -> None:
        watchdog = port.set_watchdog(self.config["watchdog_ms"])
        chip, outputs, console, cycle = self.chip, self.pins, self._console, self._cycle
        lines = self._lines
        feed = watchdog.feed if watchdog else None
        outputs.start()
        while True:
            for turn in range(_SWEEPS_PER_ROUND):
                if chip.asleep and not chip.fault:
                    self._sleep()
                    await asyncio.sleep_ms(_NAP_MS)
                else:
                    cycle()
                if outputs.error:
                    raise outputs.error
                if feed is not None:
                    feed()
                if lines.restless:
                    self._tend_lines()
                if turn == 1:  # one chore a sweep, or together they would stretch it
                    outputs.poll()  # in case an interrupt was lost
                elif turn == 3:
                    console.look_for_work()
                if console.wants_turn:  # a turn of asyncio costs 200 µs
                    await asyncio.sleep_ms(0)

    def _tend_lines(self) -> None:
        if self._lines.tend():
            self.pins.poll()
        self.sampler.sweep.overlap(not self._lines.restless)

    def _sleep(self) -> None:
        self._due = False
        self.sampler.sweep.stop()
        self.chip.forget()
        if self.thermistor:
            self.thermistor.interrupt()
        self._swept_us = self._tried_us = self.sampler.stepped_us = ticks_us()
        self._console.pump(ticks_add(self._swept_us, 2000))

    @micropython.native
    def _cycle(self) -> None:
        chip, sampler, sweep, policy, thermistor, outputs = self._parts
        urgent = self._on_deadline if self._due else None
        idle = self._on_wait if self._console.busy else urgent
        try:
            sampler.measure(VC4 if thermistor is None else thermistor.conversion, urgent, idle)
        except Fault as failure:
            self._fail(failure)
            outputs.refresh()
            return
        now_us = sweep.ended_us  # not later, or a pause from there on would count as measured
        period_us = ticks_diff(now_us, self._tried_us)
        self._swept_us = self._tried_us = now_us
        self.sweeps = (self.sweeps + 1) & COUNT_MASK
        if not sweep.lengthened:
            self.period_us = period_us
            if not self._best_period_us <= period_us <= self._usual_period_us:
                self._note_unusual(period_us)
        outputs.fresh_until_us = ticks_add(sweep.began_us, MAX_AGE_US)
        fault = None
        if thermistor is not None:
            thermistor.after_sweep(sweep.spare_code if sampler.whole else None, period_us)
            fault = thermistor.fault
        if (fault or policy.troubled) and not policy.accept(period_us, fault):
            self._due = False
            sampler.stepped_us = now_us
        elif thermistor is None or chip.ratio >= 0:
            self._step(now_us)
        policy.last_us = period_us
        if chip.levels() != outputs.levels:
            outputs.refresh()

    def _note_unusual(self, period_us: int) -> None:
        if period_us < self._best_period_us:
            self._best_period_us = period_us
        if period_us > self.worst_period_us:
            self.worst_period_us = period_us
        overrun_us, worst_us = self._best_period_us + _OVERRUN_US, self.worst_period_us
        self._usual_period_us = overrun_us if overrun_us < worst_us else worst_us
        if period_us > overrun_us:
            self.overruns = (self.overruns + 1) & COUNT_MASK

    @micropython.native
    def _step(self, now_us: int) -> None:
        sampler = self.sampler
        dt_us = ticks_diff(now_us, sampler.stepped_us)
        sampler.stepped_us = now_us
        left_us = self.chip.step(dt_us)
        self._due = due = left_us < _COAST_US
        if due:
            self._due_us = ticks_add(now_us, left_us)

    def _fail(self, fault: Fault) -> None:
        if fault.cause == causes.OVERRUN:
            self.overruns = (self.overruns + 1) & COUNT_MASK
        else:
            self.failures = (self.failures + 1) & COUNT_MASK
        self._due = False
        if self.chip.blind or not isinstance(fault, WiringFault):
            self.sampler.sweep.stop()
        now_us = ticks_us()
        dt_us, self._tried_us = ticks_diff(now_us, self._tried_us), now_us
        lasting = self.policy.reject(fault, dt_us)
        if self.thermistor and lasting:
            self.thermistor.interrupt()
        elif self.thermistor:
            self.thermistor.after_sweep(None, dt_us)
        if self.chip.blind:
            self.sampler.stepped_us = now_us

    @micropython.native
    def _idle(self, until_us: int) -> None:
        """Spend the wait for a conversion on a timer that expires soon, or on the console."""
        if self._due:
            self._meet_deadline(until_us)
        elif self._console.busy:
            self._console.pump(until_us)

    @micropython.native
    def _meet_deadline(self, until_us: int) -> None:
        if not self._due:
            return
        wait_us = ticks_diff(self._due_us, ticks_us())
        if wait_us > 0:
            if wait_us > _TRANSFERS_US and ticks_diff(self._due_us, until_us) > _TRANSFERS_US:
                return
            sleep_us(wait_us)
        now_us = ticks_us()
        self._due = False
        if ticks_diff(now_us, self._swept_us) < _COAST_US:
            self._step(now_us)
            self.pins.refresh()
