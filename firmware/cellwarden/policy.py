"""The failure policy: which readings a chip may see, and when failures add up to FAULT."""

from cellwarden import causes, wiring
from cellwarden.causes import Fault
from cellwarden.compat import TYPE_CHECKING, const, micropython, prebind

if TYPE_CHECKING:
    from cellwarden.chips.base import Chip

_PATIENCE_US = const(9000)  # from the first of a run of failures, and never for a single one
_MASK_SWEEPS = const(24)  # a loose tap may look whole in most sweeps

# Each failure adds its weight to a tally, and each good sweep takes one off.
_TALLY_LIMIT = const(48)
_FAILED_SWEEP = const(2)  # so FAULT rises when over a third of the sweeps fail
_IMPLAUSIBLE_SWEEP = const(12)  # these may be the very sweeps that show an overcharge


class _Tally:
    def __init__(self, weight: int) -> None:
        self.count = 0
        self._weight = weight
        self._run_us = -1

    def fail(self, dt_us: int) -> bool:
        """Whether the failures have now gone on for too long, or come too often."""
        self._run_us = 0 if self._run_us < 0 else min(self._run_us + dt_us, _PATIENCE_US)
        self.count = min(self.count + self._weight, _TALLY_LIMIT)
        return self._run_us == _PATIENCE_US or self.count == _TALLY_LIMIT

    def succeed(self) -> None:
        self._run_us = -1
        if self.count:
            self.count -= 1


class Policy:
    """For each sweep call `screen`, then `accept`; or `reject`, with the Fault that was raised."""

    def __init__(self, chip: "Chip", held: "Fault | None") -> None:
        """`held` keeps the outputs safe for good, while the readings go on."""
        self.fault: Fault | None = None  # the latest one that raised FAULT
        self.masked = 0  # bit n: cell n + 1 is in doubt, and is hidden from the chip
        self._chip = chip
        self._held = held
        self._failed = _Tally(_FAILED_SWEEP)
        self._implausible = _Tally(_IMPLAUSIBLE_SWEEP)
        self._doubt: Fault | None = None
        self._mask_sweeps = [0] * 5
        self._troubled = bool(held)
        # A brown-out looks like a power-on, so any start may follow a trip.
        chip.wary = True
        prebind(self, "screen", "accept")

    @micropython.native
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
            self._doubt, doubted, self._troubled = fault, fault.doubted, True
        shown_mv[0], shown_mv[1], shown_mv[2], shown_mv[3], shown_mv[4] = cells_mv
        if doubted or self.masked:
            self._mask(shown_mv, doubted)

    def _mask(self, shown_mv: list[int], doubted: int) -> None:
        self.masked = 0
        for index in range(5):
            left = _MASK_SWEEPS if doubted >> index & 1 else self._mask_sweeps[index] - 1
            self._mask_sweeps[index] = max(left, 0)
            if left > 0:
                self.masked |= 1 << index
                shown_mv[index] = min(shown_mv[index], self._chip.alarm_mv)
        self._chip.forget()  # a release needs every cell

    @micropython.native
    def accept(self, dt_us: int, sensor_fault: "Fault | None") -> bool:
        """Whether the chip may act on the reading, `dt_us` after the last sweep or failure."""
        if self._troubled:
            self._count_good_sweep(dt_us)
            sensor_fault = sensor_fault or self._held
        if sensor_fault:
            self.distrust(sensor_fault)
            return False
        return True

    def _count_good_sweep(self, dt_us: int) -> None:
        doubt, self._doubt = self._doubt, None
        self._failed.succeed()
        if not doubt:
            self._implausible.succeed()
        elif self._implausible.fail(dt_us) or self._chip.fault:
            self._chip.suspect(doubt.cause)
            if not self._chip.blind:
                self.fault = doubt
        self._troubled = bool(self._failed.count or self._implausible.count or self._held)

    def reject(self, fault: Fault, dt_us: int) -> bool:
        """Returns whether failures have gone on for so long that the last good sweep is old."""
        chip, self._doubt, self._troubled = self._chip, None, True
        chip.forget()
        tally = self._implausible if isinstance(fault, wiring.WiringFault) else self._failed
        if tally.fail(dt_us):
            self.distrust(fault)
            return True
        if chip.blind and chip.fault != causes.POWER_UP:
            self.distrust(self.fault or fault)  # the second of good sweeps starts again
        return False

    def distrust(self, fault: Fault) -> None:
        self.fault = fault
        self._chip.distrust(fault.cause)
