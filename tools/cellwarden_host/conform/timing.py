"""Step and time it; widen a pulse until it counts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

from cellwarden_host.conform.items import PINS, Item, patience_us
from cellwarden_host.conform.jig import Action, Jig, Miss, nothing, opposite
from cellwarden_host.parts.datasheet import Limit

_PIN_PHASES = 24
_SHORT_DELAY_PHASES = 16
_WIDTH_PHASES = 3
_WIDTH_RESOLUTION_US = 250
_FIRST_WIDTH_US, _LAST_WIDTH_US = 4000, 128_000
_DWELL_US = 5000


@dataclass
class Swing:
    """A stimulus that takes an output to a level, and one that takes it back, timed in turn."""

    jig: Jig
    go: Action
    go_back: Action
    pin: str
    to: str
    patience_us: int
    prepare: Action = nothing
    meanwhile: Mapping[str, str] = field(default_factory=dict)  # the levels of other outputs
    trials: int = 1
    shift_phase: Action | None = None
    _times_s: list[float] = field(default_factory=list, init=False)  # there, back, there, back ...
    _miss: Miss | None = field(default=None, init=False)

    def there(self) -> list[float]:
        return self._times(0)

    def back(self) -> list[float]:
        return self._times(1)

    def _times(self, direction: int) -> list[float]:
        if not (self._times_s or self._miss):
            try:
                for _ in range(self.trials):
                    self._trial()
            except Miss as miss:
                self._miss = miss
                self.jig.power_down()
        times_s = self._times_s[direction::2]
        if self._miss and len(times_s) < self.trials:
            raise self._miss
        return times_s

    def _trial(self) -> None:
        jig = self.jig
        shift_phase = self.shift_phase or jig.shift_phase
        jig.rest()
        self.prepare()
        shift_phase()
        there_us = jig.time(self.go, self.pin, self.to, self.patience_us)
        jig.hold(_DWELL_US)
        jig.expect({self.pin: self.to, **self.meanwhile}, f"after {self.pin} went {self.to}")
        self._times_s.append(there_us / 1e6)
        shift_phase()
        back_us = jig.time(self.go_back, self.pin, opposite(self.to), self.patience_us)
        self._times_s.append(back_us / 1e6)


def trials_for(limit: Limit) -> int:
    """Where the phase of the sweep is a real share of a delay, one trial would be luck."""
    return min(max(round(0.3 / limit.typical), 1), _SHORT_DELAY_PHASES)


def pin_swing(
    jig: Jig,
    control: tuple[str, str],
    output: tuple[str, str],
    limit: Limit,
    prepare: Action = nothing,
    meanwhile: Mapping[str, str] | None = None,
) -> Swing:
    """A control pin to its active level and back, at many phases of the sweep."""
    pin, active = control
    return Swing(
        jig,
        partial(jig.set_pin, pin, active),
        partial(jig.set_pin, pin, opposite(active)),
        *output,
        patience_us(limit),
        prepare,
        meanwhile or {},
        _PIN_PHASES,
    )


def pin_items(symbol: str, limit: Limit, swing: Swing, control: tuple[str, str]) -> list[Item]:
    pin, active = control
    back = f"{pin} {opposite(active)} to {swing.pin} {opposite(swing.to)}"
    return [
        Item(PINS, symbol, f"{pin} {active} to {swing.pin} {swing.to}", limit, swing.there),
        Item(PINS, symbol, back, limit, swing.back),
    ]


def shortest_pulses_s(counts: Callable[[int], bool], never: str) -> list[float]:
    """Double the width until `counts` says yes, then bisect. Repeated, to meet other phases."""
    found_s = []
    for _ in range(_WIDTH_PHASES):
        ignored_us, width_us = 0, _FIRST_WIDTH_US
        while not counts(width_us):
            if width_us >= _LAST_WIDTH_US:
                raise Miss(f"{never} {width_us // 1000} ms")
            ignored_us, width_us = width_us, 2 * width_us
        while width_us - ignored_us > _WIDTH_RESOLUTION_US:
            between_us = (ignored_us + width_us) // 2
            if counts(between_us):
                width_us = between_us
            else:
                ignored_us = between_us
        found_s.append(width_us / 1e6)
    return found_s


def timer_reset_s(tcu: Swing, dip: Action) -> list[float]:
    """tTR: the shortest dip after which the delay runs from the second rise, not the first."""
    jig = tcu.jig
    tcu_us = round(tcu.there()[0] * 1e6)
    lead_us = min(tcu_us // 4, 100_000)

    def restarts(width_us: int) -> bool:
        def rise_dip_and_rise() -> None:
            tcu.go()
            jig.hold(lead_us)
            dip()
            jig.hold(width_us)
            tcu.go()

        jig.rest()
        tcu.prepare()
        jig.shift_phase()
        took_us = jig.time(rise_dip_and_rise, tcu.pin, tcu.to, tcu.patience_us)
        return took_us > tcu_us + (lead_us + width_us) // 2

    return shortest_pulses_s(restarts, "tCU was not restarted by a dip of")
