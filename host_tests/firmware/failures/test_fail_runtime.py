"""The interpreter crashes, hangs, pauses or is interrupted, and the host misbehaves."""

import itertools
import random
import sys
from dataclasses import replace

import pytest

from cellwarden.chips.s8255b import S8255B
from cellwarden_host.boards.board_file import load_board
from cellwarden_host.boards.protocol import parse_event
from cellwarden_host.parts.config import load_config
from helpers.running_board import BLEEDING, HEALTHY, MS, OVERCHARGED, RunningBoard, S, appended

TCU_US = 1 * S  # of the S-8255B with 0.1 µF
RAW_REPL_SOFT_RESET = b"\r\x03\r\x01\x04"  # how every mpremote command begins


def bleeding(setup, engine="board"):
    board = RunningBoard(setup, "S-8265CAA", cells=BLEEDING, engine=engine)
    board.wait(1300 * MS)
    assert board.levels["BAL2"] == "H"
    return board


def firmware_holds_safe(board):
    """Safe by the firmware's doing, not by the pulls after a reset."""
    return board.safe and not board.target.resets


def trip_delay_us(board, meanwhile=lambda: None):
    began_us = board.now_us
    board.set(cells_mv=OVERCHARGED)
    meanwhile()
    board.wait(began_us + TCU_US + 300 * MS - board.now_us)
    assert (board.levels["CO"], board.levels["FAULT"]) == ("L", "L")
    return board.last("CO").time_us - began_us


@pytest.mark.parametrize("engine", ["board", "micropython"])
def test_a_crash_is_safe_named_and_remembered(setup, engine):
    with bleeding(setup, engine) as board:
        board.suffer("crash", 10 * MS)
        assert firmware_holds_safe(board)
        assert board.wait(1 * S) == []
        assert board.last("BAL2").cause == "crash"
        board.suffer("reset", 1 * MS)
        board.start()
        stop = board.status()["last_stop"]
        assert stop["cause"] == "crash"
        assert "injected crash" in stop["detail"]


@pytest.mark.parametrize("engine", ["board", "micropython"])
def test_a_crash_of_the_console_task_is_safe_too(setup, engine):
    broken = appended(setup, "console/replies.py", "events = None")
    with bleeding(broken, engine) as board:
        board.target.send(b"events\n")
        board.wait(100 * MS)
        assert firmware_holds_safe(board)
        assert board.status()["fault"] == "crash"


def test_a_crash_in_an_interrupt_is_safe_too(setup):
    crash_on_thc_dx = "S8255B._inputs_changed = lambda chip, _: 1 // (~chip.inputs.levels & 32)"
    broken = appended(setup, "chips/s8255b.py", crash_on_thc_dx)
    with RunningBoard(broken) as board:
        board.start()
        board.set(pins={"THC/DX": 1})
        board.wait(10 * MS)
        assert firmware_holds_safe(board)


@pytest.mark.parametrize("name", ["pico", "esp32"])
def test_a_hang_ends_in_a_watchdog_reset_within_500_ms(setup, name):
    """The Pico's pulls act at the reset. The ESP32 waits for boot.py: no time, on the fake."""
    with bleeding(replace(setup, board=load_board(name))) as board:
        board.suffer("pause", 500 * MS)
        assert board.safe
        assert board.last("BAL2").cause == "watchdog"
        board.wait(600 * MS)
        status = board.status()
        assert (status["reset"], status["last_stop"]["cause"]) == ("watchdog", "watchdog")
        assert status["fault"] is None


STUCK_WHILE_ASYNCIO_RUNS = """
_run = Supervisor._cycle
def _cycle(self):
    if self.reading.cells_mv[0] < 4000:
        return _run(self)
    while True:
        self._console.pump(0)
        self.pins.refresh()
Supervisor._cycle = _cycle
"""


def test_only_a_completed_cycle_feeds_the_watchdog(setup):
    with RunningBoard(appended(setup, "protect/supervisor.py", STUCK_WHILE_ASYNCIO_RUNS)) as board:
        board.start()
        board.set(cells_mv=(4100,))
        board.wait(500 * MS)
        assert [cause for _, cause in board.target.resets] == ["watchdog"]


@pytest.mark.parametrize("pause_ms", [2, 5, 12, 30, 100, 300])
def test_delays_follow_elapsed_time_across_a_pause(setup, pause_ms):
    with RunningBoard(setup) as board:
        board.start()

        def pause():
            board.wait(300 * MS)
            assert board.suffer("pause", pause_ms * MS) == []

        assert abs(trip_delay_us(board, pause) - TCU_US) < 5 * MS
        assert board.status()["sweeps"][2] >= 1


