"""ngspice experiments on the front end."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cellwarden_hardware import ads1115, spice
from cellwarden_hardware.design import Design
from cellwarden_hardware.spice import Array

INPUTS = [f"v(IN{tap})" for tap in range(1, 6)]
STEP_AT_S = 100e-6


def _stack(cells_v: Sequence[float], after_v: Sequence[float] = ()) -> list[str]:
    """Cell n from CELLn+ downwards, stepping to `after_v` at STEP_AT_S."""
    ends = [*(spice.node(f"CELL{cell}+") for cell in range(1, 6)), "0"]
    return [
        f"Vcell{n + 1} {ends[n]} {ends[n + 1]} pwl(0 {v} {STEP_AT_S} {v} {STEP_AT_S + 1e-8} {then})"
        for n, (v, then) in enumerate(zip(cells_v, after_v or cells_v, strict=True))
    ]


def _leads(open_tap: int = 0, opens_at_s: float = 0) -> list[str]:
    cards = [
        ".model lead SW(vt=0.5 ron=1m roff=1e12)",
        "Vwhole whole 0 1",
        f"Vbreaks breaks 0 pwl(0 {int(opens_at_s > 0)} {opens_at_s + 1e-9} {int(opens_at_s > 0)} "
        f"{opens_at_s + 1e-8} 0)",
    ]
    for tap in range(1, 6):
        state = "breaks" if tap == open_tap else "whole"
        cards.append(f"Slead{tap} {spice.node(f'CELL{tap}+')} VC{tap} {state} 0 lead")
    return cards


def _adc_load(plus: str, minus: str) -> list[str]:
    return [
        f"Vcommon common 0 {ads1115.ZCM_V}",
        f"Rplus {plus} common {ads1115.ZCM_OHM}",
        f"Rminus {minus} common {ads1115.ZCM_OHM}",
        f"Rdiff {plus} {minus} {ads1115.ZDIFF_OHM}",
    ]


def _protection_diodes() -> list[str]:
    """One pair at each ADC pin, so two on IN4, with an ammeter in each input."""
    cards = [".model clamp D(is=1e-14 rs=10)"]
    cards += [f"Vin{tap} IN{tap} pin{tap} 0" for tap in range(1, 6)]
    for index, tap in enumerate((1, 2, 3, 4, 4, 5)):
        cards += [f"Dup{index} pin{tap} 3V3 clamp", f"Ddown{index} 0 pin{tap} clamp"]
    return cards


def cell_volts(inputs_v: Array, scale: float) -> Array:
    """What the five divided taps say of the five cells."""
    return -np.diff(inputs_v, axis=0, append=0) * scale


@dataclass
class FrontEndExperiments:
    """`top_ohm`, `bottom_ohm` and `farad` replace the five drawn values, VC1 first."""

    design: Design
    top_ohm: Sequence[float] = ()
    bottom_ohm: Sequence[float] = ()
    farad: Sequence[float] = ()

    def _dividers(self) -> str:
        circuit = self.design.circuit("dividers")
        given = {"divider_top": self.top_ohm, "divider_bottom": self.bottom_ohm}
        values = {
            part.ref: value
            for key, each in (given | {"filter": self.farad}).items()
            for part, value in zip(circuit.find(key), each, strict=False)
        }
        return spice.netlist([circuit], values)

    def _equalisers(self, on_taps: bool) -> list[str]:
        circuit = self.design.circuit("equalisers")
        nets = {f"CELL{n}+": f"VC{n}" for n in range(1, 6)} if on_taps else {}
        return [spice.netlist([circuit], nets=nets)]

    def conversion_v(self, cells_v: Sequence[float], cell: int) -> float:
        """The voltage the ADC sees while it converts `cell`, its own loading included."""
        plus, minus = f"IN{cell}", f"IN{cell + 1}" if cell < 5 else "0"
        cards = [self._dividers(), *_stack(cells_v), *_leads(), *_adc_load(plus, minus)]
        inputs_v = [*spice.settle(cards, INPUTS), 0.0]
        return inputs_v[cell - 1] - inputs_v[cell]

    def thermistor_v(self, ntc_ohm: float) -> Array:
        """Time, then TH, with VREG rising to 3.3 V at STEP_AT_S."""
        circuit = self.design.circuit("thermistor")
        cards = [
            spice.netlist([circuit], {circuit.find("ntc")[0].ref: ntc_ohm}),
            f"Vreg VREG 0 pwl(0 0 {STEP_AT_S} 0 {STEP_AT_S + 1e-8} 3.3)",
        ]
        return spice.run(cards, ["v(TH)"], "tran 1u 1.5m")

    def transient(
        self, cells_v: Sequence[float], after_v: Sequence[float] = (), open_tap: int = 0
    ) -> Array:
        """Time, then IN1 to IN5, with the cells stepping or a tap opening at STEP_AT_S."""
        cards = [self._dividers(), *_stack(cells_v, after_v), *_leads(open_tap, STEP_AT_S)]
        return spice.run(cards, INPUTS, "tran 1u 2m")

    def equalised_readings_v(self, cell_v: float, open_tap: int, on_taps: bool) -> Array:
        cards = [self._dividers(), *_stack([cell_v] * 5), *_leads(open_tap)]
        inputs_v = spice.settle([*cards, *self._equalisers(on_taps)], INPUTS)
        return cell_volts(np.array(inputs_v), self.design.scale)

    def lead_errors_v(self, cell_v: float, tap: int, lead_ohm: float) -> Array:
        """What this much resistance in one tap's lead adds to each cell's reading."""
        cards = [self._dividers(), *_stack([cell_v] * 5)]
        for each in range(1, 6):
            ohm = lead_ohm if each == tap else 1e-6
            cards.append(f"Rlead{each} {spice.node(f'CELL{each}+')} VC{each} {ohm}")
        return cell_volts(np.array(spice.settle(cards, INPUTS)), self.design.scale) - cell_v

    def drain_a(self, cell_v: float, equalised: bool = False) -> list[float]:
        cards = [self._dividers(), *_stack([cell_v] * 5), *_leads()]
        cards += self._equalisers(on_taps=False) if equalised else []
        return [-amps for amps in spice.settle(cards, [f"i(Vcell{n})" for n in range(1, 6)])]

    def clamped(
        self, cell_v: float, rail: str = "loaded", temp_c: float = 25
    ) -> tuple[float, float]:
        """3V3 and the largest ADC input current; `rail` is "powered", "loaded" or "bare"."""
        supply = {
            "powered": "Vrail 3V3 0 3.3",
            "loaded": spice.netlist([self.design.circuit("rail_load")]),
            "bare": "Rleak 3V3 0 1meg",
        }[rail]
        cards = [self._dividers(), *_stack([cell_v] * 5), *_leads(), *_protection_diodes(), supply]
        probes = ["v(3V3)", *(f"i(Vin{tap})" for tap in range(1, 6))]
        rail_v, *inputs_a = spice.settle(cards, probes, temp_c)
        return rail_v, max(map(abs, inputs_a))


def conversion_means(times_s: Array, volts: Array, start_s: float) -> Array:
    """Each row of `volts` averaged over one conversion, as a delta-sigma ADC does."""
    window_s = np.linspace(start_s, start_s + ads1115.CONVERSION_S, 2001)
    middles_s = (window_s[1:] + window_s[:-1]) / 2
    return np.array([np.interp(middles_s, times_s, row).mean() for row in volts])
