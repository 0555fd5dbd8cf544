"""Gate drive, pulls, bleed switches, links and level shifters in ngspice, as they are drawn."""

from itertools import product

import pytest

from cellwarden_hardware import spice
from cellwarden_hardware.current_budget import PACK_V, gate_drive_a
from cellwarden_hardware.design import designs
from cellwarden_hardware.output_experiments import DEAD_RAIL_V, IN_RESET, PADS, OutputExperiments
from cellwarden_hardware.signals import REST_LEVELS, signals_of
from cellwarden_host.parts.catalogue import FAMILIES

pytestmark = pytest.mark.skipif(not spice.installed(), reason="ngspice is not installed")

PICO = designs()["pico"]
TYPICAL = OutputExperiments(PICO)
HARD_TO_TURN_ON = OutputExperiments(PICO, pack_v=7.5, temp_c=-20, threshold_v=2.5)
HARD_TO_KEEP_OFF = OutputExperiments(PICO, pack_v=23, temp_c=70)
UNPOWERED = [OutputExperiments(PICO, 23, rail_v, temp_c=70) for rail_v in (0, DEAD_RAIL_V)]
OFF_V, ON_V = 0.1, 4.5  # gate to source
LOW_V, HIGH_V = 0.8, 0.75 * 3.3  # the stricter of the RP2040's and the ESP32's input levels
OTHER = {"L": "H", "H": "L"}

# Stage, load, and the CO pads that must turn the FET on and off while the firmware runs.
CO_CASES = [
    ("direct", "switch", "H", "L"),
    ("direct", "fuse", "H", "L"),
    ("inverted", "switch", "L", "H"),
    ("inverted", "fuse", "L", "H"),
    ("inverted", "fuse", "L", "floating"),
    ("gated", "switch", "floating", "L"),
    ("gated", "switch", "H", "L"),
    ("gated", "fuse", "floating", "L"),
]


def level(volts):
    return "L" if volts < LOW_V else "H" if volts > HIGH_V else volts


@pytest.mark.parametrize(("stage", "load", "on", "off"), CO_CASES)
def test_co_works_its_fet(stage, load, on, off):
    assert HARD_TO_TURN_ON.co_gate_v(stage, load, on, fault="L") > ON_V
    assert abs(HARD_TO_KEEP_OFF.co_gate_v(stage, load, off, fault="L")) < OFF_V


@pytest.mark.parametrize(("stage", "load"), sorted({case[:2] for case in CO_CASES}))
def test_no_charging_and_no_fuse_in_reset_or_unpowered(stage, load):
    for state in IN_RESET:
        assert abs(HARD_TO_KEEP_OFF.co_gate_v(stage, load, state, state)) < OFF_V, state
    for experiments, state in product(UNPOWERED, ("L", "H", "floating")):
        assert abs(experiments.co_gate_v(stage, load, state, "L")) < OFF_V, (
            experiments.rail_v,
            state,
        )


def test_a_released_open_drain_co_allows_no_charging_during_a_fault():
    assert abs(HARD_TO_KEEP_OFF.co_gate_v("gated", "switch", "floating", fault="H")) < OFF_V


@pytest.mark.parametrize("stage", ["direct", "inverted"])
def test_plugging_in_the_pack_does_not_warm_the_fuse(stage):
    # The heater takes 26 W when it is on, and needs seconds: this is 40 µs of that.
    assert HARD_TO_KEEP_OFF.heater_j_at_plug_in(stage) < 1e-3


@pytest.mark.parametrize(("co", "do"), list(product("HL", repeat=2)))
def test_co_stops_only_charging_and_do_only_discharging(co, do):
    load_a, *load_gates_v = TYPICAL.pack_current(co, do, outside_v=0, outside_ohm=4.2)
    charge_a, *charge_gates_v = TYPICAL.pack_current(co, do, outside_v=42, outside_ohm=4.2)
    assert load_a > 4.5 if do == "H" else abs(load_a) < 1e-5
    assert charge_a < -4.5 if co == "H" else abs(charge_a) < 1e-5
    assert all(abs(gate_v) < 16 for gate_v in load_gates_v + charge_gates_v)


def test_both_fets_are_off_in_reset_and_unpowered():
    cases = [(HARD_TO_KEEP_OFF, state) for state in IN_RESET] + [(UNPOWERED[1], "H")]
    for (experiments, state), outside_v in product(cases, (0, 42)):
        assert abs(experiments.pack_current(state, state, outside_v, 4.2)[0]) < 1e-4, state


