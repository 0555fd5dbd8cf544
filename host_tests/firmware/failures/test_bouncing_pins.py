"""Switches bounce and long wires pick up noise. Neither may starve or corrupt the measurement."""

from dataclasses import replace

import pytest

from cellwarden_host.boards.board_file import load_board
from helpers.running_board import MS, OVERCHARGED, RunningBoard, S, needs_image

MONITOR_PINS = ("CTLC", "CTLD", "PSI", "THC/DX", "SEL1", "SEL2")
ENGINES = ["board", pytest.param("rp2040", marks=needs_image)]


def started(setup, engine, *arguments):
    board = RunningBoard(setup, *arguments, engine=engine)
    board.wait(1 * S if engine == "rp2040" else 100 * MS)
    assert board.levels["FAULT"] == "L"
    return board


def bounce(board, pins, half_period_us, duration_us):
    """Every pin ends at its idle level. Returns the changes at the outputs."""
    idle = board.config.family.idle_inputs(len(board.row.cells_mv))
    events = []
    for edge in range(duration_us // half_period_us // 2 * 2):
        board.set(pins={pin: idle[pin] ^ (edge + 1) % 2 for pin in pins})
        events += board.wait(half_period_us)
    return events


@pytest.mark.parametrize("engine", ENGINES)
def test_short_bounces_on_any_pins_move_nothing(setup, engine):
    with started(setup, engine) as board:
        for pins in (["CTLC"], ["CTLC", "CTLD", "PSI"], ["SEL1", "SEL2"], MONITOR_PINS):
            for half_period_us in (25, 60, 130):
                events = bounce(board, pins, half_period_us, 3 * MS) + board.wait(41 * MS)
                assert events == [], (pins, half_period_us)
        status = board.status()
        assert (status["fault"], status["sweeps"][1]) == (None, 0)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("kind", "half_period_us"), [("S-8255BAB", 25), ("S-8235AAA fuse", 25), ("S-8225AAA", 130)]
)
def test_a_trip_is_on_time_under_a_second_of_noise_on_every_pin(
    setup, engine, kind, half_period_us
):
    with started(setup, engine, kind) as board:
        began_us = board.now_us
        board.set(cells_mv=OVERCHARGED)
        events = bounce(board, board.config.family.inputs, half_period_us, 1050 * MS)
        trips = [(e.pin, e.time_us - began_us) for e in events if e.pin not in ("CLKO", "CAO")]
        assert trips == [("CO", pytest.approx(1 * S, abs=25 * MS))]
        assert board.status()["sweeps"][1] == 0


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("half_period_us", [300, 700, 1100, 2300])
def test_slow_chatter_on_every_control_pin_leaves_the_board_measuring(
    setup, engine, half_period_us
):
    with started(setup, engine, "S-8225AAA", "cct_uf=0.02") as board:
        board.set(cells_mv=OVERCHARGED)
        events = bounce(board, ["CTLC", "CTLD"], half_period_us, 270 * MS)
        assert "FAULT" not in {event.pin for event in events}
        board.wait(25 * MS)
        assert (board.levels["CO"], board.levels["DO"]) == ("L", "H")


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("half_period_us", [25, 210, 450])
def test_noise_on_the_self_test_s_pins_fires_no_fuse(setup, engine, half_period_us):
    with started(setup, engine, "S-8235AAA fuse") as board:
        events = bounce(board, ["RSTI", "CLKI", "CAI"], half_period_us, 150 * MS)
        assert {event.pin for event in events + board.wait(50 * MS)} <= {"CLKO", "CAO"}
        assert (board.levels["CLKO"], board.levels["CAO"]) == ("H", "L")


@pytest.mark.parametrize("engine", ENGINES)
def test_a_pin_that_settles_low_after_a_bounce_cuts_its_output(setup, engine):
    with started(setup, engine) as board:
        bounce(board, ["CTLC"], 40, 3 * MS)
        board.set(pins={"CTLC": 0})
        assert [(each.pin, each.level) for each in board.wait(12 * MS)] == [("CO", "L")]
        board.set(pins={"CTLC": 1})
        assert [(each.pin, each.level) for each in board.wait(12 * MS)] == [("CO", "H")]


@pytest.mark.parametrize("engine", ENGINES)
def test_pins_that_switch_together_keep_their_delays(setup, engine):
    with started(setup, engine) as board:
        for level in (0, 1) * 10:
            began_us = board.now_us
            board.set(pins={"CTLC": level, "CTLD": level})
            events = board.wait(20 * MS + 370)
            assert [event.pin for event in events] == ["CO", "DO"]
            assert all(275 <= event.time_us - began_us <= 725 for event in events)


@pytest.mark.parametrize("engine", ENGINES)
def test_sel_pins_that_bounce_again_and_again_use_up_no_timer(setup, engine):
    with started(setup, engine, "S-8225AAA") as board:
        for _ in range(40):
            assert bounce(board, ["SEL1", "SEL2"], 310, 3 * MS) + board.wait(9 * MS) == []
        board.wait(20 * MS)
        board.set(pins={"CTLC": 0})
        assert [event.pin for event in board.wait(1 * MS)] == ["CO"]


def test_the_esp32_keeps_measuring_under_noise_and_fires_no_fuse(setup):
    with started(replace(setup, board=load_board("esp32")), "board", "S-8235AAA fuse") as board:
        assert bounce(board, ["CTL"], 25, 300 * MS) == []
        assert board.status()["sweeps"][0] > 50


def test_no_pin_acts_before_its_shortest_delay_on_the_esp32(setup):
    with started(replace(setup, board=load_board("esp32")), "board") as board:
        for level in (0, 1) * 20:
            began_us = board.now_us
            board.set(pins={"CTLC": level})
            (event,) = board.wait(10 * MS + 130)
            # The fake's slowness is a guess, so none of the delay may depend on it.
            assert event.time_us - began_us >= 500


@needs_image
def test_an_interrupt_in_a_dwell_does_not_overflow_the_stack(setup):
    """Pulses keep the loop in its deepest calls, with the console writing in their waits."""
    with started(setup, "rp2040", "S-8255BAB", "cdt_uf=0.01") as board:
        for step in range(45):
            board.set(cells_mv=(3500, 2000, 3500, 3500, 3500))
            board.wait(4 * MS + step * 618 % 5000)
            board.set(pins={"PSI": 0})
            board.wait(18 * MS)
            assert (board.levels["PSO"], board.levels["FAULT"]) == ("H", "L")
            board.set(cells_mv=(3500,) * 5, pins={"PSI": 1})
            board.wait(32 * MS)
