"""What the bench reports, and the targets that are not a datasheet's."""

from collections.abc import Sequence
from dataclasses import dataclass

PASS, MISS, NO_TARGET, NOT_MEASURED = "pass", "miss", "no target", "not measured"

LONG_DELAY_MS = 100  # from here on a delay must be this close to typical:
LONG_DELAY_ERROR_MS = 5

# name: what it is, its unit, and its lowest and highest allowed value
_FIXED: dict[str, tuple[str, str, float | None, float | None]] = {
    "sweep": ("sweep period, mean", "ms", None, 4.4),
    "sweep_worst": ("sweep period, worst", "ms", None, 6.0),
    "gap_worst": ("between two looks at one cell, worst", "ms", None, None),
    "cpu": ("CPU per sweep, without bus time and waiting", "ms", None, 1.2),
    "bus": ("bus time per sweep", "ms", None, None),
    "allocated": ("heap allocated per steady sweep", "B", None, 0),
    "heap": ("heap in use", "kB", None, 80),
    "heap_free": ("heap free, with every optional module loaded", "kB", 120, None),
    "boot": ("reset to first decision", "ms", None, 1000),
    "boot_safe": ("reset to driven safe levels", "ms", None, None),
    "baseline_sweep": ("plain baseline: sweep period", "ms", None, None),
    "baseline_allocated": ("plain baseline: heap allocated per sweep", "B", None, None),
    "baseline_ratio": ("plain baseline's period over the firmware's", "x", None, None),
    "source_sweep": ("from .py files: sweep period, mean", "ms", None, None),
    "source_boot": ("from .py files: reset to first decision", "ms", None, None),
    "source_heap": ("from .py files: heap in use", "kB", None, None),
    "saving_bus": ("power saving: bus time per second", "ms", None, 0),
    "saving_idle": ("power saving: core asleep", "%", None, None),
    "board_engine": ("`board` engine, of real time", "x", 10, None),
}


@dataclass(frozen=True)
class Figure:
    name: str
    what: str
    unit: str
    low: float | None
    high: float | None
    values: tuple[float, ...] = ()  # one from each trial
    problem: str = ""  # why the trials could not be completed
    needs: str = ""  # what it would take to measure it

    @property
    def verdict(self) -> str:
        if self.needs:
            return NOT_MEASURED
        if self.problem or not self.values:
            return MISS
        if self.low is None and self.high is None:
            return NO_TARGET
        too_low = self.low is not None and min(self.values) < self.low
        too_high = self.high is not None and max(self.values) > self.high
        return MISS if too_low or too_high else PASS


@dataclass(frozen=True)
class Section:
    subject: str  # a part number, or "host"
    ran_on: str
    figures: Sequence[Figure]

    @property
    def misses(self) -> list[Figure]:
        return [figure for figure in self.figures if figure.verdict == MISS]


def figure(name: str, *values: float, problem: str = "", needs: str = "") -> Figure:
    return Figure(name, *_FIXED[name], values, problem, needs)
