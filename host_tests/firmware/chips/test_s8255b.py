"""The S-8255B at its pins. Limits are the datasheet's; probes sit 1 mV outside each of them."""

import random
from itertools import pairwise

import pytest

from helpers.pins import RELEASE, Stimulus, after_pin, both_boards_too, both_engines, falls, rises

PART = "S-8255BAB"  # VCU 4.250, VCL 4.150, VDL 2.500, VDU 3.000 V, with 0 V detection
TCU, TDL = (701, 1298), (70.1, 129.8)  # with 0.1 µF
TCTL, TPSI, TTH = (0.275, 0.725), (0.3, 3.0), (1000, 3000)
WAKE, AT_ONCE = (0, 50), (0, 1)
NORMAL = {"CO": "H", "DO": "H", "PSO": "L", "FAULT": "L"}
SEL = {5: {"SEL1": 0, "SEL2": 0}, 4: {"SEL1": 0, "SEL2": 1}, 3: {"SEL1": 1, "SEL2": 0}}


@both_boards_too
@pytest.mark.parametrize("cells", [3, 4, 5])
def test_a_healthy_pack_starts_and_stays_normal(engine, cells):
    trace = Stimulus(PART, cells).play(engine, 1400)
    assert trace.start == NORMAL
    trace.expect_nothing()


@both_engines
@pytest.mark.parametrize("cell", [1, 2, 3, 4, 5])
def test_any_cell_over_vcu_takes_co_low_after_tcu_until_it_is_back_at_vcl(engine, cell):
    stimulus = Stimulus(PART).cell(0, cell, 4271).cell(1400, cell, 4201).cell(1600, cell, 4099)
    stimulus.play(engine, 1700).expect(
        falls("CO", 0, TCU, "overcharge", cell), rises("CO", 1600, RELEASE, "release")
    )


@both_engines
@pytest.mark.parametrize("cell", [1, 2, 3, 4, 5])
def test_any_cell_under_vdl_takes_do_low_after_tdl_until_it_is_back_at_vdu(engine, cell):
    stimulus = Stimulus(PART).cell(0, cell, 2419).cell(200, cell, 2899).cell(400, cell, 3101)
    stimulus.play(engine, 500).expect(
        falls("DO", 0, TDL, "overdischarge", cell), rises("DO", 400, RELEASE, "release")
    )


@both_engines
def test_cells_just_inside_both_limits_move_nothing(engine):
    stimulus = Stimulus(PART).at(0, every=4229).at(1400, every=2581)
    stimulus.play(engine, 1600).expect_nothing()


@both_engines
def test_the_other_catalogue_part_has_its_own_thresholds(engine):
    stimulus = Stimulus("S-8255BAA").at(0, cell1=4121, cell2=2519).at(1400, cell1=3999, cell2=2801)
    stimulus.play(engine, 1500).expect(
        falls("CO", 0, TCU, "overcharge", 1),
        falls("DO", 0, TDL, "overdischarge", 2),
        rises("CO", 1400, RELEASE),
        rises("DO", 1400, RELEASE),
    )


def test_detection_excludes_its_threshold_and_release_includes_it():
    stimulus = Stimulus(PART).at(0, cell1=4250, cell2=2500).at(2000, cell1=4251, cell2=2499)
    stimulus.at(4000, cell1=4151, cell2=2999).at(5000, cell1=4150, cell2=3000)
    stimulus.play("logic", 6000).expect(
        falls("CO", 2000, TCU),
        falls("DO", 2000, TDL),
        rises("CO", 5000, RELEASE),
        rises("DO", 5000, RELEASE),
    )


@both_engines
def test_an_event_carries_the_voltage_of_its_cell(engine):
    (trip,) = Stimulus(PART).at(0, cell4=2300).play(engine, 200).edges("DO")
    assert (trip.cell, trip.value) == (4, pytest.approx(2.3, abs=0.02))


@both_engines
def test_one_timer_serves_all_cells_as_the_offender_changes(engine):
    stimulus = Stimulus(PART).at(0, cell1=4400)
    for cell in (2, 3, 4, 5):  # each is high for less than the least tCU
        stimulus.cell(300 * cell - 310, cell, 4400).cell(300 * cell - 300, cell - 1, 3500)
    stimulus.play(engine, 1400).expect(falls("CO", 0, TCU, "overcharge"))


