"""Pulsed cells. The ICs compare continuously; a board that samples must come to the same answer."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from cellwarden_host.conform.items import PULSES, Item, patience_us
from cellwarden_host.conform.jig import Jig, Miss, opposite
from cellwarden_host.parts.datasheet import Limit

Trial = tuple[int | None, int]  # a cell, or None for every cell in phase; and the frequency in Hz

# A sweep comes about 240 times a second and a conversion about 700 times, give or take the ADC's
# clock. Near those rates, half and double, every look at a cell can fall on the same level.
ALIASING: tuple[Trial, ...] = ((1, 120), (2, 250), (3, 480), (4, 230), (5, 700), (None, 240))
FEW: tuple[Trial, ...] = ((2, 240), (None, 120))  # where aliasing has no wrong answer to find

_NEVER = Limit(0, 0, 0, "s", decided=True)
_LONGEST_DELAY_S = 20  # beyond this, following every pulse would take the jig minutes
_SHORTEST_HOLD_US = 500_000  # aliasing comes and goes slowly


@dataclass(frozen=True)
class Pulses:
    """A square wave at `pulse_mv` for the share `duty` of each period, and otherwise `base_mv`."""

    jig: Jig
    pin: str
    delay: Limit  # of the protection that the wave is aimed at
    base_mv: int
    pulse_mv: int
    duty: float

    def must_trip(self, symbol: str, trials: Sequence[Trial]) -> Iterator[Item]:
        for cell, hz in self._affordable(trials):
            what = f"delay under {self._describe(cell, hz)}"
            yield Item(PULSES, symbol, what, self.delay, partial(self._delay_s, cell, hz), cell)

    def must_not_trip(self, trials: Sequence[Trial]) -> Iterator[Item]:
        for cell, hz in self._affordable(trials):
            what = f"{self.pin} tripped by {self._describe(cell, hz)}"
            yield Item(PULSES, "tFALSE", what, _NEVER, partial(self._tripped_s, cell, hz), cell)

    def _affordable(self, trials: Sequence[Trial]) -> Sequence[Trial]:
        return trials if self.delay.high <= _LONGEST_DELAY_S else ()

    def _describe(self, cell: int | None, hz: int) -> str:
        levels = f"{self.base_mv / 1000:g}/{self.pulse_mv / 1000:g} V at {hz} Hz"
        return levels if cell else f"{levels} on every cell"

    def _begin(self, cell: int | None, hz: int) -> int:
        jig, period_us = self.jig, round(1e6 / hz)
        jig.rest()
        jig.shift_phase()
        jig.arm(self.pin, opposite(jig.normal[self.pin]))
        jig.pulse(cell, self.base_mv, self.pulse_mv, period_us, round(period_us * self.duty))
        return jig.now_us

    def _delay_s(self, cell: int | None, hz: int) -> list[float]:
        began_us = self._begin(cell, hz)
        return [(self.jig.await_edge(self.pin, patience_us(self.delay)) - began_us) / 1e6]

    def _tripped_s(self, cell: int | None, hz: int) -> list[float]:
        jig = self.jig
        began_us = self._begin(cell, hz)
        jig.hold(max(round(1.1e6 * self.delay.high), _SHORTEST_HOLD_US))
        if edges_us := jig.edges_us[self.pin]:
            spans_us = zip(edges_us[::2], [*edges_us[1::2], jig.now_us], strict=False)
            tripped_s = sum(end - start for start, end in spans_us) / 1e6
            raise Miss(f"it tripped after {(edges_us[0] - began_us) / 1000:.0f} ms", tripped_s)
        return [0.0]
