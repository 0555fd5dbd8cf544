"""The simulator's front end against ngspice, on the circuit as it is drawn."""

import random
import re

import numpy as np
import pytest

from cellwarden_hardware import spice
from cellwarden_hardware.components import ROOT
from cellwarden_hardware.current_budget import divider_drain_a
from cellwarden_hardware.design import designs
from cellwarden_hardware.files import MANUAL
from cellwarden_hardware.front_end_experiments import (
    STEP_AT_S,
    FrontEndExperiments,
    conversion_means,
)
from cellwarden_hardware.markdown import blocks_in
from cellwarden_hardware.output_experiments import DEAD_RAIL_V
from cellwarden_hardware.results import spice_tables
from cellwarden_host.calibration.adc_loading import loaded_difference
from cellwarden_host.errors import DeviceError
from cellwarden_host.simulation.fakes.frontend import TH, FrontEnd

pytestmark = pytest.mark.skipif(not spice.installed(), reason="ngspice is not installed")

PICO = designs()["pico"]
CODE_V = 62.5e-6
CELLS_V = [4.2, 2.5, 3.7, 4.6, 3.1]
START_US = 10_000  # the model has settled from power-up by then


def both(seed):
    """One board with 1 % resistors and 20 % capacitors, for ngspice and for the model."""
    draw = random.Random(seed).uniform
    top, bottom, farad = (
        [nominal * (1 + draw(-spread, spread)) for _ in range(5)]
        for nominal, spread in ((110e3, 0.01), (10e3, 0.01), (10e-9, 0.2))
    )
    model = FrontEnd(top, bottom, farad, 10e3)
    model.cells_v = list(CELLS_V)
    model.update(0)
    return FrontEndExperiments(PICO, top, bottom, farad), model


def assert_follows(nodes, run):
    """Within 0.05 % of the largest step at each moment, and half a code over a conversion."""
    times_s, volts = run[0], run[1:]
    slack_v = 5e-4 * np.ptp(volts, axis=1).max()
    assert slack_v > 0
    means_v = conversion_means(times_s, volts, STEP_AT_S)
    for node, row, mean_v in zip(nodes, volts, means_v, strict=True):
        for after_us in (10, 50, 100, 200, 400, 1000):
            expected_v = np.interp(STEP_AT_S + after_us * 1e-6, times_s, row)
            assert node.volts(START_US + after_us) == pytest.approx(expected_v, abs=slack_v)
        area = node.area(START_US + 1e6 / 860) - node.area(START_US)
        assert area * 860e-6 == pytest.approx(mean_v, abs=CODE_V / 2)


@pytest.mark.parametrize("cell", range(1, 6))
def test_adc_loading_matches(cell):
    experiments, model = both(cell)
    plus, minus = model.nodes[cell - 1], model.nodes[cell]
    loaded_v = loaded_difference(plus.target_v, plus.ohm, minus.target_v, minus.ohm, 6e6, 4.9e6)
    assert loaded_v == pytest.approx(experiments.conversion_v(CELLS_V, cell), abs=CODE_V / 100)
    assert abs(loaded_v - (plus.target_v - minus.target_v)) > CODE_V


@pytest.mark.parametrize("step_v", [-0.3, 0.3])
def test_a_load_step_through_unequal_capacitors_matches(step_v):
    experiments, model = both(7)
    model.cells_v = [each + step_v for each in CELLS_V]
    model.update(START_US)
    assert_follows(model.nodes[:5], experiments.transient(CELLS_V, model.cells_v))


@pytest.mark.parametrize("tap", range(1, 6))
def test_an_opening_tap_matches(tap):
    experiments, model = both(tap)
    model.wires[tap - 1] = None
    model.update(START_US)
    run = experiments.transient(CELLS_V, open_tap=tap)
    assert_follows(model.nodes[:5], run)
    assert abs(run[tap, -1]) < CODE_V


@pytest.mark.parametrize("ratio", [0.19, 0.5, 0.795])
def test_the_thermistor_rising_with_vreg_matches(ratio):
    model = FrontEnd([110e3] * 5, [10e3] * 5, [10e-9] * 5, 10e3)
    model.ratio, model.vreg_on = ratio, True
    model.update(START_US)
    assert_follows([model.nodes[TH]], FrontEndExperiments(PICO).thermistor_v(10e3 / ratio - 10e3))


