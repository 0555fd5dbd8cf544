"""ngspice experiments on everything a GPIO drives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cellwarden_hardware import spice
from cellwarden_hardware.design import Design

# A pad as resistances to 3V3 and to VSS. A driven H sags as far as the RP2040's datasheet allows
# (2.62 V at 4 mA), and the pulls are the ESP32's, which are stronger than the RP2040's.
OPEN = 1e12
PADS = {
    "H": (170.0, OPEN),
    "L": (OPEN, 125.0),
    "floating": (OPEN, OPEN),
    "pulled down": (OPEN, 45e3),
    "pulled up": (45e3, OPEN),
}
IN_RESET = ("floating", "pulled down", "pulled up")
DEAD_RAIL_V = 1.0  # about twice what the dividers lift an unpowered 3V3 to
EDGE_S = 100e-6
GATES_V = {"switch": "v(GATE_C)-v(PMINUS)", "fuse": "v(GATE_F)"}
FLOWING_A = 0.05


def pad(net: str, state: str, rail: str = "3V3", ground: str = "0") -> str:
    up_ohm, down_ohm = PADS[state]
    return f"Rup_{net} {net} {rail} {up_ohm}\nRdown_{net} {net} {ground} {down_ohm}"


@dataclass
class OutputExperiments:
    design: Design
    pack_v: float = 21.0
    rail_v: float = 3.3
    temp_c: float = 25.0
    threshold_v: float = 1.0

    def _cards(self, *names: str, nets: Mapping[str, str] | None = None) -> list[str]:
        circuits = [self.design.circuit(name) for name in names]
        supplies = [f"Vpack VPACK 0 {self.pack_v}", f"Vrail 3V3 0 {self.rail_v}"]
        return [spice.netlist(circuits, nets=nets), *supplies]

    def _settle(self, cards: list[str], *probes: str) -> list[float]:
        return spice.settle(cards, probes, self.temp_c, self.threshold_v)

    def _pull(self, net: str, level: str) -> str:
        ohm = self.design.components["pull"].value
        return f"Rpull_{net} {net} {'3V3' if level == 'H' else '0'} {ohm}"

    def _pins(self, family: str) -> str:
        return spice.netlist([self.design.pins(family)], nets={"THC/DX": "THCDX"})

    def pin_levels_v(self, family: str, signals: list[str], state: str) -> list[float]:
        nets = [signal.replace("/", "") for signal in signals]
        cards = [self._pins(family), *self._cards(), *(pad(net, state) for net in nets)]
        return self._settle(cards, *(f"v({net})" for net in nets))

    def co_gate_v(self, stage: str, load: str, co: str, fault: str) -> float:
        """The gate-source voltage of the FET that CO works, with the two pads in these states."""
        driver = {"switch": "charge", "fuse": "fuse"}[load]
        cards = [*self._cards("gate_rail", stage, driver), self._pins("S-8265C")]
        cards += [pad("CO", co), pad("FAULT", fault)]
        cards += ["Rmid MID 0 1m", "Rcharger PMINUS 0 1", "Rheater HEATER VPACK 20"]
        return self._settle(cards, GATES_V[load])[0]

    def _switches(self, outside_v: float, outside_ohm: float) -> list[str]:
        """Both FETs, with a load (0 V) or a charger between P+ and P−."""
        return [
            *self._cards("gate_rail", "direct", "charge", "discharge"),
            self._pins("S-8225A"),
            f"Voutside VPACK outside {outside_v}",
            f"Routside outside PMINUS {outside_ohm}",
        ]

    def pack_current(
        self, co: str, do: str, outside_v: float, outside_ohm: float
    ) -> tuple[float, float, float]:
        """The discharge current, then the gate-source voltages of the CO and DO FETs."""
        cards = [*self._switches(outside_v, outside_ohm), pad("CO", co), pad("DO", do)]
        amps, co_v, do_v = self._settle(cards, "i(Voutside)", GATES_V["switch"], "v(GATE_D)")
        return amps, co_v, do_v

    def driver_current_a(self) -> float:
        """What the gate rail and both drivers take from the pack with both FETs on."""
        cards = [*self._switches(0, OPEN), pad("CO", "H"), pad("DO", "H")]
        return -self._settle(cards, "i(Vpack)")[0]

    def turn_off(self, pin: str) -> tuple[float, float]:
        """Seconds and joules in the FET, when `pin` lets go of the main fuse's current."""
        amps = self.design.components["main_fuse"].value
        outside = (self.pack_v + 10, 10 / amps) if pin == "CO" else (0, self.pack_v / amps)
        cards = [
            *self._switches(*outside),
            pad("DO" if pin == "CO" else "CO", "H"),
            f"Vdriven driven 0 pwl(0 1 {EDGE_S} 1 {EDGE_S + 1e-7} 0)",
            f".model pad SW(vt=0.5 ron={PADS['H'][0]} roff={OPEN})",
            f"Spad {pin} 3V3 driven 0 pad",
        ]
        times_s, current_a, volts = spice.run(
            cards, ["i(Voutside)", "v(PMINUS)"], "tran 1u 1m", self.temp_c, self.threshold_v
        )
        off_s = times_s[np.abs(current_a) > FLOWING_A][-1]
        watts = np.where(times_s >= EDGE_S, np.abs(current_a * volts), 0)
        return float(off_s - EDGE_S), float(np.trapezoid(watts, times_s))

    def heater_j_at_plug_in(self, stage: str) -> float:
        """Energy in a 20 Ω heater while the pack is plugged in and 3V3 then rises in reset."""
        circuits = [self.design.circuit(name) for name in ("gate_rail", stage, "fuse")]
        cards = [
            spice.netlist(circuits),
            f"Vpack VPACK 0 pwl(0 0 1u 0 2u {self.pack_v})",
            "Vrail 3V3 0 pwl(0 0 1m 0 2m 3.3)",
            pad("CO", "pulled down"),
            "Rheater HEATER VPACK 20",
        ]
        times_s, volts = spice.run(
            cards, ["v(VPACK)-v(HEATER)"], "tran 2u 3m", self.temp_c, self.threshold_v
        )
        return float(np.trapezoid(volts**2 / 20, times_s))

    def bleed_a(self, cell: int, state: str, cell_v: float = 4.2) -> list[float]:
        """The current that cell's bleed switch takes from each of the five cells."""
        taps = ["VC1", "VC2", "VC3", "VC4", "VC5", "0"]
        cards = [*self._cards(f"bleed{cell}"), self._pins("S-8265C"), pad(f"BAL{cell}", state)]
        cards += [f"Vcell{n} {taps[n]} {taps[n + 1]} {cell_v}" for n in range(5)]
        return [-amps for amps in self._settle(cards, *(f"i(Vcell{n})" for n in range(5)))]

    def _link(self, rest: str) -> list[str]:
        """The receiving board sits on top of this one, its internal pull against the board's."""
        ohm = self.design.components["pull"].value
        return [
            *self._cards("link_high" if rest == "H" else "link_low"),
            self._pull("TX", rest),
            f"Vabove VSS_RX 0 {self.pack_v}",
            "Vreceiver 3V3_RX VSS_RX 3.3",
            f"Rreceiver RX {'3V3_RX' if rest == 'H' else 'VSS_RX'} {ohm}",
            pad("RX", "pulled down" if rest == "H" else "pulled up", "3V3_RX", "VSS_RX"),
        ]

    def link_v(self, rest: str, state: str) -> float:
        return self._settle([*self._link(rest), pad("TX", state)], "v(RX)-v(VSS_RX)")[0]

    def link_delay_s(self, rest: str) -> float:
        """The slower edge, from the sending pad to the last time the receiver is undecided."""
        cards = [
            *self._link(rest),
            "Vsend send 0 pwl(0 0 1u 0 1.1u 3.3 1m 3.3 1.0001m 0)",
            f"Rpad send TX {PADS['H'][0]}",
        ]
        times_s, volts = spice.run(cards, ["v(RX)-v(VSS_RX)"], "tran 2u 2m", self.temp_c)
        rise_s = times_s[(times_s < 1e-3) & (volts < 0.75 * 3.3)][-1]
        return float(max(rise_s, times_s[volts > 0.8][-1] - 1e-3))

    def stack_fault_v(self, pads: Sequence[str], cut: int | None = None) -> tuple[float, ...]:
        """The lowest board's STACK_FAULT, its own FAULT, and the shifter's output on the first.

        `pads` has each board's FAULT pad, top first, or "dead" for a board without power whose pad
        is stuck at L. `cut` is the board whose wire to the next one down is broken.
        """
        lowest = len(pads) - 1
        ohm = self.design.components["pull"].value
        cards = [
            ".subckt link 3V3 TX 3V3_RX FAULT_RX STACK_FAULT",
            spice.netlist([self.design.circuit("link_fault")]),
            ".ends",
            f"Vpack VPACK 0 {self.pack_v}",
            spice.netlist(
                [self.design.circuit("output_high")],
                nets={"GPIO": f"stack{lowest}", "3V3": f"rail{lowest}"},
            ),
            "Rmeter PIN 0 10meg",
        ]
        for n, state in enumerate(pads):
            cards += [
                f"Vground{n} ground{n} 0 {(lowest - n) * self.pack_v}",
                f"Vrail{n} rail{n} ground{n} {DEAD_RAIL_V if state == 'dead' else self.rail_v}",
                f"Rpull{n} fault{n} rail{n} {ohm}",
                pad(f"fault{n}", "L" if state == "dead" else state, f"rail{n}", f"ground{n}"),
            ]
        for n in range(lowest):
            cards += [
                f"Rwire{n} {'stack' if n else 'fault'}{n} tx{n} {OPEN if n == cut else 0.1}",
                f"Xlink{n} rail{n} tx{n} rail{n + 1} fault{n + 1} stack{n + 1} link",
            ]
        return tuple(self._settle(cards, f"v(stack{lowest})", f"v(fault{lowest})", "v(PIN)"))

    def shifted_output_v(self, rest: str, state: str) -> float:
        cards = self._cards("output_high" if rest == "H" else "output_low")
        cards += [self._pull("GPIO", rest), pad("GPIO", state), "Rmeter PIN 0 10meg"]
        return self._settle(cards, "v(PIN)")[0]

    def shifted_input_v(self, rest: str, pin_v: float | None) -> float:
        """The GPIO's voltage; None leaves the pin open."""
        cards = [*self._cards("input_high" if rest == "H" else "input_low")]
        cards += [self._pull("GPIO", rest), pad("GPIO", "pulled up" if rest == "H" else "floating")]
        cards += [f"Ropen PIN 0 {OPEN}" if pin_v is None else f"Vpin PIN 0 {pin_v}"]
        return self._settle(cards, "v(GPIO)")[0]
