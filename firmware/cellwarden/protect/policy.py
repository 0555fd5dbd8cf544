"""The failure policy: when bad sweeps add up to FAULT. The board and `cellwarden run` share it."""

from cellwarden import causes
from cellwarden.causes import Fault
from cellwarden.compat import TYPE_CHECKING, const
from cellwarden.measure.wiring import WiringFault

if TYPE_CHECKING:
    from cellwarden.chips.base import Chip
    from cellwarden.measure.screen import Screen

_PATIENCE_US = const(9000)  # from the first of a run of failures, and never for a single one
_TWO_SWEEPS_US = const(12_000)

# Each failure adds its weight to a tally, and each good sweep takes one off.
_TALLY_LIMIT = const(48)
_FAILED_SWEEP = const(2)  # so FAULT rises when over a third of the sweeps fail
_LATE_SWEEP = const(1)  # a pin's interrupt and a garbage collection may well cost one each
_IMPLAUSIBLE_SWEEP = const(12)  # these may be the very sweeps that show an overcharge


class Policy:
    """For each sweep call `accept`, or `reject` with the Fault that was raised.

    Unless it is `troubled`, a reading that left no doubt needs no `accept`.
    """

    def __init__(self, chip: "Chip", screen: "Screen", held: "Fault | None") -> None:
        """`held` keeps the outputs safe for good, while the readings go on."""
        self.fault: Fault | None = None  # the latest one that raised FAULT
        self._chip = chip
        self._screen = screen
        self._held = held
        self._failures = self._doubts = 0  # the tallies
        self.last_us = 0  # how long the last good sweep took, if the caller's vary
        self._run_us = -1  # since the first of an unbroken run of bad sweeps
        self.troubled = bool(held)
        # A brown-out looks like a power-on, so any start may follow a trip.
        chip.wary = True

    def accept(self, dt_us: int, sensor_fault: "Fault | None") -> bool:
        """Whether the chip may act on the reading, `dt_us` after the last sweep or failure."""
        if self.troubled or self._screen.doubt:
            self._count_good_sweep(dt_us)
        sensor_fault = sensor_fault or self._held
        if sensor_fault:
            self.distrust(sensor_fault)
            return False
        return True

    def _count_good_sweep(self, dt_us: int) -> None:
        chip, doubt = self._chip, self._screen.doubt
        self._failures = max(self._failures - 1, 0)
        self._doubts = self._doubts + _IMPLAUSIBLE_SWEEP if doubt else max(self._doubts - 1, 0)
        if not doubt:
            self._run_us = -1
        elif chip.fault or self._has_lasted(dt_us) or self._doubts >= _TALLY_LIMIT:
            self._run_us, self._doubts = -1, 0
            chip.suspect(doubt.cause)
            if not chip.blind:
                self.fault = doubt
        self.troubled = bool(self._failures or self._doubts or self._held)

    def reject(self, fault: Fault, dt_us: int) -> bool:
        """Returns whether failures have gone on for so long that the last good sweep is old."""
        chip, self.troubled = self._chip, True
        chip.forget()
        implausible = isinstance(fault, WiringFault)
        weight = _LATE_SWEEP if fault.cause == causes.OVERRUN else _FAILED_SWEEP
        self._failures += _IMPLAUSIBLE_SWEEP if implausible else weight
        repeated = self._failures > _FAILED_SWEEP
        if (self._has_lasted(dt_us) and repeated) or self._failures >= _TALLY_LIMIT:
            self._failures = 0
            self.distrust(fault)
            return True
        if repeated and chip.blind and chip.fault != causes.POWER_UP:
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