def test_a_quiet_run_counts_no_overruns(setup):
    with RunningBoard(setup) as board:
        board.wait(2 * S)
        assert board.status()["sweeps"][1:] == [0, 0]


def test_a_control_pin_releases_nothing_on_a_stale_measurement(setup):
    with RunningBoard(setup) as board:
        board.set(pins={"CTLC": 0})
        board.start()
        board.set(fault="pause")
        board.wait(100 * MS)
        board.set(pins={"CTLC": 1, "CTLD": 0})
        assert [(event.pin, event.level) for event in board.wait(100 * MS)] == [("DO", "L")]
        board.set(fault="none")
        assert [(event.pin, event.level) for event in board.wait(25 * MS)] == [("CO", "H")]


def test_readings_from_before_a_pause_release_nothing_after_it(setup):
    for phase_us in range(0, 20 * MS, 500):
        with RunningBoard(setup, cells=OVERCHARGED) as board:
            board.start()
            board.set(cells_mv=HEALTHY)
            board.wait(phase_us)
            board.set(fault="pause")
            board.wait(1 * MS)
            released = board.levels["CO"] == "H"
            board.set(cells_mv=OVERCHARGED)
            board.suffer("pause", 200 * MS)
            assert released or board.wait(50 * MS) == []


# The fake spends no time on arithmetic, so this gives a pause somewhere to land.
SLOW_SCALING = """
from cellwarden.clock import sleep_us
_scale = to_millivolts
def to_millivolts(*arguments):
    sleep_us(400)
    _scale(*arguments)
"""


def test_a_pause_just_after_a_sweep_fires_no_fuse_on_its_reading(setup):
    slow = appended(setup, "measure/scaling.py", SLOW_SCALING)
    for phase_us in range(0, 4800, 200):
        with RunningBoard(slow, "S-8265CAA fuse", cells=BLEEDING) as board:
            board.wait(400 * MS)
            board.set(cells_mv=OVERCHARGED)
            board.wait(12 * MS + phase_us)
            board.set(fault="pause")
            board.wait(5 * MS)
            board.set(cells_mv=BLEEDING)
            assert board.suffer("pause", 295 * MS) + board.wait(100 * MS) == []


@pytest.mark.parametrize(("kind", "pin"), [("S-8235AAA fuse", "CTL"), ("S-8265CAA fuse", "TST")])
def test_a_glitch_during_start_up_fires_no_fuse(setup, kind, pin):
    for at_us in range(0, 15 * MS, 200):
        with RunningBoard(setup, kind) as board:
            board.wait(at_us)
            board.set(pins={pin: 1})
            board.wait(200)
            board.set(pins={pin: 0})
            board.start()
            board.set(cells_mv=OVERCHARGED)
            board.wait(60 * MS)  # enough only in test mode
            assert [event.level for event in board.events if event.pin == "CO"] == ["L"]


def test_noise_from_before_the_start_fires_no_fuse(setup):
    with RunningBoard(setup, "S-8235AAA fuse") as board:
        for edge in range(1000):
            board.set(pins={"CTL": edge % 2})
            board.wait(45)
        assert board.levels["FAULT"] == "L"
        assert [event.level for event in board.events if event.pin == "CO"] == ["L"]


def test_the_esp32_still_protects_after_hundreds_of_control_pulses(setup):
    with RunningBoard(replace(setup, board=load_board("esp32"))) as board:
        board.start()
        for level in [0, 1] * 150:
            board.set(pins={"PSI": level})
            board.wait(5 * MS)
            assert board.levels["PSO"] == "HL"[level]
        board.wait(100 * MS)
        assert abs(trip_delay_us(board) - TCU_US) < 10 * MS


def test_psi_may_fall_between_any_two_instructions_of_a_start():
    settings = load_config("S-8255BAB").settings(5)
    ctlc_and_ctld, psi, only_pso = 0b11, 0b10000, 0b1000

    def step_interrupted(chip, instruction):
        """False once the step has fewer instructions than that."""
        counter = itertools.count()

        def trace(frame, event, _):
            frame.f_trace_opcodes = True
            if event == "opcode" and next(counter) == instruction:
                chip.control(0, ctlc_and_ctld)
                chip.control(3 * MS, ctlc_and_ctld)
            return trace

        before = sys.gettrace()
        sys.settrace(trace)
        try:
            chip.step(4 * MS)
        finally:
            sys.settrace(before)
        return next(counter) > instruction

    for instruction in itertools.count():
        chip = S8255B(settings, ctlc_and_ctld | psi)
        chip.ratio = 5000
        chip.sense(HEALTHY)
        if not step_interrupted(chip, instruction):
            break
        chip.step(4 * MS)
        assert chip.levels() == only_pso
    assert instruction > 100