@pytest.mark.parametrize("pack_v", [9, 23])
def test_the_gates_get_the_high_level_of_both_monitor_ics(pack_v):
    # VCOH and VDOH: 4 to 8 V on the S-8255B, 5 to 12 V on the S-8225A.
    gates_v = OutputExperiments(PICO, pack_v).pack_current("H", "H", 0, pack_v)[1:]
    assert all(5 < gate_v < 8 for gate_v in gates_v)


@pytest.mark.parametrize("pin", ["CO", "DO"])
def test_a_fet_turns_off_within_the_shortest_control_delay(pin):
    seconds, joules = HARD_TO_KEEP_OFF.turn_off(pin)
    assert 0 < seconds < 0.275e-3
    assert joules < 5e-3


def test_the_budgets_gate_drive_current_matches():
    found_a = OutputExperiments(PICO, PACK_V).driver_current_a()
    assert gate_drive_a(PICO) == pytest.approx(found_a, rel=0.05)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_pulls_beat_the_pads_own(family):
    rests = {pin: REST_LEVELS[pin][0] for pin in signals_of(family) if REST_LEVELS[pin][0]}
    for state in IN_RESET:
        volts = TYPICAL.pin_levels_v(family, list(rests), state)
        assert dict(zip(rests, map(level, volts), strict=True)) == rests


@pytest.mark.parametrize("cell", range(1, 6))
def test_a_bleed_switch_takes_from_its_own_cell_only_while_driven(cell):
    expected_a = [4.2 / 100 if each == cell else 0 for each in range(1, 6)]
    assert TYPICAL.bleed_a(cell, "H") == pytest.approx(expected_a, rel=0.1, abs=1e-6)
    for state in ("L", "pulled up"):
        assert max(HARD_TO_KEEP_OFF.bleed_a(cell, state)) < 1e-6


@pytest.mark.parametrize("rest", "LH")
def test_a_link_follows_its_sender_and_rests_when_that_is_down(rest):
    assert [level(TYPICAL.link_v(rest, state)) for state in "LH"] == ["L", "H"]
    assert {level(HARD_TO_KEEP_OFF.link_v(rest, state)) for state in IN_RESET} == {rest}
    assert {level(experiments.link_v(rest, OTHER[rest])) for experiments in UNPOWERED} == {rest}
    assert TYPICAL.link_delay_s(rest) < 0.25e-3


@pytest.mark.parametrize("boards", [2, 3, 16])
def test_the_stacks_fault_is_low_while_every_board_drives_its_own_low(boards):
    for experiments in (TYPICAL, HARD_TO_TURN_ON, HARD_TO_KEEP_OFF):
        assert list(map(level, experiments.stack_fault_v(["L"] * boards))) == ["L", "L", "L"]


@pytest.mark.parametrize("state", ["H", *IN_RESET, "dead"])
@pytest.mark.parametrize("board", range(3))
def test_any_board_in_fault_in_reset_or_dead_raises_the_stacks_fault(board, state):
    pads = [state if each == board else "L" for each in range(3)]
    stack_v, own_v, shifted_v = HARD_TO_KEEP_OFF.stack_fault_v(pads)
    assert shifted_v == pytest.approx(HARD_TO_KEEP_OFF.pack_v, abs=0.3)
    if pads[-1] != "dead":  # the lowest board then has no H of its own; the shifter has
        assert level(stack_v) == "H"
        assert level(own_v) == ("L" if pads[-1] == "L" else "H")


@pytest.mark.parametrize("cut", range(2))
def test_a_cut_fault_link_raises_the_stacks_fault(cut):
    assert level(HARD_TO_KEEP_OFF.stack_fault_v(["L"] * 3, cut)[0]) == "H"


@pytest.mark.parametrize("rest", "LH")
def test_a_shifted_output_swings_the_pack_and_rests_without_the_controller(rest):
    cases = [(TYPICAL, state, state if state in OTHER else rest) for state in PADS]
    cases += [(experiments, OTHER[rest], rest) for experiments in UNPOWERED]
    for experiments, state, expected in cases:
        rail_v = experiments.pack_v if expected == "H" else 0
        assert experiments.shifted_output_v(rest, state) == pytest.approx(rail_v, abs=0.3), state


@pytest.mark.parametrize("rest", "LH")
def test_a_shifted_input_takes_28_v_and_rests_when_open(rest):
    volts = [TYPICAL.shifted_input_v(rest, pin_v) for pin_v in (0, 5, 28, None)]
    assert list(map(level, volts)) == ["L", "H", "H", rest]
    assert max(volts) < 3.3 + 0.1
