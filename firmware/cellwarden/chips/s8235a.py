"""S-8235A: a cascadable secondary protector with a clocked self-test."""

from cellwarden import causes
from cellwarden.chips.base import CO, Chip
from cellwarden.chips.secondary import Secondary
from cellwarden.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Sequence

# Outputs are written in this order, so the device above leaves its self-test before CLKO rises.
_RSTO = const(4)
_CLKO = const(8)
_CAO = const(16)

_CTL = const(1)
_RSTI = const(2)
_CLKI = const(4)
_CAI = const(8)

_TCU_TEST_US = const(32_000)
_TCU_CLOCKED_US = const(8_000)

# The self-test counts half clocks: 1 is the 1st rise, 2 the 1st fall, and so on.
_RISE_6 = const(11)
_RISE_7 = const(13)
_FALL_8 = const(16)
_RISE_9 = const(17)

# While clock n is H, cell n reads high and this neighbour, which shares the pulled tap, low.
_NEIGHBOURS = (2, 3, 2, 3, 4)


class S8235A(Secondary):
    OUTPUTS = ("FAULT", "CO", "RSTO", "CLKO", "CAO")
    INPUTS = (("CTL", 1000), ("RSTI", 0), ("CLKI", 0), ("CAI", 0))

    def _configure(self, settings: dict[str, int]) -> None:
        super()._configure(settings)
        self.safe |= _RSTO | _CLKO
        self.offset_mv = settings["offset_mv"]
        self._pulled_mv = [0] * 5
        self._resume()

    def _resume(self) -> None:
        self.half_clocks = 0
        self.carry = False

    def _inputs_changed(self, before: int) -> None:
        now = self.inputs.levels
        if now & _RSTI:
            self.half_clocks = 0
            self.carry = False
            return
        if now & ~before & _CLKI:
            if self.half_clocks < _RISE_9:
                self.half_clocks += 1
            if self.half_clocks == _RISE_9 and before & _CAI:
                self.carry = True
        elif before & ~now & _CLKI and 0 < self.half_clocks < _FALL_8:
            self.half_clocks += 1
        if not now & _CAI:
            self.carry = False

    def sense(self, cells_mv: "Sequence[int]") -> None:
        half_clocks = self.half_clocks
        if half_clocks & 1 and half_clocks < _RISE_6:
            cells_mv = self._pull_tap(cells_mv, half_clocks >> 1)
        Chip.sense(self, cells_mv)

    def _pull_tap(self, cells_mv: "Sequence[int]", tested: int) -> "Sequence[int]":
        pulled_mv = self._pulled_mv
        for index in range(5):
            pulled_mv[index] = cells_mv[index]
        pulled_mv[tested] += self.offset_mv
        pulled_mv[_NEIGHBOURS[tested] - 1] -= self.offset_mv
        return pulled_mv

    def _decide(self, dt_us: int) -> int:
        half_clocks = self.half_clocks
        lag_us = 0  # the test current is ours, so it has no sampling lag to make up
        if self.inputs.levels & _RSTI or half_clocks >= _FALL_8:
            self.tcu.delay_us = self.tcu_us
            lag_us = self.high_lag_us
        elif 0 < half_clocks < _RISE_7:
            self.tcu.delay_us = _TCU_CLOCKED_US
        else:
            self.tcu.delay_us = _TCU_TEST_US
            lag_us = self.high_lag_us
        testing = self.cells_mv is self._pulled_mv
        self.overcharge.name = causes.SELF_TEST if testing else causes.OVERCHARGE
        return self.overcharge.update(self.high_mv, self.peak_mv < self.vcl_mv, dt_us, lag_us)

    def _fault_levels(self) -> int:
        """CTL acts in every mode, so also during a fault."""
        return Secondary._fault_levels(self) | (CO if self.inputs.levels & _CTL else 0)

    def _levels(self) -> int:
        inputs = self.inputs.levels
        co = CO if self.overcharge.cause or inputs & _CTL else 0
        if inputs & _RSTI:
            return co | _RSTO | _CLKO
        if self.half_clocks < _FALL_8:
            return co | _RSTO | (_CAO if self.half_clocks else 0)
        clock = _CLKO if inputs & _CLKI and self.half_clocks == _RISE_9 else 0
        return co | clock | (_CAO if self.carry else 0)

    def holder(self, index: int) -> str:
        if self.blind and self.fuse and 1 << index == CO and self.inputs.levels & _CTL:
            return "CTL"
        return Chip.holder(self, index)

    def _holder(self, bit: int) -> str:
        if bit == CO:
            return self.overcharge.cause or ("CTL" if self.inputs.levels & _CTL else "")
        return "" if self.inputs.levels & _RSTI else causes.SELF_TEST
