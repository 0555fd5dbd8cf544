"""Cascades: separate chips wired pin to pin, seen from the lowest one."""

import pytest

from cellwarden_host.errors import InputError
from cellwarden_host.parts.config import load_config
from cellwarden_host.records import Event, Row
from cellwarden_host.simulation.engines import open_rig, plan_stack
from cellwarden_host.simulation.engines.stack import Stack
from helpers.pins import RELEASE, Stimulus, both_engines, falls, rises, total

MONITOR = "S-8225AAA"  # VCU 4.225, VCL 4.125, VDL 2.300, VDU 2.500 V, with 0 V detection
QUICK_KEYS, QUICK = {"cct_uf": 0.005, "cdt_uf": 0.005}, (33.5, 66.5)
SECONDARY = "S-8235AAJ"  # VCU 4.500 V, VHC 0.350 V, tCU 512 ms
TCU, PULSE = (409.6, 614.4), (5, 18)


def hops(count, each_ms=1):
    """What `count` more devices may add: 1 ms for CTLC, CTLD or a logic pin, and 2 ms for CTL."""
    return (0, count * each_ms)


@pytest.mark.parametrize(
    "cells, split",
    [
        (3, (3,)),
        (5, (5,)),
        (6, (3, 3)),
        (7, (4, 3)),
        (9, (5, 4)),
        (10, (5, 5)),
        (11, (4, 4, 3)),
        (80, (5,) * 16),
    ],
)
def test_cells_are_shared_evenly_among_the_fewest_devices(cells, split):
    assert plan_stack(load_config(MONITOR), cells) == split


def test_every_count_up_to_the_limit_has_a_split_that_real_devices_can_take():
    config = load_config(SECONDARY)
    for cells in range(3, 321):
        split = plan_stack(config, cells)
        assert sum(split) == cells and set(split) <= {3, 4, 5}
        assert 5 * (len(split) - 1) < cells


@pytest.mark.parametrize("stack, split", [("5,3", (5, 3)), ("3+5", (3, 5)), (" 4, 4", (4, 4))])
def test_a_given_split_is_kept_top_device_first(stack, split):
    assert plan_stack(load_config(SECONDARY), 8, stack) == split


@pytest.mark.parametrize(
    "part, cells, stack, reason",
    [
        ("S-8255BAB", 6, None, "no cascade wiring"),
        ("S-8265CAA", 8, "5,3", "no cascade wiring"),
        (MONITOR, 2, None, "at least 3 cells"),
        (MONITOR, 8, "5,4", "adds up to 9 cells, but there are 8"),
        (MONITOR, 8, "6,2", "3 to 5 cells for each device"),
        (MONITOR, 8, "5,,3", "3 to 5 cells for each device"),
        (MONITOR, 8, "", "3 to 5 cells for each device"),
        (MONITOR, 8, "five,three", "3 to 5 cells for each device"),
        (MONITOR, 321, None, "65 devices; the limit is 64"),
    ],
)
def test_an_impossible_stack_is_refused_with_the_reason(part, cells, stack, reason):
    with pytest.raises(InputError, match=reason):
        plan_stack(load_config(part), cells, stack)


@both_engines
@pytest.mark.parametrize("cells, stack", [(7, "4,3"), (7, "3,4"), (9, "5,4"), (10, "5,5")])
def test_every_cell_of_a_monitor_stack_trips_and_releases_the_lowest_device(engine, cells, stack):
    stimulus, edges = Stimulus(MONITOR, cells, stack, QUICK_KEYS), []
    for high in range(1, cells + 1):
        start_ms, low = 120 * (high - 1), (high + 3) % cells + 1
        stimulus.cell(start_ms, high, 4246).cell(start_ms, low, 2219).at(start_ms + 80, every=3500)
        edges += [
            falls("CO", start_ms, total(QUICK, hops(1)), "overcharge", high),
            falls("DO", start_ms, total(QUICK, hops(1)), "overdischarge", low),
            rises("CO", start_ms + 80, RELEASE, "release"),
            rises("DO", start_ms + 80, RELEASE, "release"),
        ]
    trace = stimulus.play(engine, 120 * cells)
    assert trace.start == {"CO": "H", "DO": "H", "FAULT": "L"}
    trace.expect(*edges)


@both_engines
def test_a_stack_releases_only_when_every_device_has(engine):
    stimulus = Stimulus(MONITOR, 10, keys=QUICK_KEYS).at(0, cell1=4400).at(100, cell8=4400)
    stimulus.at(200, cell1=3500).at(300, cell8=3500).play(engine, 400).expect(
        falls("CO", 0, total(QUICK, hops(1)), "overcharge", 1), rises("CO", 300, RELEASE)
    )


