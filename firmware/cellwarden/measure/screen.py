"""Keeps readings that no pack can give away from the chip."""

from cellwarden.compat import TYPE_CHECKING, const
from cellwarden.measure import wiring

if TYPE_CHECKING:
    from cellwarden.causes import Fault
    from cellwarden.chips.base import Chip

_MASK_SWEEPS = const(24)  # a loose tap may look whole in most sweeps


class Screen:
    """With a fuse, going safe means not watching. There, only the cells in doubt are left out."""

    def __init__(self, chip: "Chip") -> None:
        self.doubt: Fault | None = None  # about the latest reading that got through
        # Bit n of each is cell n + 1.
        self.masked = 0  # hidden from the chip now
        self.lately = 0  # doubted within the last _MASK_SWEEPS
        self._twice = 0
        self._sweeps_left = [0] * 5
        self._chip = chip

    def apply(self, cells_mv: list[int]) -> None:
        """Leave in the list what the chip may see, or raise WiringFault."""
        self.doubt = None
        if self.lately or not wiring.is_ordinary(cells_mv, self._chip.fitted):
            self._mask(cells_mv, self._doubted(cells_mv))

    def _doubted(self, cells_mv: list[int]) -> int:
        chip = self._chip
        try:
            wiring.check(cells_mv, chip.fitted, chip.alarm_mv, chip.vcu_mv)
        except wiring.WiringFault as fault:
            if not chip.fuse:
                raise fault
            self.doubt = fault
            return fault.doubted
        return 0

    def _mask(self, cells_mv: list[int], doubted: int) -> None:
        """One doubt may come of a change in mid-sweep. After a second, the cell stays hidden."""
        self._twice |= doubted & self.lately
        self.lately = 0
        for index in range(5):
            left = _MASK_SWEEPS if doubted >> index & 1 else max(self._sweeps_left[index] - 1, 0)
            self._sweeps_left[index] = left
            self.lately |= (left > 0) << index
        self._twice &= self.lately
        self.masked = self._twice | doubted
        for index in range(5):
            if self.masked >> index & 1:
                cells_mv[index] = min(cells_mv[index], self._chip.alarm_mv)
                self._chip.forget()  # a release needs every cell
