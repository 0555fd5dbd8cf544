"""The failure policy: which readings a chip may see, and when failures add up to FAULT."""

from cellwarden import causes, wiring
from cellwarden.causes import Fault
from cellwarden.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from cellwarden.chips.base import Chip

_PATIENCE_US = const(9000)  # from the first of a run of failures, and never for a single one
_TWO_SWEEPS_US = const(12_000)
_MASK_SWEEPS = const(24)  # a loose tap may look whole in most sweeps

# Each failure adds its weight to a tally, and each good sweep takes one off.
_TALLY_LIMIT = const(48)
_FAILED_SWEEP = const(2)  # so FAULT rises when over a third of the sweeps fail
_IMPLAUSIBLE_SWEEP = const(12)  # these may be the very sweeps that show an overcharge


class Policy:
    """For each sweep call `screen`, then `accept`; or `reject`, with the Fault that was raised.

    Unless it is `troubled`, an ordinary reading needs neither `screen` nor `accept`.
    """

    def __init__(self, chip: "Chip", held: "Fault | None") -> None:
        """`held` keeps the outputs safe for good, while the readings go on."""
        self.fault: Fault | None = None  # the latest one that raised FAULT
        self.masked = 0  # bit n: cell n + 1 is in doubt, and is hidden from the chip
        self._chip = chip
        self._held = held
        self._failures = self._doubts = 0  # the tallies
        self.last_us = 0  # how long the last good sweep took, if the caller's vary
        self._run_us = -1  # since the first of an unbroken run of bad sweeps
        self._doubt: Fault | None = None
        self._mask_sweeps = [0] * 5
        self._lately = self._twice = 0  # cells that have been doubted in that time, and twice
        self.troubled = bool(held)
        # A brown-out looks like a power-on, so any start may follow a trip.
        chip.wary = True

    def screen(self, cells_mv: list[int], shown_mv: list[int]) -> None:
        """Copy a reading into `shown_mv`, or raise Fault if no pack could give it.

        With a fuse, going safe means not watching. There, only the cells in doubt are left out.
        """
        chip, doubted = self._chip, 0
        try:
            wiring.check(cells_mv, chip.fitted, chip.alarm_mv, chip.vcu_mv)
        except wiring.WiringFault as fault:
            if not chip.fuse:
                raise fault
            self._doubt, doubted, self.troubled = fault, fault.doubted, True
        shown_mv[0], shown_mv[1], shown_mv[2], shown_mv[3], shown_mv[4] = cells_mv
        if doubted or self._lately:
            self._mask(shown_mv, doubted)

    def _mask(self, shown_mv: list[int], doubted: int) -> None:
        """One doubt may come of a change in mid-sweep. After a second, the cell stays hidden."""
        self._twice |= doubted & self._lately
        self._lately = 0
        for index in range(5):
            left = _MASK_SWEEPS if doubted >> index & 1 else max(self._mask_sweeps[index] - 1, 0)
            self._mask_sweeps[index] = left
            self._lately |= (left > 0) << index
        self._twice &= self._lately
        self.masked = self._twice | doubted
        for index in range(5):
            if self.masked >> index & 1:
                shown_mv[index] = min(shown_mv[index], self._chip.alarm_mv)
                self._chip.forget()  # a release needs every cell

    def accept(self, dt_us: int, sensor_fault: "Fault | None") -> bool:
        """Whether the chip may act on the reading, `dt_us` after the last sweep or failure."""
        if self.troubled:
            self._count_good_sweep(dt_us)
            sensor_fault = sensor_fault or self._held
        if sensor_fault:
            self.distrust(sensor_fault)
            return False
        return True

    def _count_good_sweep(self, dt_us: int) -> None:
        chip, doubt, self._doubt = self._chip, self._doubt, None
        self._failures = max(self._failures - 1, 0)
        self._doubts = self._doubts + _IMPLAUSIBLE_SWEEP if doubt else max(self._doubts - 1, 0)
        if not doubt:
            self._run_us = -1
        elif chip.fault or self._has_lasted(dt_us) or self._doubts >= _TALLY_LIMIT:
            self._run_us, self._doubts = -1, 0
            chip.suspect(doubt.cause)
            if not chip.blind:
                self.fault = doubt
        self.troubled = bool(self._failures or self._doubts or self._lately or self._held)

    def reject(self, fault: Fault, dt_us: int) -> bool:
        """Returns whether failures have gone on for so long that the last good sweep is old."""
        chip, self._doubt, self.troubled = self._chip, None, True
        chip.forget()
        implausible = isinstance(fault, wiring.WiringFault)
        self._failures += _IMPLAUSIBLE_SWEEP if implausible else _FAILED_SWEEP
        if self._has_lasted(dt_us) or self._failures >= _TALLY_LIMIT:
            self._failures = 0
            self.distrust(fault)
            return True
        if self._failures > _FAILED_SWEEP and chip.blind and chip.fault != causes.POWER_UP:
            self.distrust(self.fault or fault)  # the second of good sweeps starts again
        return False

    def _has_lasted(self, dt_us: int) -> bool:
        if self._run_us < 0:  # if the last good sweep was a long one, the trouble may be that old
            self._run_us = min(max(self.last_us + dt_us - _TWO_SWEEPS_US, 0), _PATIENCE_US - 1)
        else:
            self._run_us = min(self._run_us + dt_us, _PATIENCE_US)
        return self._run_us == _PATIENCE_US

    def distrust(self, fault: Fault) -> None:
        self.fault = fault
        self._chip.distrust(fault.cause)
