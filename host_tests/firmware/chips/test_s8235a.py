"""One S-8235A at its pins. Limits are the datasheet's; probes sit 1 mV outside each of them."""

import pytest

from helpers.pins import RELEASE, Stimulus, after_pin, both_boards_too, both_engines, falls, rises

PART = "S-8235AAK"  # VCU 4.250 V, VHC 0.100 V, tCU 1 s
TCU, TCTL = (800, 1200), (0.5, 2)
PULSE, LOGIC = (5, 18), (0, 1)  # from a clock's edge to CO, and to a logic output
FUSE = {"co_load": "fuse"}
NORMAL = {"CO": "L", "RSTO": "H", "CLKO": "H", "CAO": "L", "FAULT": "L"}
SELF_TEST_PINS = ("RSTO", "CLKO", "CAO")


@both_boards_too
@pytest.mark.parametrize("cells", [3, 4, 5])
def test_a_healthy_pack_starts_and_stays_normal(engine, cells):
    trace = Stimulus(PART, cells).at(0, every=4229).play(engine, 1300)
    assert trace.start == NORMAL
    trace.expect_nothing()


@both_engines
@pytest.mark.parametrize("cells, cell", [(5, 1), (5, 2), (5, 3), (5, 4), (5, 5), (4, 4), (3, 3)])
def test_any_cell_over_vcu_takes_co_high_after_tcu_until_it_is_below_the_hysteresis(
    engine, cells, cell
):
    stimulus = Stimulus(PART, cells).cell(0, cell, 4271).cell(1250, cell, 4201)
    stimulus.cell(1350, cell, 4099).play(engine, 1400).expect(
        rises("CO", 0, TCU, "overcharge", cell), falls("CO", 1350, RELEASE, "release")
    )


def test_detection_and_release_both_exclude_their_thresholds():
    stimulus = Stimulus(PART).at(0, cell1=4250).at(2000, cell1=4251).at(4000, cell1=4150)
    stimulus.at(5000, cell1=4149).play("logic", 6000).expect(
        rises("CO", 2000, TCU), falls("CO", 5000, RELEASE)
    )


@both_engines
@pytest.mark.parametrize(
    "part, keys, tcu_ms",
    [
        ("S-8235AAJ", {}, 512),
        ("S-8235AAC", {}, 2000),
        ("S-8235AAH", {}, 4000),
        (PART, {"tcu_s": 8}, 8000),
    ],
)
def test_each_part_has_its_own_tcu(engine, part, keys, tcu_ms):
    trace = Stimulus(part, keys=keys, every=2800).at(0, cell1=5000).play(engine, 1.2 * tcu_ms)
    trace.expect(rises("CO", 0, (0.8 * tcu_ms, 1.2 * tcu_ms)))


@both_engines
def test_one_timer_serves_all_cells_and_release_needs_them_all(engine):
    stimulus = Stimulus(PART).at(0, cell1=4400).at(600, cell1=4210, cell5=4400).at(1250, cell5=3500)
    stimulus.at(1350, cell1=3500).play(engine, 1400).expect(
        rises("CO", 0, TCU, "overcharge", 5), falls("CO", 1350, RELEASE)
    )


@both_engines
def test_low_cells_are_none_of_its_business(engine):
    Stimulus(PART).at(0, cell1=1000, cell3=0).play(engine, 1300).expect_nothing()


@both_engines
@pytest.mark.parametrize("rsti", [1, 0])
def test_ctl_takes_co_high_in_protection_and_self_test_at_any_phase(engine, rsti):
    stimulus, edges = Stimulus(PART, RSTI=rsti), []
    for start_ms in (index * 30.37 for index in range(12)):
        stimulus.at(start_ms, CTL=1).at(start_ms + 10, CTL=0)
        edges += [rises("CO", start_ms, TCTL, "CTL"), falls("CO", start_ms + 10, TCTL)]
    stimulus.play(engine, 400).expect(*edges)


