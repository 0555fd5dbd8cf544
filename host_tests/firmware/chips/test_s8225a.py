"""The S-8225A at its pins. Limits are the datasheet's; probes sit 1 mV outside each of them."""

import pytest

from helpers.pins import RELEASE, Stimulus, after_pin, both_boards_too, both_engines, falls, rises

PART = "S-8225AAA"  # VCU 4.225, VCL 4.125, VDL 2.300, VDU 2.500 V, with 0 V detection
DELAY = (670, 1330)  # tCU and tDL alike, with 0.1 µF
QUICK_KEYS, QUICK = {"cct_uf": 0.01, "cdt_uf": 0.01}, (67, 133)
TCTL = (0, 1)


@both_boards_too
@pytest.mark.parametrize("cells", [3, 4, 5])
def test_a_healthy_pack_starts_and_stays_normal(engine, cells):
    trace = Stimulus(PART, cells).play(engine, 1400)
    assert trace.start == {"CO": "H", "DO": "H", "FAULT": "L"}
    trace.expect_nothing()


@both_engines
@pytest.mark.parametrize("cell", [1, 2, 3, 4, 5])
def test_any_cell_at_vcu_takes_co_low_after_tcu_until_it_is_back_at_vcl(engine, cell):
    stimulus = Stimulus(PART, keys=QUICK_KEYS).cell(0, cell, 4204).cell(200, cell, 4246)
    stimulus.cell(400, cell, 4176).cell(500, cell, 4074).play(engine, 600).expect(
        falls("CO", 200, QUICK, "overcharge", cell), rises("CO", 500, RELEASE, "release")
    )


@both_engines
@pytest.mark.parametrize("cell", [1, 2, 3, 4, 5])
def test_any_cell_at_vdl_takes_do_low_after_tdl_until_it_is_back_at_vdu(engine, cell):
    stimulus = Stimulus(PART, keys=QUICK_KEYS).cell(0, cell, 2381).cell(200, cell, 2219)
    stimulus.cell(400, cell, 2399).cell(500, cell, 2601).play(engine, 600).expect(
        falls("DO", 200, QUICK, "overdischarge", cell), rises("DO", 500, RELEASE, "release")
    )


@both_boards_too
def test_overcharge_and_overdischarge_hold_together_after_one_second_each(engine):
    stimulus = Stimulus(PART).at(0, cell1=4500, cell3=1600).at(1400, cell3=3400)
    stimulus.at(1500, cell1=3400).play(engine, 1600).expect(
        falls("CO", 0, DELAY, "overcharge", 1),
        falls("DO", 0, DELAY, "overdischarge", 3),
        rises("DO", 1400, RELEASE),
        rises("CO", 1500, RELEASE),
    )


def test_detection_and_release_both_include_their_thresholds():
    stimulus = Stimulus(PART).at(0, cell1=4224, cell2=2301).at(2000, cell1=4225, cell2=2300)
    stimulus.at(4000, cell1=4126, cell2=2499).at(5000, cell1=4125, cell2=2500)
    stimulus.play("logic", 6000).expect(
        *(falls(pin, 2000, DELAY) for pin in ("CO", "DO")),
        *(rises(pin, 5000, RELEASE) for pin in ("CO", "DO")),
    )


def test_with_no_hysteresis_detection_wins_at_equality():
    assert Stimulus("S-8225AAD", cell1=4350).play("logic", 0).start["CO"] == "L"
    stimulus = Stimulus("S-8225AAD", keys={"vdu_v": 2.5}).at(0, cell1=4350, cell2=2500)
    stimulus.at(5000, cell1=4349, cell2=2501).play("logic", 6000).expect(
        *(falls(pin, 0, DELAY) for pin in ("CO", "DO")),
        *(rises(pin, 5000, RELEASE) for pin in ("CO", "DO")),
    )


@both_engines
@pytest.mark.parametrize("cct_uf, cdt_uf", [(0.001, 0.22), (0.22, 0.001)])
def test_both_capacitors_follow_one_law_to_the_ends_of_their_range(engine, cct_uf, cdt_uf):
    stimulus = Stimulus(PART, keys={"cct_uf": cct_uf, "cdt_uf": cdt_uf}, every=3400)
    stimulus.at(0, cell1=4500, cell5=1600).play(engine, 3000).expect(
        falls("CO", 0, (6700 * cct_uf, 13_300 * cct_uf)),
        falls("DO", 0, (6700 * cdt_uf, 13_300 * cdt_uf)),
    )


