"""A drawn board's dividers and ADCs without its microcontroller: quick enough for thousands."""

from collections.abc import Sequence
from statistics import fmean

from cellwarden.measure.channels import CELLS, VC4, VC4_ON_A
from cellwarden_host.calibration.fit import CELLS_ON_ADC_A, SAMPLES, fit_terms
from cellwarden_host.calibration.terms import Dividers, Terms
from cellwarden_host.simulation.fakes.circuit import Circuit
from cellwarden_host.simulation.targets import Spec

_CALIBRATED_AT_V = 3.7
_PAUSE_US = 10_000  # for the filters to settle, or a conversion on any clock to end


class BareFrontEnd:
    def __init__(self, spec: Spec) -> None:
        self._circuit = Circuit(spec)
        self._now_us = 0
        self._cells_v: list[float] = []

    def connect(self, cells_v: Sequence[float]) -> None:
        """Top cell first. Unused cells are shorted."""
        self._cells_v = list(cells_v)
        shorted = [0.0] * (len(CELLS) - len(cells_v))
        self._circuit.apply(self._now_us, self._cells_v + shorted, 0.5, "none")
        self._now_us += _PAUSE_US

    def sweep(self) -> list[int]:
        codes = [self._convert(cell >= CELLS_ON_ADC_A, each) for cell, each in enumerate(CELLS)]
        codes[2] = -codes[2]  # it is read inverted
        return codes

    def averaged_codes(self) -> list[float]:
        return [fmean(codes) for codes in zip(*(self.sweep() for _ in range(SAMPLES)), strict=True)]

    def a_over_b(self) -> float:
        if len(self._cells_v) <= CELLS_ON_ADC_A:
            return 1.0
        on_a = sum(self._convert(0, VC4_ON_A) for _ in range(SAMPLES))
        return on_a / sum(self._convert(1, VC4) for _ in range(SAMPLES))

    def _convert(self, index: int, conversion: bytes) -> int:
        adc = self._circuit.adcs[index]
        adc.write(self._now_us, conversion)
        self._now_us += _PAUSE_US
        adc.pointer = 0
        return (adc.read(self._now_us) ^ 0x8000) - 0x8000


def calibrated_terms(spec: Spec, dividers: Dividers, cells: int) -> Terms:
    """What `calibrate` would store on this board, given an exact meter."""
    front_end = BareFrontEnd(spec)
    front_end.connect([_CALIBRATED_AT_V] * cells)
    meter_mv = [_CALIBRATED_AT_V * 1000] * cells
    return fit_terms(dividers, front_end.averaged_codes(), meter_mv, front_end.a_over_b())