@both_engines
def test_each_device_has_its_own_timer(engine):
    stimulus = Stimulus(MONITOR, 10, keys=QUICK_KEYS)
    for start_ms in range(0, 240, 60):  # some cell is always high, but in no device for long
        stimulus.at(start_ms, cell5=4400, cell6=3500).at(start_ms + 30, cell5=3500, cell6=4400)
    stimulus.at(240, every=3500).play(engine, 300).expect_nothing()


@both_engines
def test_a_dead_cell_in_the_upper_device_stops_charging(engine):
    Stimulus(MONITOR, 7, keys=QUICK_KEYS).at(0, cell2=0).play(engine, 100).expect(
        falls("CO", 0, RELEASE, "zero-volt", 2), falls("DO", 0, total(QUICK, hops(1)))
    )


@both_engines
def test_the_control_columns_drive_the_top_of_the_stack(engine):
    Stimulus(MONITOR, 9).at(0, CTLC=0).at(20, CTLD=0).at(40, CTLC=1).play(engine, 60).expect(
        falls("CO", 0, hops(2), "CTLC"), falls("DO", 20, hops(2), "CTLD"), rises("CO", 40, hops(2))
    )


@both_engines
def test_an_upper_device_latched_at_power_up_holds_the_stack(engine):
    trace = Stimulus(MONITOR, 7, cell1=4180).at(50, cell1=3500).play(engine, 100)
    assert [event.level for event in trace.events if event.pin == "CO"] == ["L", "H"]
    assert trace.at_start["CO"].cause == "power-up"
    trace.expect(rises("CO", 50, RELEASE))


@both_engines
def test_a_sel_column_applies_to_the_lowest_device(engine):
    stimulus = Stimulus(MONITOR, 10, keys=QUICK_KEYS, SEL2=1).at(0, cell10=2000)
    stimulus.at(100, cell5=2000).play(engine, 200).expect(
        falls("DO", 100, total(QUICK, hops(1)), "overdischarge", 5)
    )


def test_a_fault_column_applies_to_the_lowest_device():
    Stimulus(MONITOR, 10).at(0, fault="adc-absent").play("board", 100).expect(
        rises("FAULT", 0, (0, 100), "adc-absent"),
        *(falls(pin, 0, (0, 100), "adc-absent") for pin in ("CO", "DO")),
    )


FAULT_SEEN, RECOVERY = (0, 100), (1000, 1100)


@pytest.mark.parametrize(
    "engine, part, keys, cell, cell_mv, cause",
    [
        ("board", MONITOR, {}, 2, 6500, "range-VC2"),
        ("board", SECONDARY, {"co_load": "fuse"}, 6, -700, "swapped-VC2"),
        ("micropython", SECONDARY, {"co_load": "fuse"}, 2, 6500, "range-VC2"),
    ],
)
def test_an_upper_boards_fault_is_the_stacks(engine, part, keys, cell, cell_mv, cause):
    stimulus = Stimulus(part, 11, "4,4,3", keys).cell(0, cell, cell_mv).at(200, every=3500)
    stimulus.play(engine, 1400).expect(
        rises("FAULT", 0, FAULT_SEEN, cause),
        falls("FAULT", 200, RECOVERY, "release"),
        ignore=["CO", "DO"],
    )


def test_faults_that_overlap_are_one_from_the_first_rise_to_the_last_fall():
    stimulus = Stimulus(MONITOR, 8).at(0, fault="adc-absent").at(150, cell1=6500)
    stimulus.at(200, fault="none").at(600, cell1=3500).play("board", 1800).expect(
        rises("FAULT", 0, FAULT_SEEN, "adc-absent"),
        falls("FAULT", 600, RECOVERY, "release"),
        ignore=["CO", "DO"],
    )


def test_fault_never_falls_if_an_upper_board_powers_up_into_one():
    trace = Stimulus(SECONDARY, 8, keys={"co_load": "fuse"}, cell2=6500).play("board", 100)
    assert [(e.level, e.cause) for e in trace.events if e.pin == "FAULT"] == [("H", "power-up")]


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (2, 0, 1)])
def test_at_power_up_fault_falls_with_the_last_board_to_start(order):
    stack = Stack(load_config(MONITOR), (3, 3, 3))
    for device in range(3):
        stack.visible(device, Event(0, "FAULT", "H", "power-up"))
    edges = [Event(time_us, "FAULT", "L", "release") for time_us in (10, 20, 30)]
    assert list(map(stack.visible, order, edges)) == [None, None, edges[2]]