@both_engines
def test_a_ctl_pulse_shorter_than_its_delay_is_ignored(engine):
    Stimulus(PART).at(0, CTL=1).at(0.45, CTL=0).play(engine, 50).expect_nothing()


@both_engines
def test_ctl_going_low_does_not_release_an_overcharge_timed_under_it(engine):
    stimulus = Stimulus(PART).at(0, CTL=1, cell2=4400).at(1250, cell2=4210).at(1300, CTL=0)
    stimulus.play(engine, 1400).expect(rises("CO", 0, TCTL, "CTL"))


@both_engines
def test_a_pack_above_the_release_voltage_starts_with_co_high(engine):
    trace = Stimulus(PART, cell3=4210).at(100, cell3=4099).play(engine, 200)
    assert (trace.start["CO"], trace.at_start["CO"].cause) == ("H", "power-up")
    trace.expect(falls("CO", 100, RELEASE))


@both_boards_too
def test_a_fuse_is_fired_by_no_power_up_but_only_by_a_timed_overcharge(engine):
    trace = Stimulus(PART, keys=FUSE, cell3=4210).at(100, cell3=4400).play(engine, 1400)
    assert [event.level for event in trace.events if event.pin == "CO"] == ["L", "H"]
    trace.expect(rises("CO", 100, TCU, "overcharge", 3))


@both_engines
def test_a_fuse_waits_a_full_tcu_when_power_up_finds_an_overcharge(engine):
    trace = Stimulus(PART, keys=FUSE, cell3=4400).play(engine, 1200)
    assert trace.start["CO"] == "L"
    trace.expect(rises("CO", -100, TCU, "overcharge"))


@pytest.mark.parametrize("fault", ["adc-absent", "open-VC3", "ctrl-c", "reset"])
def test_a_fault_asserts_a_switch_but_never_a_fuse(fault):
    def play(keys):
        return Stimulus(PART, keys=keys).at(0, fault=fault).play("board", 1300)

    flagged = rises("FAULT", 0, (0, 100))
    play({}).expect(flagged, rises("CO", 0, (0, 100)))
    play(FUSE).expect(flagged)


def test_ctl_still_fires_a_fuse_during_a_fault():
    stimulus = Stimulus(PART, keys=FUSE).at(0, fault="adc-absent").at(200, CTL=1).at(300, CTL=0)
    stimulus.play("board", 400).expect(
        rises("FAULT", 0, (0, 100)), rises("CO", 200, TCTL, "CTL"), falls("CO", 300, TCTL)
    )


@both_engines
def test_clocks_and_cai_do_nothing_while_rsti_is_high(engine):
    Stimulus(PART).at(0, CAI=1).clocks(100, 10).play(engine, 1200).expect_nothing()


def self_test(clocks, cells=5, **inputs):
    """RSTI falls at 0; clock n rises at 100 n ms and falls 50 ms later."""
    return Stimulus(PART, cells, **inputs).at(0, RSTI=0).clocks(100, clocks)


def pulses(*cells, engine="logic"):
    return [
        edge
        for cell in cells
        for edge in (
            rises("CO", 100 * cell, after_pin(engine, PULSE), "self-test", cell),
            falls("CO", 100 * cell + 50, after_pin(engine, RELEASE), "release"),
        )
    ]


@both_boards_too
@pytest.mark.parametrize("cells", [3, 4, 5])
def test_the_self_test_follows_the_datasheets_timing_chart(engine, cells):
    logic = after_pin(engine, LOGIC)
    self_test(10, cells).at(1100, RSTI=1).play(engine, 1200).expect(
        *pulses(*range(1, cells + 1), engine=engine),
        falls("CLKO", 0, logic, "self-test"),
        rises("CAO", 100, logic, "self-test"),
        falls("CAO", 850, logic),
        falls("RSTO", 850, logic, "self-test"),
        rises("CLKO", 900, logic),
        falls("CLKO", 950, logic),
        rises("CLKO", 1000, logic),
        falls("CLKO", 1050, logic),
        rises("CLKO", 1100, logic, "release"),
        rises("RSTO", 1100, logic, "release"),
    )


