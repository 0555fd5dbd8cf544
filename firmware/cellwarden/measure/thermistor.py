"""Samples the TH ratio in ADC B's spare conversion, with VREG on only for as long as that takes."""

from cellwarden.causes import Fault
from cellwarden.chips.s8255b import SAMPLE_PERIOD_US
from cellwarden.compat import TYPE_CHECKING, const
from cellwarden.measure.channels import TH, VC4, VREG
from cellwarden.measure.wiring import th_ratio

if TYPE_CHECKING:
    from machine import Pin

    from cellwarden.chips.base import Chip

_RETRY_US = const(40_000)
_CARRY_US = const(5000)  # of a sample's lateness, so that the period does not round up to sweeps
_STRIKES = const(3)


class Thermistor:
    def __init__(self, vreg: "Pin", chip: "Chip") -> None:
        self.fault: Fault | None = None
        self.conversion = VC4  # what the next sweep should spend its spare conversion on
        self._vreg = vreg
        self._chip = chip
        self.wait_us = 0  # until the next sample; the caller counts it down
        self._th_code = 0
        self._strikes = 0

    def advance(self, code: int) -> None:
        """Once `wait_us` has run out, after each sweep, with its spare conversion's code."""
        conversion = self.conversion
        if conversion is TH:
            self._th_code = code
            self.conversion = VREG
        elif conversion is VREG:
            self._rest()
            self.wait_us += self._judge(self._th_code, code)
        else:
            self.wait_us = max(self.wait_us, -_CARRY_US)
            self._vreg.value(1)
            self.conversion = TH

    def interrupt(self) -> None:
        """After a gap in the sweeps: drop a half-taken sample, and take one as soon as may be."""
        self._rest()
        self.wait_us = 0

    def _rest(self) -> None:
        self._vreg.value(0)
        self.conversion = VC4

    def _judge(self, th_code: int, vreg_code: int) -> int:
        """Returns the time from this sample to the next."""
        try:
            self._chip.sense_temperature(th_ratio(th_code, vreg_code))
        except Fault as fault:
            if self._strikes < _STRIKES:
                self._strikes += 1
            if self._strikes == _STRIKES:
                self.fault = fault
            return _RETRY_US
        self.fault = None
        self._strikes = 0
        return SAMPLE_PERIOD_US