@both_engines
def test_one_timer_serves_all_cells_and_restarts_when_none_offends(engine):
    stimulus = Stimulus(PART, keys=QUICK_KEYS).at(0, cell1=2000).at(60, cell1=3500)
    stimulus.at(66, cell2=2000).at(100, cell3=2000).at(110, cell2=3500).at(140, cell4=2000)
    stimulus.at(150, cell3=3500).play(engine, 300).expect(falls("DO", 66, QUICK))


@both_boards_too
@pytest.mark.parametrize("cell", [1, 3, 5])
def test_zero_volt_detection_has_this_familys_lower_level(engine, cell):
    stimulus = Stimulus(PART, keys=QUICK_KEYS).cell(0, cell, 1101).cell(200, cell, 399)
    stimulus.cell(300, cell, 1101).play(engine, 400).expect(
        falls("DO", 0, QUICK),
        falls("CO", 200, RELEASE, "zero-volt", cell),
        rises("CO", 300, RELEASE),
    )


@both_engines
def test_a_part_without_zero_volt_detection_lets_a_dead_cell_charge(engine):
    stimulus = Stimulus("S-8225AAC", keys=QUICK_KEYS).at(0, cell2=0)
    stimulus.play(engine, 300).expect(falls("DO", 0, QUICK))


@both_boards_too
@pytest.mark.parametrize("control, output", [("CTLC", "CO"), ("CTLD", "DO")])
def test_a_control_pin_forces_its_own_output_at_any_phase(engine, control, output):
    delay_ms = after_pin(engine, TCTL)
    stimulus, edges = Stimulus(PART), []
    for start_ms in (index * 60.37 for index in range(12)):
        stimulus.at(start_ms, **{control: 0}).at(start_ms + 30, **{control: 1})
        edges += [
            falls(output, start_ms, delay_ms, control),
            rises(output, start_ms + 30, delay_ms),
        ]
    stimulus.play(engine, 750).expect(*edges)


@both_engines
def test_a_control_pin_going_high_does_not_release_a_trip(engine):
    stimulus = Stimulus(PART, keys=QUICK_KEYS).at(0, CTLC=0, CTLD=0, cell1=4500, cell2=2000)
    stimulus.at(200, cell1=4180, cell2=2390).at(300, CTLC=1, CTLD=1).play(engine, 400).expect(
        falls("CO", 0, TCTL, "CTLC"), falls("DO", 0, TCTL, "CTLD")
    )


@both_boards_too
@pytest.mark.parametrize("pin, shorted", [("SEL1", 4), ("SEL2", 5)])
def test_sel_masks_a_shorted_cell_as_in_the_datasheets_test(engine, pin, shorted):
    stimulus = Stimulus("S-8225AAC", keys=QUICK_KEYS).cell(0, shorted, 0)
    stimulus.at(200, **{pin: 1}).at(400, **{pin: 0}).play(engine, 600).expect(
        falls("DO", 0, QUICK, "overdischarge", shorted),
        rises("DO", 200, after_pin(engine, RELEASE)),
        falls("DO", 400, after_pin(engine, QUICK), "overdischarge", shorted),
    )


@both_engines
def test_a_masked_cell_is_still_watched_for_overcharge(engine):
    stimulus = Stimulus(PART, keys=QUICK_KEYS, SEL1=1).at(0, cell4=4500)
    stimulus.play(engine, 200).expect(falls("CO", 0, QUICK, "overcharge", 4))


@both_engines
def test_both_sel_pins_high_is_a_fault(engine):
    Stimulus(PART).at(0, SEL1=1, SEL2=1).play(engine, 1500).expect(
        rises("FAULT", 0, RELEASE, "sel-prohibited"),
        *(falls(pin, 0, RELEASE, "sel-prohibited") for pin in ("CO", "DO")),
    )


@both_engines
def test_moving_between_sel_settings_through_the_prohibited_one_is_no_fault(engine):
    Stimulus(PART, 3).at(0, SEL2=1).at(1, SEL2=0).play(engine, 100).expect_nothing()


@both_engines
def test_the_first_connection_needs_every_cell_between_the_release_voltages(engine):
    stimulus = Stimulus(PART, cell1=4180, cell2=2390).at(100, cell1=4074).at(200, cell2=2601)
    trace = stimulus.play(engine, 300)
    assert trace.start == {"CO": "L", "DO": "L", "FAULT": "L"}
    assert {trace.at_start[pin].cause for pin in ("CO", "DO")} == {"power-up"}
    trace.expect(rises("CO", 100, RELEASE), rises("DO", 200, RELEASE))
