"""The input pins, and a limit on how much of the processor their interrupts can take.

A pin may have a few edges in each turn of the main loop. After that it is muted until the loop
comes round, and keeps the level that the chip last accepted. In the turn after, only a level that
protects counts.
"""

from machine import Pin, mem8

from cellwarden import port
from cellwarden.compat import TYPE_CHECKING, const, micropython, prebind

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from cellwarden.chips.inputs import Inputs

_EDGES = const(4)
_EDGES_AFTER_MUTING = const(2)  # enough to time one whole pulse
_RESTLESS_TURNS = const(25)
_PROTECTS_LOW = ("CTLC", "CTLD", "PSI")
_PROTECTS_HIGH = ("CTL",)


class Lines:
    """Bit n of each mask is input n."""

    def __init__(self, names: list[str], wiring: "dict[str, Any]") -> None:
        self.restless = 0  # turns of the loop until the pins count as quiet again
        self.moved = 0  # pins that have had an edge since the last `read`
        self._pins = [_open(*wiring[name]) for name in names]
        self._readers: Any = [pin.value for pin in self._pins]
        self._latches = [port.edge_latch(wiring[name][0]) for name in names]
        # To start from, until each pin has shown its own level for the whole of its delay.
        self.resting = _mask(names, tuple(name for name in names if wiring[name][1]))
        self.resting &= ~_mask(names, _PROTECTS_HIGH)
        self._protects_low = _mask(names, _PROTECTS_LOW)
        self._protects_high = _mask(names, _PROTECTS_HIGH)
        self._edges_left = [_EDGES] * len(names)
        self._raw = 0
        self._seen = 0  # edges that a `read` has found before their own interrupts came
        self._chattering = 0  # pins that were muted in the last turn
        # A pin is muted while its bits differ. Interrupts write one and the loop the other.
        self._mutings = self._unmutings = 0
        self._handler: Callable[[Pin], None] | None = None
        prebind(self, "read", "note_edge")

    def listen(self, handler: "Callable[[Pin], None] | None") -> None:
        self._handler = handler
        for pin in self._pins:
            self._enable(pin)

    def _enable(self, pin: Pin) -> None:
        pin.irq(self._handler, Pin.IRQ_RISING | Pin.IRQ_FALLING, **port.IRQ_OPTIONS)

    @micropython.native
    def read(self, accepted: int) -> int:
        """The pins' levels, with those of `accepted` in place of any that must not count."""
        raw = 0
        bit = 1
        for reader in self._readers:
            if reader():
                raw |= bit
            bit <<= 1
        seen = (raw ^ self._raw) & ~self.moved
        self._raw = raw
        if seen:
            self._seen |= seen
        if self.restless:
            held = self._held(raw)
            raw = raw & ~held | accepted & held
        if raw != accepted:
            self._find_waiting_edges(raw ^ accepted)
        return raw

    @micropython.native
    def _find_waiting_edges(self, pins: int) -> None:
        """A level has not lasted if an edge is still queued behind other interrupts."""
        bit = 1
        for address, edges in self._latches:
            if pins & bit and edges and mem8[address] & edges:
                self.moved |= bit
            bit <<= 1

    def _held(self, raw: int) -> int:
        protecting = raw & self._protects_high | ~raw & self._protects_low
        return self._mutings ^ self._unmutings | self._chattering & ~protecting

    def note_edge(self, pin: Pin, inputs: "Inputs") -> bool:
        """In the pin's interrupt. Returns whether the chip must be told now, which takes longer."""
        self.restless = _RESTLESS_TURNS
        index = self._pins.index(pin)
        bit = 1 << index
        if (self._mutings ^ self._unmutings) & bit:
            return False
        self._edges_left[index] -= 1
        if self._edges_left[index] < 0:
            pin.irq(None)
            self._mutings ^= bit
            return False
        level = pin.value() << index
        if self._seen & bit and level == self._raw & bit:
            self._seen ^= bit
            return False
        self._seen &= ~bit
        self.moved |= bit
        timing = inputs.raw ^ inputs.levels  # the alarm comes back for these
        return bool((level ^ inputs.levels) & bit & ~timing & ~self._held(level))

    def tend(self) -> int:
        """Once a turn while `restless`. Returns whether the pins must be read again."""
        self.restless -= 1
        muted = self._mutings ^ self._unmutings
        released, self._chattering = self._chattering, muted
        for index in range(len(self._pins)):
            self._edges_left[index] = _EDGES_AFTER_MUTING if muted >> index & 1 else _EDGES
            if muted >> index & 1:
                self.restless = _RESTLESS_TURNS
                self.moved |= 1 << index
                self._unmutings ^= 1 << index
                self._enable(self._pins[index])
        return muted | released


def _open(gpio: int, pull_up: int) -> Pin:
    pull = Pin.PULL_UP if pull_up else Pin.PULL_DOWN
    return Pin(gpio, Pin.IN, pull) if port.has_pull(gpio) else Pin(gpio, Pin.IN)


def _mask(names: list[str], wanted: "tuple[str, ...]") -> int:
    return sum(1 << index for index, name in enumerate(names) if name in wanted)
