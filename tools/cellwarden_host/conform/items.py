"""What the jig measures, and what it reports."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cellwarden_host.parts.datasheet import Limit

THRESHOLDS, DELAYS, PINS, PULSES = GROUPS = ("thresholds", "delays", "pins", "pulses")
PASS, MISS, NOT_EMULATED = "pass", "miss", "not emulated"

Measure = Callable[[], Sequence[float]]  # a value from each trial, in the unit of the limit


@dataclass(frozen=True)
class Item:
    group: str
    symbol: str
    what: str
    limit: Limit
    measure: Measure
    cell: int | None = None


@dataclass(frozen=True)
class Result:
    """One line of a report. Items that are not emulated have no limit."""

    symbol: str
    what: str
    limit: Limit | None = None
    cell: int | None = None
    trials: tuple[float, ...] = ()
    problem: str = ""  # why the procedure could not be followed to its end

    @property
    def measured(self) -> float | None:
        """The worst trial: the nearest to a limit, or the furthest beyond one."""
        if not self.trials or not self.limit:
            return None
        if not self.limit.low:  # a time that has only a maximum
            return max(self.trials)
        middle = (self.limit.low + self.limit.high) / 2
        return max(self.trials, key=lambda value: abs(value - middle))

    @property
    def verdict(self) -> str:
        if not self.limit:
            return NOT_EMULATED
        within = self.trials and all(map(self.limit.holds, self.trials))
        return PASS if within and not self.problem else MISS


@dataclass(frozen=True)
class Report:
    part: str
    engine: str
    results: tuple[Result, ...]
    simulated_s: float

    @property
    def misses(self) -> list[Result]:
        return [result for result in self.results if result.verdict == MISS]

    @property
    def passed(self) -> bool:
        return not self.misses


def patience_us(limit: Limit) -> int:
    """How long to wait for an edge: enough to put a number on a delay that is far too long."""
    return round(4e6 * limit.high) + 200_000


def typical_mv(limit: Limit) -> int:
    return round(limit.typical * 1000)
