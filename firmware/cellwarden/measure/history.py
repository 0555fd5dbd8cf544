"""The last three readings, so that one bad sample cannot release a latch."""

from cellwarden.chips.timers import NEVER
from cellwarden.compat import TYPE_CHECKING, micropython

if TYPE_CHECKING:
    from cellwarden.chips.base import Chip


class History:
    def __init__(self) -> None:
        self._earlier_mv = [0] * 4  # the last two readings' highest cells, then their lowest

    @micropython.native
    def add(self, chip: "Chip") -> None:
        """Call after `chip.sense`. Its releases then see the extremes of three readings."""
        earlier_mv = self._earlier_mv
        high_1, high_2, low_1, low_2 = earlier_mv
        if chip.forgotten:
            chip.forgotten = False
            high_1, low_1 = NEVER, -NEVER
        high_mv, low_mv = chip.high_mv, chip.low_mv
        earlier_mv[0], earlier_mv[1] = high_mv, high_1
        earlier_mv[2], earlier_mv[3] = low_mv, low_1
        # max() and min() take 15 µs each.
        high_1 = high_2 if high_2 > high_1 else high_1
        low_1 = low_2 if low_2 < low_1 else low_1
        if high_1 > high_mv:
            chip.peak_mv = high_1
        if low_1 < low_mv:
            chip.trough_mv = low_1