@both_engines
@pytest.mark.parametrize("low", [1, 2, 3, 4, 5])
def test_a_cell_that_the_offset_cannot_lift_over_vcu_gives_no_pulse(engine, low):
    trace = self_test(6, every=3071, **{f"cell{low}": 3029}).play(engine, 700)
    trace.expect(*pulses(*sorted({1, 2, 3, 4, 5} - {low})), ignore=SELF_TEST_PINS)


@both_engines
def test_the_offset_is_one_milliamp_in_the_filter_resistor(engine):
    trace = self_test(3, keys={"rvc_ohm": 500}, every=3729, cell2=3771).play(engine, 400)
    trace.expect(*pulses(2), ignore=SELF_TEST_PINS)


@both_engines
@pytest.mark.parametrize("clock, neighbour", [(1, 2), (2, 3), (3, 2), (4, 3), (5, 4)])
def test_the_cell_that_shares_the_pulled_tap_reads_low(engine, clock, neighbour):
    rise_ms = 100 * clock
    stimulus = (
        self_test(clock - 1, every=2800).at(rise_ms, CLKI=1).cell(rise_ms + 5, neighbour, 4400)
    )
    stimulus.at(rise_ms + 50, CLKI=0).play(engine, rise_ms + 100).expect(
        rises("CO", rise_ms + 50, PULSE, "overcharge", neighbour), ignore=SELF_TEST_PINS
    )


def test_a_dead_measurement_cannot_pass_the_self_test():
    stimulus = Stimulus(PART, keys=FUSE).at(0, RSTI=0, fault="adc-frozen").clocks(100, 5)
    stimulus.play("board", 700).expect(rises("FAULT", 0, (0, 100)), ignore=SELF_TEST_PINS)


@both_engines
@pytest.mark.parametrize(
    "clocks, then_rise, delay_ms",
    [
        (0, False, (25.6, 38.4)),  # 32 ms, held to the ±20 % of tCU
        (1, False, PULSE),
        (6, False, PULSE),
        (6, True, (25.6, 38.4)),
        (7, True, (25.6, 38.4)),
        (8, False, TCU),
        (9, True, TCU),
    ],
)
def test_tcu_depends_on_how_far_the_self_test_has_come(engine, clocks, then_rise, delay_ms):
    start_ms = 100 * clocks + 150
    stimulus = self_test(clocks, every=2800).at(start_ms - 50, CLKI=int(then_rise))
    stimulus.at(start_ms, cell1=5000).play(engine, start_ms + delay_ms[1]).expect(
        rises("CO", start_ms, delay_ms, "overcharge", 1), ignore=SELF_TEST_PINS
    )


@both_engines
@pytest.mark.parametrize("cai_ms", [900, 910])
def test_cao_waits_for_a_rise_that_finds_cai_already_high_and_falls_with_cai(engine, cai_ms):
    stimulus = (
        self_test(8, every=2800)
        .at(900, CLKI=1, CAI=int(cai_ms == 900))
        .at(910, CAI=1)
        .at(950, CLKI=0)
    )
    stimulus.clocks(1000, 1).at(1070, CAI=0).clocks(1100, 1).play(engine, 1200).expect(
        rises("CAO", 100, LOGIC),
        falls("CAO", 850, LOGIC),
        rises("CAO", 1000, LOGIC),
        falls("CAO", 1070, LOGIC),
        ignore=("RSTO", "CLKO"),
    )


@both_engines
def test_cai_held_high_shows_at_the_ninth_rise_and_no_sooner(engine):
    self_test(9, every=2800, CAI=1).at(1000, RSTI=1).play(engine, 1100).expect(
        rises("CAO", 100, LOGIC),
        falls("CAO", 850, LOGIC),
        rises("CAO", 900, LOGIC),
        falls("CAO", 1000, LOGIC),
        ignore=("RSTO", "CLKO"),
    )


