"""The procedures of the two monitors, S-8255B and S-8225A."""

from collections.abc import Iterator, Mapping
from functools import cache, partial

from cellwarden_host.conform.items import DELAYS, PINS, THRESHOLDS, Item, patience_us, typical_mv
from cellwarden_host.conform.jig import CELLS, REST_RATIO, Jig
from cellwarden_host.conform.pulses import ALIASING, FEW, Pulses
from cellwarden_host.conform.ramps import (
    LOWEST_RELEASE_MV,
    CellRamp,
    Staircase,
    cell_items,
    rising_ramp,
)
from cellwarden_host.conform.timing import Swing, pin_items, pin_swing, trials_for
from cellwarden_host.parts.datasheet import Limit
from cellwarden_host.records import RATIO_SCALE

Limits = Mapping[str, Limit]

_DISCHARGED_MV = 1600
_LOWEST_VDL_MV = 1000
_LOWEST_V0INH_MV = 100
_HIGHEST_VDU_MV = 4000

# The datasheet steps to a ratio of 1, which the firmware reports as a shorted thermistor.
_HOTTEST, _COLDEST = 9700, 200
_RATIO_STEPS = (360, 60, 10)
_TH_PERIOD_US = 512_000
_TH_PHASES = 3
_RATIOS = (
    ("rTHCH", "hot while charging", "H", _HOTTEST),
    ("rTHCL", "cold while charging", "H", _COLDEST),
    ("rTHDH", "hot while discharging", "L", _HOTTEST),
    ("rTHDL", "cold while discharging", "L", _COLDEST),
)


def rest_mv(limits: Limits, preferred_mv: int) -> int:
    """The datasheet's setting, unless a custom part might not release there."""
    if limits["VDU"].high <= preferred_mv / 1000 <= limits["VCL"].low:
        return preferred_mv
    return (typical_mv(limits["VDU"]) + typical_mv(limits["VCL"])) // 2


def s8225a(jig: Jig, limits: Limits) -> Iterator[Item]:
    yield from _voltages(jig, limits)
    yield from _delays(jig, limits, overcharged_mv=4500)
    yield from _control_pins(jig, limits)
    yield from _pulses(jig, limits)


def s8255b(jig: Jig, limits: Limits) -> Iterator[Item]:
    yield from _voltages(jig, limits)
    yield from _ratios(jig, limits)
    yield from _delays(jig, limits, overcharged_mv=5000)
    yield from _temperature_delay(jig, limits["tTH"])
    yield from _control_pins(jig, limits)
    yield from _power_saving(jig, limits)
    yield from _pulses(jig, limits)


def _voltages(jig: Jig, limits: Limits) -> Iterator[Item]:
    prompt_us = patience_us(limits["tRELEASE"])
    vcu = rising_ramp(jig, "L", typical_mv(limits["VCU"]), patience_us(limits["tCU"]))
    # The S-8225A's setting. The S-8255B's leaves the other cells above VCL, where none releases.
    vcl = vcu.release(prompt_us, min(3200, jig.rest_mv), LOWEST_RELEASE_MV)
    vdl = CellRamp(jig, "DO", "L", jig.rest_mv, _LOWEST_VDL_MV, patience_us(limits["tDL"]))
    vdu = vdl.release(prompt_us, None, _HIGHEST_VDU_MV)
    yield from cell_items("VCU", "overcharge detection", limits["VCU"], vcu.volts)
    yield from cell_items("VCL", "overcharge release", limits["VCL"], vcl.volts)
    yield from cell_items("VDL", "overdischarge detection", limits["VDL"], vdl.volts)
    yield from cell_items("VDU", "overdischarge release", limits["VDU"], vdu.volts)
    if "V0INH" in limits:
        v0inh = CellRamp(jig, "CO", "L", jig.rest_mv, _LOWEST_V0INH_MV, prompt_us)
        yield from cell_items("V0INH", "0 V detection", limits["V0INH"], v0inh.volts)


