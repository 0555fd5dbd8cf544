"""Ramp until the output flips.

Waiting out the detection delay on every stair would take hours. So the delay is first timed with
one large step, the staircase keeps climbing, and the threshold is the stair that was applied one
delay before the flip. Coarse staircases only say where the next, finer one should start.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from cellwarden_host.conform.items import THRESHOLDS, Item
from cellwarden_host.conform.jig import CELLS, Action, Jig, Miss
from cellwarden_host.parts.datasheet import Limit

HIGHEST_MV = 5500  # the datasheets allow a cell 5.6 V
LOWEST_RELEASE_MV = 2000

_FINE_MV = (1,)
_COARSE_THEN_FINE_MV = (25, 1)
_CELL_DWELL_US = 10_000  # two sweeps: the delay's jitter is then under half a stair
_BACK_OFF_STAIRS = 2  # one for that jitter, and one to start on the quiet side


@dataclass(frozen=True)
class Staircase:
    jig: Jig
    prepare: Action
    apply: Callable[[int], None]
    pin: str
    to: str
    end: int
    dwell_us: int
    patience_us: int

    def delay_us(self) -> int:
        self.jig.rest()
        self.prepare()
        return self.jig.time(partial(self.apply, self.end), self.pin, self.to, self.patience_us)

    def find(self, start: int, steps: tuple[int, ...], delay_us: int) -> int:
        """The first level that flips the output, to the last of `steps`."""
        sign = 1 if self.end > start else -1
        level = begin = start
        for step in steps:
            stairs = self._climb(begin, sign * step, delay_us)
            if stairs <= 0 and begin == start:
                raise Miss(f"{self.pin} goes {self.to} at the start of the ramp")
            level = begin + sign * step * stairs
            begin = level - sign * min(_BACK_OFF_STAIRS * step, abs(level - start))
        return level

    def _climb(self, begin: int, step: int, delay_us: int) -> int:
        jig = self.jig
        jig.rest()
        self.prepare()
        jig.arm(self.pin, self.to)
        began_us = jig.now_us
        for level in (*range(begin, self.end, step), self.end):
            self.apply(level)
            jig.hold(self.dwell_us)
            if jig.edges_us[self.pin]:
                break
        crossed_us = jig.await_edge(self.pin, self.patience_us) - delay_us
        return round((crossed_us - began_us) / self.dwell_us)


@dataclass
class CellRamp:
    """One voltage threshold, found for each cell in turn."""

    jig: Jig
    pin: str
    to: str
    from_mv: int  # as far from `end_mv` as the search may need to begin
    end_mv: int
    patience_us: int
    prepare: Callable[[int], object] = lambda cell: None
    # Where the datasheet gives them: a start close to the threshold, and the other cells' voltage.
    start_mv: int | None = None
    others_mv: int | None = None
    _delay_us: int | None = field(default=None, init=False)  # one timer serves every cell
    _found_v: dict[int, float] = field(default_factory=dict, init=False)

    def _staircase(self, cell: int, others_mv: int | None = None) -> Staircase:
        return Staircase(
            self.jig,
            partial(self.prepare, cell),
            partial(self.jig.set_cell, cell, others_mv=others_mv),
            self.pin,
            self.to,
            self.end_mv,
            _CELL_DWELL_US,
            self.patience_us,
        )

    def volts(self, cell: int) -> float:
        if cell not in self._found_v:
            self._found_v[cell] = self._find_mv(cell) / 1000
        return self._found_v[cell]

    def _find_mv(self, cell: int) -> int:
        if self._delay_us is None:
            self._delay_us = self._staircase(cell).delay_us()
        delay_us = self._delay_us
        staircase = self._staircase(cell, self.others_mv)
        try:
            if self.start_mv is None:
                return staircase.find(self.from_mv, _COARSE_THEN_FINE_MV, delay_us)
            return staircase.find(self.start_mv, _FINE_MV, delay_us)
        except Miss as miss:
            if self.others_mv is None:
                raise
            # The datasheet's setting hides a threshold that is far out. Put a number on it.
            self.jig.power_down()
            found_mv = self._staircase(cell).find(self.from_mv, _COARSE_THEN_FINE_MV, delay_us)
            raise Miss(f"{miss}; measured with the other cells at rest", found_mv / 1000) from None

    def release(self, patience_us: int, others_mv: int | None, end_mv: int) -> "CellRamp":
        """The way back: trip the output with a step, then ramp until it lets go."""

        def trip(cell: int) -> None:
            self.prepare(cell)
            step = partial(self.jig.set_cell, cell, self.end_mv)
            self.jig.time(step, self.pin, self.to, self.patience_us)

        return replace(
            self,
            to=self.jig.normal[self.pin],
            from_mv=self.end_mv,
            end_mv=end_mv,
            patience_us=patience_us,
            prepare=trip,
            start_mv=None,
            others_mv=others_mv,
        )


def rising_ramp(jig: Jig, to: str, typical_mv: int, patience_us: int) -> CellRamp:
    """All four datasheets start this with every cell 50 mV below the detection voltage."""
    near_mv = typical_mv - 50
    return CellRamp(
        jig, "CO", to, jig.rest_mv, HIGHEST_MV, patience_us, start_mv=near_mv, others_mv=near_mv
    )


def cell_items(symbol: str, what: str, limit: Limit, volts: Callable[[int], float]) -> list[Item]:
    def measure(cell: int) -> list[float]:
        return [volts(cell)]

    return [Item(THRESHOLDS, symbol, what, limit, partial(measure, cell), cell) for cell in CELLS]