@both_engines
def test_rsti_high_ends_the_self_test_and_zeroes_its_count(engine):
    stimulus = self_test(2).at(300, CLKI=1).at(350, RSTI=1).at(400, RSTI=0).at(450, CLKI=0)
    stimulus.clocks(500, 1).play(engine, 600).expect(
        *pulses(1, 2, 3),
        rises("CO", 500, PULSE, "self-test", 1),
        falls("CO", 550, RELEASE),
        falls("CLKO", 0, LOGIC),
        rises("CLKO", 350, LOGIC),
        falls("CLKO", 400, LOGIC),
        rises("CAO", 100, LOGIC),
        falls("CAO", 350, LOGIC),
        rises("CAO", 500, LOGIC),
    )


@both_engines
def test_a_cell_above_the_release_voltage_keeps_a_self_test_pulse_high(engine):
    stimulus = Stimulus(PART).at(0, RSTI=0, every=4210).clocks(100, 2).at(300, RSTI=1)
    stimulus.play(engine, 400).expect(rises("CO", 100, PULSE), ignore=SELF_TEST_PINS)


@pytest.mark.parametrize(
    "engine, adc_clock", [("board", 0.9), ("board", 1.0), ("board", 1.1), ("esp32", 1.0)]
)
def test_no_clock_edge_is_lost_at_any_phase_of_the_sweep(engine, adc_clock):
    logic = after_pin(engine, LOGIC)
    stimulus, edges = Stimulus(PART), []
    for run in range(6):  # 108 edges, each half clock 0.31 ms longer than the least allowed
        start_ms = run * 1107.7
        rise_ms = [start_ms + 50.31 + 100.62 * index for index in range(9)]
        stimulus.at(start_ms, RSTI=0).clocks(rise_ms[0], 9, 100.62).at(start_ms + 1000, RSTI=1)
        for cell in range(1, 6):
            edges.append(
                rises("CO", rise_ms[cell - 1], after_pin(engine, PULSE), "self-test", cell)
            )
            edges.append(falls("CO", rise_ms[cell - 1] + 50.31, after_pin(engine, RELEASE)))
        edges += [
            falls("CLKO", start_ms, logic),
            rises("CAO", rise_ms[0], logic),
            falls("CAO", rise_ms[7] + 50.31, logic),
            falls("RSTO", rise_ms[7] + 50.31, logic),
            rises("CLKO", rise_ms[8], logic),
            falls("CLKO", rise_ms[8] + 50.31, logic),
            rises("CLKO", start_ms + 1000, logic),
            rises("RSTO", start_ms + 1000, logic),
        ]
    stimulus.play(engine, 6700, adc_clock=adc_clock).expect(*edges)


def test_protection_and_ctl_work_on_the_esp32_board():
    stimulus = Stimulus(PART).at(0, CTL=1).at(50, CTL=0).at(100, cell4=4400).at(1400, cell4=3500)
    stimulus.play("esp32", 1500).expect(
        rises("CO", 0, RELEASE, "CTL"),
        falls("CO", 50, RELEASE),
        rises("CO", 100, TCU, "overcharge", 4),
        falls("CO", 1400, RELEASE),
    )


def test_a_fault_ends_the_self_test_above_and_the_count_starts_again():
    stimulus = self_test(8).at(900, fault="adc-absent").at(1000, fault="none").clocks(2200, 1)
    trace = stimulus.play("board", 2300)
    assert trace.times_ms("RSTO", "H") == pytest.approx(trace.times_ms("FAULT", "H"), abs=1)
    last_pulse = trace.edges("CO")[-2]
    assert (last_pulse.cause, last_pulse.cell) == ("self-test", 1)
    assert last_pulse.time_us > 2_200_000