@both_engines
def test_release_needs_every_cell_back(engine):
    stimulus = Stimulus(PART).at(0, cell1=4400, cell2=4210, cell4=2300, cell5=2800)
    stimulus.at(1400, cell1=3500, cell4=3500).at(1600, cell2=3500).at(1700, cell5=3500)
    stimulus.play(engine, 1800).expect(
        falls("CO", 0, TCU),
        falls("DO", 0, TDL),
        rises("CO", 1600, RELEASE),
        rises("DO", 1700, RELEASE),
    )


@both_engines
def test_a_timer_restarts_as_soon_as_its_condition_ends(engine):
    stimulus = Stimulus(PART).at(0, cell1=4400, cell2=2300).at(60, cell2=2700).at(66, cell2=2300)
    stimulus.at(690, cell1=4200).at(696, cell1=4400)
    stimulus.play(engine, 2100).expect(falls("DO", 66, TDL), falls("CO", 696, TCU))


@both_engines
@pytest.mark.parametrize("cct_uf, cdt_uf", [(0.01, 0.47), (0.22, 0.01), (0.047, 1)])
def test_the_capacitors_set_the_delays(engine, cct_uf, cdt_uf):
    stimulus = Stimulus(PART, keys={"cct_uf": cct_uf, "cdt_uf": cdt_uf})
    stimulus.at(0, cell1=4400, cell5=2300).play(engine, max(12_980 * cct_uf, 1298 * cdt_uf)).expect(
        falls("CO", 0, (7010 * cct_uf, 12_980 * cct_uf)),
        falls("DO", 0, (701 * cdt_uf, 1298 * cdt_uf)),
    )


@pytest.mark.parametrize("adc_clock", [0.9, 1.0, 1.1])
@pytest.mark.parametrize("low_mv", [2419, 1600])
def test_the_shortest_tdl_is_within_limits_for_every_cell_and_phase(adc_clock, low_mv):
    stimulus, edges = Stimulus(PART, keys={"cdt_uf": 0.01}), []
    for index in range(60):
        start_ms, cell = index * 50.13, index % 5 + 1
        stimulus.cell(start_ms, cell, low_mv).cell(start_ms + 20, cell, 3500)
        edges += [falls("DO", start_ms, (7.01, 12.98)), rises("DO", start_ms + 20, RELEASE)]
    stimulus.play("board", 3100, adc_clock=adc_clock).expect(*edges)


@pytest.mark.parametrize("adc_clock", [0.9, 1.0, 1.1])
@pytest.mark.parametrize("cdt_uf, pulse_ms", [(0.02, 20 - 13), (0.045, 0.701 * 45)])
def test_no_pulse_trips_that_is_13_ms_short_of_the_typical_delay(adc_clock, cdt_uf, pulse_ms):
    stimulus = Stimulus(PART, keys={"cdt_uf": cdt_uf})
    for index in range(50):
        start_ms, cell = index * (pulse_ms + 10.13), index % 5 + 1
        stimulus.cell(start_ms, cell, 1600).cell(start_ms + pulse_ms, cell, 3500)
    stimulus.play("board", start_ms + 100, adc_clock=adc_clock).expect_nothing()


@both_boards_too
def test_load_steps_on_the_other_cells_neither_delay_nor_release_an_overdischarge(engine):
    draw = random.Random(1)
    stimulus, time_ms, others_mv = Stimulus(PART), 0, 3500
    while time_ms < 3000:
        stimulus.at(time_ms, every=others_mv, cell1=2300)
        time_ms, others_mv = time_ms + draw.uniform(10, 50), 3500 + 3200 - others_mv
    stimulus.play(engine, 3100).expect(falls("DO", 0, TDL, "overdischarge", 1))


@pytest.mark.parametrize(
    "bad_mv, good_mv, trips",
    [
        (4400, 3500, [falls("CO", 0, TCU)]),
        (2300, 3500, [falls("DO", 0, TDL)]),
        (900, 2000, [falls("CO", 0, RELEASE), falls("DO", 0, TDL)]),
    ],
)
def test_one_or_two_good_samples_release_nothing(bad_mv, good_mv, trips):
    stimulus = Stimulus(PART).at(0, cell3=bad_mv)
    for start_ms in (1300 + 30.1 * index for index in range(40)):
        stimulus.at(start_ms, cell3=good_mv).at(start_ms + 5, cell3=bad_mv)
    stimulus.play("board", 2600).expect(*trips)