def test_an_interrupt_s_forced_level_is_never_undone_by_the_main_loop(setup):
    """CTLC falls, or its delay ends, around the moment the main loop releases CO."""

    def run(ctlc_at_us):
        with RunningBoard(setup, cells=OVERCHARGED) as board:
            board.start()
            board.set(cells_mv=HEALTHY)
            board.wait(ctlc_at_us)
            board.set(pins={"CTLC": 0})
            board.wait(725)
            return board

    release, forced = run(30 * MS).events[-2:]
    assert [(each.pin, each.level) for each in (release, forced)] == [("CO", "H"), ("CO", "L")]
    release_us = release.time_us - 100 * MS
    for lead_us in range(-50, 700, 7):
        assert run(release_us - lead_us).levels["CO"] == "L"


@pytest.mark.parametrize("name", ["pico", "esp32"])
def test_ctrl_c_at_any_point_is_safe(setup, name):
    quick = replace(setup, board=load_board(name))
    for phase_us in range(0, 18 * MS, 450):
        with RunningBoard(quick, "S-8225AAA") as board:
            board.start(phase_us)
            board.target.send(b"\x03")
            board.wait(phase_us // 450 * 5 + 1)
            board.target.send(b"\x03")
            board.wait(2 * MS)
            assert firmware_holds_safe(board)


def test_ctrl_c_inside_an_interrupt_is_safe(setup):
    for delay_us in range(150, 300, 8):
        with RunningBoard(setup) as board:
            board.start()
            board.set(pins={"THC/DX": 1})
            board.wait(delay_us)
            board.target.send(b"\x03")
            board.wait(20 * MS)
            assert firmware_holds_safe(board)


@pytest.mark.parametrize(("engine", "name"), [("board", "esp32"), ("micropython", "pico")])
def test_maintenance_stops_the_bleeding_and_may_take_as_long_as_it_likes(setup, engine, name):
    with bleeding(replace(setup, board=load_board(name)), engine) as board:
        board.target.send(RAW_REPL_SOFT_RESET)
        board.wait(10 * MS)
        assert firmware_holds_safe(board)
        assert board.wait(20 * S) == []
        assert not board.target.resets


def test_boot_py_makes_safe_what_a_soft_reset_left_on(setup):
    with RunningBoard(setup) as board:
        board.start()
        turn_co_on = b"from machine import Pin, WDT; Pin(2, Pin.OUT, value=1); WDT(timeout=400)"
        board.target.send(b"\r\x03\r\x01" + turn_co_on + b"\x04")
        board.wait(20 * MS)
        assert board.levels["CO"] == "H"
        board.target.send(b"\x04")
        board.wait(1 * S)
        assert firmware_holds_safe(board)


@pytest.mark.parametrize("fault", ["host-stalled", "host-junk"])
def test_the_host_cannot_change_a_trip_time(setup, fault):
    with RunningBoard(setup) as board:
        board.start()
        board.set(fault=fault)
        board.target.send(b"status\nconfig\n" * 20)
        board.wait(700 * MS)
        assert abs(trip_delay_us(board) - TCU_US) < 5 * MS


def test_output_that_the_host_did_not_read_is_counted(setup):
    with RunningBoard(setup) as board:
        board.start()
        board.suffer("host-stalled", 3 * S)
        board.wait(200 * MS)
        assert board.status()["dropped"] >= 20


def test_an_endless_line_is_bounded_and_costs_one_error(setup):
    with RunningBoard(setup) as board:
        board.start()
        lines = board.ask(b"x" * 10_000 + b"\nhelp", "commands")
        assert [line[0] for line in lines] == ["?", "c"]
        assert board.status()["fault"] is None


@pytest.mark.parametrize("engine", ["board", "micropython"])
def test_console_fuzz_finds_no_crash_and_no_permissive_output(setup, engine):
    draw = random.Random(4)
    words = [b"status", b"config", b"events", b"watch", b"quiet", b"help", b"CO H", b"set", b"on"]
    words += [b"\n"] * 6 + [b"\r", b" ", b"\x00", b"\x01", b"\x04", b"\xff\xfe", b"%s", b"x" * 40]
    with RunningBoard(setup, cells=(4800, 3700, 3700, 3700, 1900), engine=engine) as board:
        board.start()
        for _ in range(250):
            noise = draw.randbytes(draw.randrange(6)).replace(b"\x03", b"")
            board.target.send(b"".join(draw.choices(words, k=4)) + noise)
            assert board.wait(draw.randrange(1, 40 * MS)) == []
        board.wait(3 * S)
        assert board.status()["outputs"] == {"FAULT": "L", "CO": "L", "DO": "L", "PSO": "L"}


@pytest.mark.parametrize("wrap_at_ms", [50, 101, 600, 1098, 1101])
def test_ticks_wrapping_changes_no_delay(setup, wrap_at_ms):
    both_wrap_us = (1 << 30) * 1000  # ticks_ms and ticks_us together
    with RunningBoard(replace(setup, ticks_origin_us=both_wrap_us - wrap_at_ms * MS)) as board:
        board.start()
        assert abs(trip_delay_us(board) - TCU_US) < 5 * MS
        assert board.status()["sweeps"][1:] == [0, 0]


# Ticks that wrap every 2 s instead of every 18 minutes, so that seconds stand for hours.
SHORT_TICKS = """
_ticks_us = ticks_us
def ticks_us(): return _ticks_us() & 0x1FFFFF
def ticks_add(ticks, delta): return (ticks + delta) & 0x1FFFFF
def ticks_diff(later, earlier): return ((later - earlier + 0x100000) & 0x1FFFFF) - 0x100000
"""


@pytest.mark.parametrize(
    "state",
    [
        {"cells_mv": OVERCHARGED},
        {"fault": "adc-absent"},
        {"fault": "ntc-open"},
        {"pins": {"PSI": 0}},
    ],
)
def test_a_state_held_for_many_wraps_ends_as_usual(setup, state):
    for held_ms in (5300, 6400):
        with RunningBoard(appended(setup, "clock.py", SHORT_TICKS)) as board:
            board.start()
            board.set(**state)
            board.wait(1200 * MS)
            assert board.levels["CO"] == "L"
            assert board.wait(held_ms * MS - 1200 * MS) == []
            board.set(cells_mv=HEALTHY, fault="none", pins={"PSI": 1})
            if "fault" in state:
                assert board.wait(990 * MS) == []
            board.wait(100 * MS)
            assert board.levels["CO"] == "H"
            assert abs(trip_delay_us(board) - TCU_US) < 5 * MS


def test_the_ring_keeps_the_latest_64_events(setup):
    with RunningBoard(setup) as board:
        board.start()
        for edge in range(100):
            board.set(pins={"CTLC": edge % 2})
            board.wait(2 * MS)
        board.set(cells_mv=OVERCHARGED)
        board.wait(1100 * MS)
        lines = board.ask(b"events", "ok")
    told = [each.event for each in map(parse_event, lines) if each]
    assert [(e.pin, e.level) for e in told] == [(e.pin, e.level) for e in board.events[-64:]]
    assert (told[-1].cause, told[-1].cell) == ("overcharge", 2)
    assert told[-1].value == pytest.approx(4.8, abs=0.003)
    gap_us = board.events[-1].time_us - board.events[-64].time_us
    assert told[-1].time_us - told[0].time_us == pytest.approx(gap_us, abs=200)


def test_routine_changes_push_no_trip_out_of_the_event_list(setup):
    with RunningBoard(setup) as board:
        board.start()
        board.set(cells_mv=OVERCHARGED)
        board.wait(1100 * MS)
        board.set(cells_mv=HEALTHY)
        board.suffer("adc-absent", 50 * MS)
        board.wait(1100 * MS)
        for edge in range(200):
            board.set(pins={"CTLD": edge % 2})
            board.wait(5 * MS)
        told = [each for each in map(parse_event, board.ask(b"events", "ok")) if each]
    assert [(each.event.pin, each.event.level, each.event.cause) for each in told[:-64]] == [
        ("CO", "L", "overcharge"),
        ("FAULT", "H", "adc-absent"),
        ("FAULT", "L", "release"),
        ("CO", "H", "release"),
    ]
    numbers = [each.number for each in told]
    assert numbers == sorted(set(numbers))


@pytest.mark.parametrize("engine", ["board", "micropython"])
def test_run_may_be_called_again_after_ctrl_c(setup, engine):
    with RunningBoard(setup, engine=engine) as board:
        board.start()
        board.target.send(b"\r\x03")
        board.wait(50 * MS)
        assert board.safe
        board.target.send(b"from cellwarden import app; app.run()\r")
        board.wait(300 * MS)
        assert (board.levels["FAULT"], board.levels["CO"]) == ("L", "H")
