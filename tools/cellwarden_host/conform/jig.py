"""Five cell sources, a TH source, pin drivers and a logic analyser around one protector.

Only the levels and times of the output pins get through to the procedures.
"""

from collections.abc import Callable, Mapping

from cellwarden_host.records import RATIO_SCALE, Row
from cellwarden_host.simulation.engines import Rig, Ripple

CELLS = range(1, 6)
REST_RATIO = RATIO_SCALE // 2

Action = Callable[[], object]

_BOOT_PATIENCE_US = 5_000_000
_REST_PATIENCE_US = 15_000_000  # longer than a balancing phase or tTH
_SETTLE_US = 30_000  # longer than tTR, so that no timer is left running
_PINS_FIRST_US = 10_000
_SWEEP_US = 5000
_GOLDEN_RATIO = 0.618034  # its multiples spread evenly over any period


class Miss(Exception):
    """The protector did not do what a procedure needs. `value` is what was learnt regardless."""

    def __init__(self, note: str, value: float | None = None) -> None:
        super().__init__(note)
        self.value = value


class Jig:
    def __init__(
        self,
        open_rig: Callable[[Row], Rig],
        rest_mv: int,
        idle_inputs: Mapping[str, int],
        normal: Mapping[str, str],
    ) -> None:
        """At rest, with every cell at `rest_mv`, the outputs should show the `normal` levels."""
        self.rest_mv = rest_mv
        self.normal = normal
        self.now_us = self.spent_us = 0
        self.levels: dict[str, str] = {}
        self.edges_us: dict[str, list[int]] = {}  # of each output since it was last armed
        self._open_rig = open_rig
        self._idle_inputs = idle_inputs
        self._rig: Rig | None = None
        self._row = Row(0, (rest_mv,) * len(CELLS), th_ratio=0.5, pins=idle_inputs)
        self._rest_row = self._row
        self._ripple: Ripple | None = None
        self._running = self._dead = False
        self._phases = 0

    def power_down(self) -> None:
        if self._rig:
            self._rig.close()
        self._rig = self._ripple = None
        self._running = False

    def _power_up(self) -> None:
        if not self._dead:
            self._row, self.now_us = self._rest_row, 0
            self._rig = self._open_rig(self._row)
            self.hold(0)
            self._running = self._wait(lambda: self.levels["FAULT"] == "L", _BOOT_PATIENCE_US)
        if not self._running:
            self._dead = True
            raise Miss("FAULT stays H after power-up")

    def rest(self) -> None:
        """Every trial starts here: powered, in normal status, with no timer running."""
        if not self._rig:
            self._power_up()
        if self._row.pins != self._idle_inputs:  # the S-8265C wants TST low before the cells fall
            self._apply(self._row._replace(pins=self._idle_inputs))
            self.hold(_PINS_FIRST_US)
        self._apply(self._rest_row)
        self._wait(lambda: self.normal.items() <= self.levels.items(), _REST_PATIENCE_US)
        self.hold(_SETTLE_US)
        self.expect(self.normal, f"with every cell at {self.rest_mv / 1000:g} V")

    def _apply(self, row: Row) -> None:
        assert self._rig
        self._row, self._ripple = row, None
        self._rig.apply(row)

    def set_cell(self, cell: int, cell_mv: int, others_mv: int | None = None) -> None:
        """The other cells are at rest unless given."""
        others_mv = self.rest_mv if others_mv is None else others_mv
        cells_mv = tuple(cell_mv if each == cell else others_mv for each in CELLS)
        self._apply(self._row._replace(cells_mv=cells_mv))

    def pulse(
        self, cell: int | None, base_mv: int, pulse_mv: int, period_us: int, width_us: int
    ) -> None:
        """A square wave on that cell, or on all, from its first pulse until any other stimulus."""
        pulsed = [cell in (None, each) for each in CELLS]
        self._row = self._row._replace(
            cells_mv=tuple(base_mv if each else self.rest_mv for each in pulsed)
        )
        swings_mv = tuple((pulse_mv - base_mv) * each for each in pulsed)
        self._ripple = Ripple(swings_mv, period_us, width_us, self.now_us)

    def set_ratio(self, ratio: int) -> None:
        self._apply(self._row._replace(th_ratio=ratio / RATIO_SCALE))

    def set_pin(self, pin: str, level: str) -> None:
        self._apply(self._row._replace(pins={**self._row.pins, pin: int(level == "H")}))

    def hold(self, duration_us: int) -> None:
        assert self._rig
        self.now_us += duration_us
        self.spent_us += duration_us
        if self._ripple:
            events = self._rig.pulse(self._row, self._ripple, self.now_us)
        else:
            events = self._rig.run(self.now_us)
        for event in events:
            self.levels[event.pin] = event.level
            self.edges_us.setdefault(event.pin, []).append(event.time_us)
            # A fault moves CO and DO too, and must not be taken for a detection.
            if self._running and event.pin == "FAULT":
                raise Miss("FAULT went H")

    def shift_phase(self, period_us: int = _SWEEP_US) -> None:
        """Wait a different part of the period each time, to meet the sampling at a new phase."""
        self._phases += 1
        self.hold(round(self._phases * _GOLDEN_RATIO % 1 * period_us))

    def _wait(self, done: Callable[[], bool], patience_us: int) -> bool:
        """Edges carry their own times, so looking seldom costs no accuracy."""
        began_us = self.now_us
        while not done() and self.now_us - began_us < patience_us:
            self.hold(max(2000, (self.now_us - began_us) // 16))
        return done()

    def expect(self, levels: Mapping[str, str], when: str) -> None:
        for pin, level in levels.items():
            if self.levels[pin] != level:
                raise Miss(f"{pin} is {self.levels[pin]} {when}")

    def arm(self, pin: str, to: str) -> None:
        """From now on, the output's first edge is one to this level."""
        self.expect({pin: opposite(to)}, "before its stimulus")
        self.edges_us[pin] = []

    def await_edge(self, pin: str, patience_us: int) -> int:
        """The time of an armed output's first edge."""
        if not self._wait(lambda: bool(self.edges_us[pin]), patience_us):
            raise Miss(f"{pin} never went {opposite(self.levels[pin])}")
        return self.edges_us[pin][0]

    def time(self, stimulus: Action, pin: str, to: str, patience_us: int) -> int:
        """From a stimulus to the output's edge."""
        self.arm(pin, to)
        began_us = self.now_us
        stimulus()
        return self.await_edge(pin, patience_us) - began_us


def opposite(level: str) -> str:
    return "L" if level == "H" else "H"


def nothing() -> None:
    """For a procedure that needs no preparation."""
