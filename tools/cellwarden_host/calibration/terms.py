"""The integer terms that turn ADC codes into cell voltages (see the firmware's scaling.py)."""

from typing import NamedTuple

from cellwarden.measure.scaling import FRACTION_BITS
from cellwarden.storage import store
from cellwarden_host.calibration.adc_loading import RANGES, loaded_difference

ONE = 1 << FRACTION_BITS
_FULL_SCALE_V, _ZCM, _ZDIFF = RANGES[2]
CODE_MV = _FULL_SCALE_V * 1000 / 0x8000

Terms = list[list[int]]  # gain, cross-term and offset of each of five cells


class Dividers(NamedTuple):
    top_ohm: float
    bottom_ohm: float

    @property
    def gain(self) -> int:
        """Of ideal dividers on an ideal ADC. A calibration carries it, to show whose it is."""
        return round(CODE_MV * (self.top_ohm + self.bottom_ohm) / self.bottom_ohm * ONE)

    def loading(self, cell: int) -> tuple[float, float]:
        """The ADC reads a divided cell voltage v as v × the first + the second, in volts."""
        ohm = self.top_ohm * self.bottom_ohm / (self.top_ohm + self.bottom_ohm)
        minus_ohm = 0.0 if cell == 5 else ohm  # the lowest cell is read against ground
        at_0, at_1 = (loaded_difference(v, ohm, 0, minus_ohm, _ZCM, _ZDIFF) for v in (0, 1))
        return at_1 - at_0, at_0

    def nominal_terms(self) -> Terms:
        """For exact resistors, loaded by the ADC's typical input impedance."""
        terms = []
        for cell in range(1, 6):
            slope, offset_v = self.loading(cell)
            gain = self.gain / slope
            terms.append([round(gain), 0, round(-offset_v * 1000 / CODE_MV * gain)])
        return terms


def calibration_file(dividers: Dividers, cells: int, terms: Terms, **notes: object) -> bytes:
    """`notes` are for hosts. The firmware ignores them."""
    record = {"gain": dividers.gain, "cells": cells, "terms": terms}
    return store.encode("calibration", record | notes)
