"""The ngspice figures that the manual quotes."""

import numpy as np

from cellwarden_hardware.design import Design
from cellwarden_hardware.front_end_experiments import (
    STEP_AT_S,
    FrontEndExperiments,
    cell_volts,
    conversion_means,
)
from cellwarden_hardware.markdown import table
from cellwarden_hardware.output_experiments import OutputExperiments

CELL_V, FULL_V, STEP_V = 3.7, 4.6, 0.3
CHARGED_V = 4.2
LOW_PACK_V, HIGH_PACK_V = 6.5, 5 * FULL_V


def _volts(readings_v: list[float]) -> list[str]:
    return [f"{round(each, 2) + 0.0:.2f} V".replace("-", "−") for each in readings_v]


def _front_end_rows(design: Design) -> list[tuple[str, str]]:
    experiments = FrontEndExperiments(design)
    loading_mv = [
        (experiments.conversion_v([CELL_V] * 5, cell) * design.scale - CELL_V) * 1e3
        for cell in range(1, 6)
    ]
    filters = design.components["filter"]
    unequal = [filters.value * (1 + sign * filters.tolerance) for sign in (1, -1, 1, -1, 1)]
    run = FrontEndExperiments(design, farad=unequal).transient([CELL_V] * 5, [CELL_V - STEP_V] * 5)
    times_s, cells_v = run[0], cell_volts(run[1:], design.scale)
    unsettled = np.abs(cells_v - (CELL_V - STEP_V)).max(axis=0) > 1e-3
    equal = experiments.transient([CELL_V] * 5, [CELL_V - STEP_V] * 5)
    skew_v = conversion_means(times_s, cells_v, STEP_AT_S) - conversion_means(
        equal[0], cell_volts(equal[1:], design.scale), STEP_AT_S
    )
    loaded_v, loaded_a = experiments.clamped(FULL_V)
    no_bottom = FrontEndExperiments(design, bottom_ohm=[1e12]).clamped(FULL_V, "powered")[1]
    step = f"{STEP_V} V step on every cell"
    return [
        (
            f"ADC loading at {CELL_V} V, cells 1 to 5 (calibration removes it)",
            ", ".join(f"{each:.1f}".replace("-", "−") for each in loading_mv) + " mV",
        ),
        (
            f"{step}: settled within 1 mV after",
            f"{(times_s[unsettled][-1] - STEP_AT_S) * 1e3:.2f} ms",
        ),
        (
            f"{step}: error in one conversion from ±{filters.tolerance * 100:g} % capacitors",
            f"{np.abs(skew_v).max() * 1e3:.1f} mV",
        ),
        (f"Unpowered, cells at {FULL_V} V: 3V3", f"{loaded_v:.2f} V"),
        ("The same without the rail load", f"{experiments.clamped(FULL_V, 'bare')[0]:.2f} V"),
        ("Unpowered: largest ADC input current", f"{loaded_a * 1e6:.0f} µA"),
        ("VC1's bottom resistor open: ADC input current", f"{no_bottom * 1e6:.0f} µA"),
        (
            "Taps reversed in polarity: ADC input current",
            f"{experiments.clamped(-FULL_V, 'powered')[1] * 1e6:.0f} µA",
        ),
    ]


def _open_tap_rows(design: Design) -> list[tuple[str, ...]]:
    experiments = FrontEndExperiments(design)
    rows = []
    for tap in range(1, 6):
        inputs_v = experiments.transient([CELL_V] * 5, open_tap=tap)[1:, -1]
        rows.append((f"VC{tap}", *_volts(cell_volts(inputs_v, design.scale).tolist())))
    for name, on_taps in (("on their own leads", False), ("**on the sense leads**", True)):
        readings_v = experiments.equalised_readings_v(CELL_V, 3, on_taps)
        rows.append((f"VC3, equalisers {name}", *_volts(readings_v.tolist())))
    return rows


def _lead_rows(design: Design) -> list[tuple[str, ...]]:
    rows = []
    for tap in range(1, 6):
        errors_mv = FrontEndExperiments(design).lead_errors_v(CHARGED_V, tap, 1.0) * 1e3
        texts = (f"{mv:+.3f} mV".replace("-", "−") if abs(mv) > 1e-3 else "0" for mv in errors_mv)
        rows.append((f"VC{tap}", *texts))
    return rows


def _output_rows(design: Design) -> list[tuple[str, str]]:
    experiments = OutputExperiments(design, HIGH_PACK_V)
    rows = []
    for pack_v in (HIGH_PACK_V, LOW_PACK_V):
        gates_v = OutputExperiments(design, pack_v).pack_current("H", "H", 0, pack_v)[1:]
        rows.append(
            (
                f"Gate voltage, charge and discharge FET, {pack_v:g} V pack",
                ", ".join(f"{each:.1f} V" for each in gates_v),
            )
        )
    amps = design.components["main_fuse"].value
    for pin, current in (("CO", "charge"), ("DO", "resistive load")):
        seconds, joules = experiments.turn_off(pin)
        name = f"{pin} stops a {amps:g} A {current}: time, and energy in the FETs"
        rows.append((name, f"{seconds * 1e3:.2f} ms, {joules * 1e3:.1f} mJ"))
    heater_j = max(experiments.heater_j_at_plug_in(stage) for stage in ("direct", "inverted"))
    delay_s = max(experiments.link_delay_s(rest) for rest in "LH")
    return [
        *rows,
        ("Energy in a 20 Ω fuse heater at plug-in", f"{heater_j * 1e3:.2f} mJ"),
        ("Bleed current at 4.2 V", f"{experiments.bleed_a(1, 'H')[0] * 1e3:.0f} mA"),
        ("Slowest edge through a cascade link", f"{delay_s * 1e3:.2f} ms"),
        (
            "STACK_FAULT under 16 boards: all sound, and with the top one dead",
            ", ".join(
                f"{experiments.stack_fault_v([top, *'L' * 15])[0]:.2f} V" for top in ("L", "dead")
            ),
        ),
    ]


def spice_tables(design: Design) -> dict[str, str]:
    cells = [f"Cell {cell}" for cell in range(1, 6)]
    return {
        "front-end": table(("Case", "ngspice"), _front_end_rows(design)),
        "open-taps": table(("Open tap", *cells), _open_tap_rows(design)),
        "leads": table(("1 Ω in the lead of", *cells), _lead_rows(design)),
        "outputs": table(("Case", "ngspice"), _output_rows(design)),
    }