def test_a_lost_sweep_is_not_taken_for_a_dead_cell():
    Stimulus(PART).at(0, fault="lost-transfer").play("board", 100).expect_nothing()


@both_engines
@pytest.mark.parametrize("cell", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("dead_mv", [0, 999])
def test_a_dead_cell_takes_co_low_without_delay(engine, cell, dead_mv):
    stimulus = Stimulus(PART).cell(0, cell, 1501).cell(200, cell, dead_mv).cell(300, cell, 1501)
    stimulus.play(engine, 400).expect(
        falls("DO", 0, TDL, "overdischarge", cell),
        falls("CO", 200, RELEASE, "zero-volt", cell),
        rises("CO", 300, RELEASE, "release"),
    )


@both_engines
def test_a_part_without_zero_volt_detection_lets_a_dead_cell_charge(engine):
    Stimulus("S-8255BAA").at(0, cell2=0).play(engine, 300).expect(falls("DO", 0, TDL))


@both_engines
@pytest.mark.parametrize("control, output", [("CTLC", "CO"), ("CTLD", "DO")])
def test_a_control_pin_forces_its_own_output_at_any_phase(engine, control, output):
    stimulus, edges = Stimulus(PART), []
    for index in range(50):
        start_ms = index * 30.09
        stimulus.at(start_ms, **{control: 0}).at(start_ms + 5, **{control: 1})
        edges += [falls(output, start_ms, TCTL, control), rises(output, start_ms + 5, TCTL)]
    stimulus.play(engine, 1520).expect(*edges)


@both_engines
@pytest.mark.parametrize("pin", ["CTLC", "CTLD", "PSI"])
def test_a_pulse_shorter_than_its_pins_delay_is_ignored(engine, pin):
    Stimulus(PART).at(0, **{pin: 0}).at(0.2, **{pin: 1}).play(engine, 50).expect_nothing()


@both_engines
def test_timers_and_latches_keep_running_under_the_control_pins(engine):
    stimulus = Stimulus(PART).at(0, CTLC=0, CTLD=0).at(10, cell1=4400, cell2=2300)
    stimulus.at(1400, cell1=4210, cell2=2800).at(1500, CTLC=1, CTLD=1).at(1600, every=3500)
    stimulus.play(engine, 1700).expect(
        falls("CO", 0, TCTL, "CTLC"),
        falls("DO", 0, TCTL, "CTLD"),
        rises("CO", 1600, RELEASE),
        rises("DO", 1600, RELEASE),
    )


@both_engines
def test_a_control_pin_does_not_restart_a_running_timer(engine):
    stimulus = Stimulus(PART).at(0, cell1=4400).at(100, CTLC=0).at(650, CTLC=1)
    stimulus.play(engine, 1400).expect(
        falls("CO", 100, TCTL, "CTLC"), rises("CO", 650, TCTL), falls("CO", 0, TCU, "overcharge")
    )


def sleeps(since_ms, *pins, delay_ms=TPSI):
    lows = [falls(pin, since_ms, delay_ms, "power-saving") for pin in pins]
    return [*lows, rises("PSO", since_ms, delay_ms, "power-saving")]


def wakes(since_ms):
    return [rises("CO", since_ms, WAKE), rises("DO", since_ms, WAKE), falls("PSO", since_ms, WAKE)]


@both_engines
def test_psi_low_saves_power_and_psi_high_wakes_at_any_phase(engine):
    stimulus, edges = Stimulus(PART), []
    for index in range(12):
        start_ms = index * 100.37
        stimulus.at(start_ms, PSI=0).at(start_ms + 30 + index, PSI=1)
        edges += sleeps(start_ms, "CO", "DO") + wakes(start_ms + 30 + index)
    stimulus.play(engine, 1250).expect(*edges)


@both_engines
def test_monitoring_stops_in_power_saving_and_starts_afresh_with_full_delays(engine):
    stimulus = Stimulus(PART).at(0, PSI=0).at(10, cell1=4400, cell2=2300).at(1500, PSI=1)
    trace = stimulus.play(engine, 2900)
    (co_ms,), (do_ms,) = trace.times_ms("CO", "H"), trace.times_ms("DO", "H")
    trace.expect(
        *sleeps(0, "CO", "DO"),
        *wakes(1500),
        falls("CO", co_ms, TCU, "overcharge"),
        falls("DO", do_ms, TDL, "overdischarge"),
    )


@both_engines
@pytest.mark.parametrize("pulse_ms", [3, 100])
def test_waking_clears_latches_that_hysteresis_would_hold(engine, pulse_ms):
    stimulus = Stimulus(PART).at(0, cell1=4400, cell2=2300).at(1400, cell1=4210, cell2=2800)
    stimulus.at(1500, PSI=0).at(1500 + pulse_ms, PSI=1).play(engine, 1800).expect(
        falls("CO", 0, TCU), falls("DO", 0, TDL), *sleeps(1500), *wakes(1500 + pulse_ms)
    )


@both_engines
def test_waking_clears_the_temperature_latch(engine):
    stimulus = Stimulus(PART).at(0, temp_c=80).at(3000, PSI=0).at(3100, PSI=1)
    stimulus.play(engine, 6200).expect(
        *(falls(pin, 0, TTH) for pin in ("CO", "DO")),
        *sleeps(3000),
        *wakes(3100),
        *(falls(pin, 3100, TTH, "over-temperature") for pin in ("CO", "DO")),
    )


@both_engines
def test_waking_clears_a_running_tth(engine):
    stimulus = Stimulus(PART).at(0, temp_c=80).at(1600, PSI=0).at(1700, PSI=1)
    stimulus.play(engine, 4700).expect(
        *sleeps(1600, "CO", "DO"), *wakes(1700), *(falls(pin, 1700, TTH) for pin in ("CO", "DO"))
    )


@both_engines
def test_powering_up_with_psi_low_stays_in_power_saving(engine):
    trace = Stimulus(PART, PSI=0).at(100, PSI=1).play(engine, 200)
    assert trace.start == {"CO": "L", "DO": "L", "PSO": "H", "FAULT": "L"}
    trace.expect(*wakes(100))


@both_engines
@pytest.mark.parametrize("cells", [3, 4])
def test_sel_masks_unused_cells_from_the_low_side_only(engine, cells):
    stimulus = Stimulus(PART, **SEL[cells]).cell(0, cells + 1, 900).at(0, cell5=900)
    stimulus.at(200, cell5=4400).cell(1600, cells, 2300).play(engine, 1800).expect(
        falls("CO", 200, TCU, "overcharge", 5), falls("DO", 1600, TDL, "overdischarge", cells)
    )


@both_engines
def test_a_short_pack_on_the_five_cell_setting_is_overdischarged(engine):
    trace = Stimulus(PART, 4).at(0, **SEL[5]).play(engine, 200)
    trace.expect(falls("CO", 0, RELEASE, "zero-volt", 5), falls("DO", 0, TDL, "overdischarge", 5))


@both_engines
def test_both_sel_pins_high_is_a_fault_until_a_second_after_it_ends(engine):
    stimulus = Stimulus(PART).at(0, SEL1=1, SEL2=1).at(1500, **SEL[5])
    stimulus.play(engine, 2600).expect(
        rises("FAULT", 0, RELEASE, "sel-prohibited"),
        *(falls(pin, 0, RELEASE, "sel-prohibited") for pin in ("CO", "DO")),
        falls("FAULT", 2500, RELEASE),
        *(rises(pin, 2500, RELEASE) for pin in ("CO", "DO")),
    )


@both_engines
def test_both_sel_pins_high_at_power_up_never_lets_go(engine):
    trace = Stimulus(PART, SEL1=1, SEL2=1).play(engine, 1500)
    assert trace.start == {"CO": "L", "DO": "L", "PSO": "L", "FAULT": "H"}
    trace.expect_nothing()


@both_engines
def test_a_pack_between_release_and_detection_starts_protected(engine):
    stimulus = Stimulus(PART, cell1=4210, cell2=2800).at(200, cell1=4099).at(300, cell2=3101)
    trace = stimulus.play(engine, 400)
    assert trace.start == NORMAL | {"CO": "L", "DO": "L"}
    assert {trace.at_start[pin].cause for pin in ("CO", "DO")} == {"power-up"}
    trace.expect(rises("CO", 200, RELEASE, "release"), rises("DO", 300, RELEASE, "release"))


def test_a_reset_does_not_clear_a_trip():
    stimulus = Stimulus(PART).at(0, cell2=2300).at(200, cell2=2800).at(300, fault="reset")
    trace = stimulus.at(400, fault="none").play("board", 1000)
    assert trace.times_ms("FAULT", "L"), "the board never came back"
    trace.expect(falls("DO", 0, TDL), ignore=("CO", "FAULT"))


@both_engines
@pytest.mark.parametrize(
    "charging, inside, outside, cause, pins",
    [
        (1, 0.664, 0.676, "over-temperature", ["CO"]),
        (1, 0.276, 0.264, "under-temperature", ["CO"]),
        (0, 0.789, 0.801, "over-temperature", ["CO", "DO"]),
        (0, 0.196, 0.184, "under-temperature", ["CO", "DO"]),
    ],
)
def test_each_temperature_limit_trips_and_releases_after_tth_without_hysteresis(
    engine, charging, inside, outside, cause, pins
):
    stimulus = Stimulus(PART, THC_DX=charging, th_ratio=inside)
    trace = stimulus.at(3000, th_ratio=outside).at(6000, th_ratio=inside).play(engine, 9000)
    trace.expect(
        *(falls(pin, 3000, TTH, cause) for pin in pins),
        *(rises(pin, 6000, TTH, "release") for pin in pins),
    )
    assert trace.edges("CO")[0].value == pytest.approx(outside, abs=0.005)


@pytest.mark.parametrize("charging, ratio", [(1, 0.670), (1, 0.270), (0, 0.795), (0, 0.190)])
def test_a_ratio_at_its_limit_is_out_of_range(charging, ratio):
    trace = Stimulus(PART, THC_DX=charging).at(0, th_ratio=ratio).play("logic", 3000)
    trace.expect(falls("CO", 0, TTH), ignore=["DO"])


@both_engines
def test_temperature_spells_shorter_than_tth_move_nothing(engine):
    stimulus = Stimulus(PART).at(0, temp_c=80).at(990, temp_c=25).at(1600, temp_c=80)
    stimulus.at(5000, temp_c=25).at(5990, temp_c=80).play(engine, 8100).expect(
        falls("CO", 1600, TTH), falls("DO", 1600, TTH)
    )


@both_engines
def test_do_follows_thc_dx_at_once_while_the_temperature_latch_is_set(engine):
    stimulus = Stimulus(PART, THC_DX=1).at(0, th_ratio=0.73)  # too hot to charge, not to discharge
    stimulus.at(3000, THC_DX=0).at(3100, THC_DX=1).at(3200, THC_DX=0).play(engine, 6200).expect(
        falls("CO", 0, TTH, "over-temperature"),
        falls("DO", 3000, AT_ONCE, "over-temperature"),
        rises("DO", 3100, AT_ONCE),
        falls("DO", 3200, AT_ONCE),
        rises("DO", 3200, TTH),
        rises("CO", 3200, TTH),
    )


@both_engines
def test_cooling_down_does_not_release_a_voltage_trip(engine):
    stimulus = Stimulus(PART).at(0, temp_c=80).at(3000, cell1=2300).at(3200, temp_c=25)
    stimulus.play(engine, 6200).expect(
        falls("CO", 0, TTH), falls("DO", 0, TTH), rises("CO", 3200, TTH)
    )


@pytest.mark.parametrize(
    "charging, limit_c, outward", [(1, 44.5, 1), (1, 1.3, -1), (0, 64.8, 1), (0, -8.3, -1)]
)
def test_the_default_thermistor_puts_the_ratios_at_these_temperatures(charging, limit_c, outward):
    stimulus = Stimulus(PART, THC_DX=charging, temp_c=limit_c - 0.1 * outward)
    trace = stimulus.at(4000, temp_c=limit_c + 0.1 * outward).play("logic", 7000)
    trace.expect(falls("CO", 4000, TTH), ignore=["DO"])


@both_engines
def test_a_resistance_table_replaces_the_b_equation(engine):
    # The datasheet's thermistor reaches rTHDL at −10 °C; the B equation would trip at −8.3 °C.
    keys = {"ntc_table": "-10:42600,0:27000,25:10000,45:4900,65:2600"}
    stimulus = Stimulus(PART, keys=keys, temp_c=-9.2).at(3000, temp_c=-10.8)
    stimulus.play(engine, 6000).expect(falls("CO", 3000, TTH), falls("DO", 3000, TTH))


def test_vreg_is_on_only_around_one_sample_in_512_ms_and_never_in_power_saving():
    trace = Stimulus(PART).at(3200, PSI=0).play("board", 4700)
    ons, offs = trace.times_ms("VREG", "H"), trace.times_ms("VREG", "L")
    assert len(ons) == len(offs) == 6
    assert [later - earlier for earlier, later in pairwise(ons)] == [pytest.approx(512, abs=10)] * 5
    assert all(0 < off - on < 15 for on, off in zip(ons, offs, strict=True))


def test_the_ic_allows_a_hot_pack_tth_at_power_on():
    trace = Stimulus(PART, temp_c=80).play("logic", 3000)
    assert trace.start == NORMAL
    trace.expect(falls("CO", -100, TTH), falls("DO", -100, TTH))


def test_a_board_that_keeps_browning_out_never_turns_a_hot_pack_on():
    stimulus = Stimulus(PART, temp_c=80)
    for cut_ms in (1400, 2900):
        stimulus.at(cut_ms, fault="power-cut").at(cut_ms + 20, fault="none")
    trace = stimulus.play("board", 4000)
    assert len(trace.times_ms("FAULT", "L")) == 2
    assert [e.level for e in trace.events if e.pin in ("CO", "DO")] == ["L", "L"]


@pytest.mark.parametrize(
    "engine, upset, mend",
    [
        ("logic", {"SEL1": 1, "SEL2": 1}, SEL[5]),
        ("board", {"SEL1": 1, "SEL2": 1}, SEL[5]),
        ("board", {"fault": "ctrl-c"}, {"fault": "none"}),  # which ends in machine.reset()
    ],
)
def test_a_hot_pack_is_allowed_nothing_after_a_fault_or_a_reset(engine, upset, mend):
    trace = Stimulus(PART).at(0, temp_c=80, **upset).at(100, **mend).play(engine, 2000)
    assert trace.times_ms("FAULT", "L"), "the board never came back"
    trace.expect(falls("CO", 0, RELEASE), falls("DO", 0, RELEASE), ignore=["FAULT"])


def test_every_function_works_on_the_esp32_board():
    soon = after_pin("esp32", (0, 3))
    stimulus = Stimulus(PART).at(0, CTLC=0, CTLD=0).at(50, CTLC=1, CTLD=1)
    stimulus.at(100, cell2=4400, cell4=2300).at(1500, every=3500).at(1600, PSI=0).at(1700, PSI=1)
    stimulus.at(1800, cell3=500).at(1850, cell3=3500).at(1900, temp_c=50, THC_DX=1)
    stimulus.play("esp32", 4900).expect(
        *(falls(pin, 0, soon) for pin in ("CO", "DO")),
        *(rises(pin, 50, soon) for pin in ("CO", "DO")),
        falls("CO", 100, TCU, "overcharge", 2),
        falls("DO", 100, TDL, "overdischarge", 4),
        *(rises(pin, 1500, RELEASE) for pin in ("CO", "DO")),
        *sleeps(1600, "CO", "DO", delay_ms=soon),
        *wakes(1700),
        falls("CO", 1800, RELEASE, "zero-volt", 3),
        rises("CO", 1850, RELEASE),
        falls("CO", 1900, TTH, "over-temperature"),
    )


@both_engines
def test_a_fault_outranks_power_saving_until_it_has_cleared(engine):
    stimulus = Stimulus(PART).at(0, SEL1=1, SEL2=1).at(100, PSI=0).at(200, **SEL[5])
    stimulus.play(engine, 1300).expect(
        *(falls(pin, 0, RELEASE) for pin in ("CO", "DO")),
        rises("PSO", 1200, RELEASE, "power-saving"),
        ignore=["FAULT"],
    )