def test_the_filter_passes_a_short_dip_within_one_conversion():
    run = FrontEndExperiments(PICO).transient([4.3] * 5, [4.0] * 5)
    settled = run[1:, run[0] > STEP_AT_S + 1 / 860]
    assert np.ptp(settled, axis=1).max() < CODE_V / 10


@pytest.mark.parametrize("temp_c", [-20, 70])
def test_an_unpowered_adc_is_unharmed_and_its_rail_stays_down(temp_c):
    rail_v, input_a = FrontEndExperiments(PICO).clamped(4.6, temp_c=temp_c)
    assert rail_v < DEAD_RAIL_V * 0.6
    assert FrontEndExperiments(PICO).clamped(4.6, "bare", temp_c)[0] > DEAD_RAIL_V
    # The model has no diodes: its unloaded source bounds what they can draw.
    model = FrontEnd([110e3] * 5, [10e3] * 5, [10e-9] * 5, 10e3)
    model.cells_v = [4.6] * 5
    model.update(0)
    top = model.nodes[0]
    assert (top.target_v - rail_v - 0.8) / top.ohm < input_a < top.target_v / top.ohm < 10e-3 / 20


def test_a_powered_adcs_diodes_stay_off_so_the_model_needs_none():
    assert FrontEndExperiments(PICO).clamped(5.6, "powered")[1] < 1e-9


def test_an_open_bottom_resistor_or_reversed_pack_stays_under_the_input_limit():
    assert (
        1e-6 < FrontEndExperiments(PICO, bottom_ohm=[1e12]).clamped(5.6, "powered")[1] < 10e-3 / 20
    )
    assert 1e-6 < FrontEndExperiments(PICO).clamped(-5.6, "powered")[1] < 10e-3 / 20


def test_the_budgets_drain_matches_and_equalisers_level_it():
    experiments = FrontEndExperiments(PICO)
    drain_a = experiments.drain_a(3.7)
    assert divider_drain_a(PICO) == pytest.approx(drain_a, rel=1e-4)
    assert experiments.drain_a(3.7, equalised=True) == pytest.approx([drain_a[-1]] * 5, rel=1e-3)


@pytest.mark.parametrize("tap", range(2, 6))
def test_equalisers_hide_an_open_tap_unless_they_have_their_own_leads(tap):
    experiments = FrontEndExperiments(PICO)
    assert experiments.equalised_readings_v(3.7, tap, on_taps=True) == pytest.approx(
        [3.7] * 5, abs=0.01
    )
    assert experiments.equalised_readings_v(3.7, tap, on_taps=False).max() > 7.3


@pytest.mark.parametrize("tap", range(1, 6))
def test_a_leads_resistance_moves_its_drop_from_the_cell_below_to_the_cell_above(tap):
    drop_v = (6 - tap) * 4.2 * 50 / (120e3 + 50)  # 50 Ω in series with the divider
    expected_v = [{tap: -drop_v, tap - 1: drop_v}.get(cell, 0) for cell in range(1, 6)]
    assert FrontEndExperiments(PICO).lead_errors_v(4.2, tap, 50) == pytest.approx(
        expected_v, abs=1e-6
    )


def test_the_manual_quotes_what_ngspice_finds():
    number = re.compile(r"\d+\.?(\d*)")
    manual = blocks_in((ROOT / MANUAL).read_text(encoding="utf-8"))
    for name, table in spice_tables(PICO).items():
        assert number.sub("#", manual[name]) == number.sub("#", table)
        for quoted, found in zip(
            number.finditer(manual[name]), number.finditer(table), strict=True
        ):
            last_digit = 10.0 ** -len(quoted[1])  # ngspice versions round differently
            assert float(quoted[0]) == pytest.approx(float(found[0]), abs=1.01 * last_digit), name


def test_a_netlist_that_ngspice_refuses_is_an_error():
    with pytest.raises(DeviceError, match="ngspice failed"):
        spice.settle(["D1 a 0 no_such_model"], ["v(a)"])