def _delays(jig: Jig, limits: Limits, overcharged_mv: int) -> Iterator[Item]:
    for symbol, name, step_mv, pin, other in (
        ("tCU", "overcharge", overcharged_mv, "CO", "DO"),
        ("tDL", "overdischarge", _DISCHARGED_MV, "DO", "CO"),
    ):
        swings = {
            cell: Swing(
                jig,
                partial(jig.set_cell, cell, step_mv),
                partial(jig.set_cell, cell, jig.rest_mv),
                pin,
                "L",
                patience_us(limits[symbol]),
                meanwhile={other: "H"},
                trials=trials_for(limits[symbol]),
            )
            for cell in CELLS
        }
        for cell, swing in swings.items():
            yield Item(DELAYS, symbol, f"{name} delay", limits[symbol], swing.there, cell)
        for cell, swing in swings.items():
            yield Item(DELAYS, "tRELEASE", f"{name} release", limits["tRELEASE"], swing.back, cell)


def _pulses(jig: Jig, limits: Limits) -> Iterator[Item]:
    """Any dip restarts a monitor's timer, so only a wave that never dips may trip it."""
    for threshold, delay, pin, sign in (("VCU", "tCU", "CO", 1), ("VDL", "tDL", "DO", -1)):
        wave = partial(Pulses, jig, pin, limits[delay])
        limit_mv = typical_mv(limits[threshold])
        past = wave(limit_mv + sign * 100, limit_mv + sign * 450, duty=0.5)
        yield from past.must_trip(f"{delay}PULSED", FEW)
        across = wave(limit_mv - sign * 450, limit_mv + sign * 200, duty=0.4)
        yield from across.must_not_trip(ALIASING)


def _control_pins(jig: Jig, limits: Limits) -> Iterator[Item]:
    for pin, output, other in (("CTLC", "CO", "DO"), ("CTLD", "DO", "CO")):
        limit, control = limits[f"t{pin}"], (pin, "L")
        swing = pin_swing(jig, control, (output, "L"), limit, meanwhile={other: "H"})
        yield from pin_items(f"t{pin}", limit, swing, control)


def _power_saving(jig: Jig, limits: Limits) -> Iterator[Item]:
    control, asleep = ("PSI", "L"), {"CO": "L", "DO": "L"}
    swing = pin_swing(jig, control, ("PSO", "H"), limits["tPSI"], meanwhile=asleep)
    yield from pin_items("tPSI", limits["tPSI"], swing, control)
    for pin in asleep:
        swing = pin_swing(jig, control, (pin, "L"), limits["tWAKE"])
        yield Item(PINS, "tPSI", f"PSI L to {pin} L", limits["tPSI"], swing.there)
        yield Item(PINS, "tWAKE", f"PSI H to {pin} H", limits["tWAKE"], swing.back)


def _ratios(jig: Jig, limits: Limits) -> Iterator[Item]:
    def staircase(mode: str, end: int) -> Staircase:
        prepare = partial(jig.set_pin, "THC/DX", mode)
        wait_us = patience_us(limits["tTH"])
        return Staircase(jig, prepare, jig.set_ratio, "CO", "L", end, _TH_PERIOD_US, wait_us)

    delay_us = cache(staircase("L", _HOTTEST).delay_us)

    def measure(mode: str, end: int) -> list[float]:
        ratio = staircase(mode, end).find(REST_RATIO, _RATIO_STEPS, delay_us())
        jig.hold(1000)
        jig.expect({"DO": mode}, f"with CO L and THC/DX {mode}")
        return [ratio / RATIO_SCALE]

    for symbol, what, mode, end in _RATIOS:
        yield Item(THRESHOLDS, symbol, what, limits[symbol], partial(measure, mode, end))


def _temperature_delay(jig: Jig, limit: Limit) -> Iterator[Item]:
    swing = Swing(
        jig,
        partial(jig.set_ratio, _HOTTEST),
        partial(jig.set_ratio, REST_RATIO),
        "CO",
        "L",
        patience_us(limit),
        meanwhile={"DO": "L"},
        trials=_TH_PHASES,
        shift_phase=partial(jig.shift_phase, _TH_PERIOD_US),
    )
    yield Item(DELAYS, "tTH", "temperature delay", limit, swing.there)
    yield Item(DELAYS, "tTH", "temperature release", limit, swing.back)
