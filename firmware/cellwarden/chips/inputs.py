"""Control pins: a new level counts once it has lasted its pin's delay."""

from cellwarden.chips.timers import NEVER
from cellwarden.compat import micropython


class Inputs:
    """Bit n of `levels` is input n. Nothing here allocates, so it may run in an interrupt."""

    def __init__(self, delays_us: list[int], levels: int) -> None:
        self.levels = levels
        self.left_us = NEVER
        self.raw = levels
        self._delays_us = delays_us
        self._waits_us = [0] * len(delays_us)

    def shorten(self, latency_us: int) -> None:
        """Take off every delay what the caller's own slowness adds to it."""
        self._delays_us = [delay_us - latency_us for delay_us in self._delays_us]

    @micropython.native
    def update(self, dt_us: int, raw: int, moved: int) -> None:
        moved |= raw ^ self.raw
        self.raw = raw
        self.left_us = NEVER
        pending = raw ^ self.levels
        index = 0
        while pending:
            if pending & 1:
                if (moved >> index) & 1:
                    wait_us = self._delays_us[index]
                else:
                    wait_us = self._waits_us[index] - dt_us
                self._waits_us[index] = wait_us
                if wait_us <= 0:
                    self.levels ^= 1 << index
                elif wait_us < self.left_us:
                    self.left_us = wait_us
            pending >>= 1
            index += 1