@pytest.mark.parametrize("engine, levels", [("logic", ["L"]), ("board", ["H", "L"])])
def test_a_sound_stack_lists_fault_as_one_device_does(engine, levels):
    trace = Stimulus(MONITOR, 13).play(engine, 50)
    assert [event.level for event in trace.events if event.pin == "FAULT"] == levels


def test_the_logic_engine_shows_the_fault_of_an_upper_chip():
    row = Row(0, (3500,) * 8)
    with open_rig(load_config(MONITOR), row, (4, 4)) as rig:
        rig.run(1000)
        rig._devices[0].chip.distrust("adc-absent")  # no stimulus can: this engine has no hardware
        rig.apply(row)
        faults = [(e.level, e.cause) for e in rig.run(2_000_000) if e.pin == "FAULT"]
    assert faults == [("H", "adc-absent"), ("L", "release")]


@both_engines
def test_a_trip_passes_down_16_monitors(engine):
    stimulus = Stimulus(MONITOR, 80, keys=QUICK_KEYS).at(0, cell1=4400, cell43=2000)
    stimulus.at(100, every=3500).play(engine, 150).expect(
        falls("CO", 0, total(QUICK, hops(15)), "overcharge", 1),
        falls("DO", 0, total(QUICK, hops(7)), "overdischarge", 43),
        rises("CO", 100, total(RELEASE, hops(15))),
        rises("DO", 100, total(RELEASE, hops(7))),
    )


@both_engines
def test_a_trip_passes_down_16_secondary_protectors(engine):
    trace = Stimulus(SECONDARY, 80).at(0, cell2=4600).at(650, cell2=3500).play(engine, 720)
    assert trace.start["CO"] == "L"
    trace.expect(
        rises("CO", 0, total(TCU, hops(15, 2)), "overcharge", 2),
        falls("CO", 650, total(RELEASE, hops(15, 2))),
    )


@both_engines
def test_a_stack_that_fires_a_fuse_powers_up_without_a_pulse(engine):
    trace = Stimulus(SECONDARY, 13, keys={"co_load": "fuse"}, every=4400).play(engine, 100)
    assert [event.level for event in trace.events if event.pin == "CO"] == ["L"]


def self_test(split, stages):
    """Returns the stimulus and the edges of CO and CAO that the datasheet gives for it."""
    cells = sum(split)
    stimulus = Stimulus(SECONDARY, cells, ",".join(map(str, split)))
    stimulus.at(0, RSTI=0).clocks(100, 8 * stages)
    edges = []
    for stage in range(1, stages + 1):  # stage 1 is the lowest device
        before_ms, trip = 800 * (stage - 1), total(hops(stage - 1), hops(stage - 1, 2))
        for clock in range(1, split[-stage] + 1):
            rise_ms, cell = before_ms + 100 * clock, cells - sum(split[-stage:]) + clock
            edges.append(rises("CO", rise_ms, total(PULSE, trip), "self-test", cell))
            edges.append(falls("CO", rise_ms + 50, total(RELEASE, trip)))
        if stage <= 8:
            edges.append(rises("CAO", before_ms + 100 * stage, hops(1)))
            edges.append(falls("CAO", before_ms + 850, hops(2 * stage - 1)))
    return stimulus, edges


@both_engines
@pytest.mark.parametrize("split", [(5, 3), (3, 5)])
def test_the_eight_cell_self_test_pulses_co_once_for_each_cell(engine, split):
    stimulus, edges = self_test(split, 2)
    trace = stimulus.at(1700, RSTI=1).at(1800, cell1=4600).play(engine, 2450)
    trace.expect(
        *edges,
        falls("RSTO", 850, hops(1)),
        rises("RSTO", 1700, hops(1)),
        rises("CO", 1800, total(TCU, hops(1, 2)), "overcharge", 1),
        ignore=["CLKO"],
    )


@both_engines
def test_cao_names_stages_1_to_8_and_stays_low_for_the_ninth(engine):
    stimulus, edges = self_test((3,) * 9, 9)
    stimulus.clocks(7300, 2).play(engine, 7500).expect(*edges, ignore=["CLKO", "RSTO"])


def test_the_self_test_reaches_every_cell_of_16_devices():
    stimulus, edges = self_test((5,) * 16, 16)
    stimulus.play("logic", 12_900).expect(*edges, ignore=["CLKO", "RSTO"])


@both_engines
def test_ending_the_self_test_early_gives_the_upper_device_no_stray_clock(engine):
    stimulus, edges = self_test((5, 3), 1)
    stimulus.at(900, RSTI=1).play(engine, 1000).expect(*edges, ignore=["CLKO", "RSTO"])
