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
from helpers.running_board import BLEEDING, HEALTHY, MS, OVERCHARGED, Bench, S, appended

TCU_US = 1 * S  # of the S-8255B with 0.1 µF
RAW_REPL_SOFT_RESET = b"\r\x03\r\x01\x04"  # how every mpremote command begins


def bleeding(setup, engine="board"):
    bench = Bench(setup, "S-8265CAA", cells=BLEEDING, engine=engine)
    bench.wait(1300 * MS)
    assert bench.levels["BAL2"] == "H"
    return bench


def firmware_holds_safe(bench):
    """Safe by the firmware's doing, not by the pulls after a reset."""
    return bench.safe and not bench.target.resets


def trip_delay_us(bench, meanwhile=lambda: None):
    began_us = bench.now_us
    bench.set(cells_mv=OVERCHARGED)
    meanwhile()
    bench.wait(began_us + TCU_US + 300 * MS - bench.now_us)
    assert (bench.levels["CO"], bench.levels["FAULT"]) == ("L", "L")
    return bench.last("CO").time_us - began_us


@pytest.mark.parametrize("engine", ["board", "micropython"])
def test_a_crash_is_safe_named_and_remembered(setup, engine):
    with bleeding(setup, engine) as bench:
        bench.suffer("crash", 10 * MS)
        assert firmware_holds_safe(bench)
        assert bench.wait(1 * S) == []
        assert bench.last("BAL2").cause == "crash"
        bench.suffer("reset", 1 * MS)
        bench.start()
        stop = bench.status()["last_stop"]
        assert stop["cause"] == "crash"
        assert "injected crash" in stop["detail"]


@pytest.mark.parametrize("engine", ["board", "micropython"])
def test_a_crash_of_the_console_task_is_safe_too(setup, engine):
    broken = appended(setup, "report.py", "Report.events = None")
    with bleeding(broken, engine) as bench:
        bench.target.send(b"events\n")
        bench.wait(100 * MS)
        assert firmware_holds_safe(bench)
        assert bench.status()["fault"] == "crash"


def test_a_crash_in_an_interrupt_is_safe_too(setup):
    crash_on_thc_dx = "S8255B._inputs_changed = lambda chip, _: 1 // (~chip.inputs.levels & 32)"
    broken = appended(setup, "chips/s8255b.py", crash_on_thc_dx)
    with Bench(broken) as bench:
        bench.start()
        bench.set(pins={"THC/DX": 1})
        bench.wait(10 * MS)
        assert firmware_holds_safe(bench)


@pytest.mark.parametrize("board", ["pico", "esp32"])
def test_a_hang_ends_in_a_watchdog_reset_within_500_ms(setup, board):
    """The Pico's pulls act at the reset. The ESP32 waits for boot.py: no time, on the fake."""
    with bleeding(replace(setup, board=load_board(board))) as bench:
        bench.suffer("pause", 500 * MS)
        assert bench.safe
        assert bench.last("BAL2").cause == "watchdog"
        bench.wait(600 * MS)
        status = bench.status()
        assert (status["reset"], status["last_stop"]["cause"]) == ("watchdog", "watchdog")
        assert status["fault"] is None


STUCK_WHILE_ASYNCIO_RUNS = """
_run = Supervisor._cycle
def _cycle(self):
    if self.sampler.cells_mv[0] < 4000:
        return _run(self)
    while True:
        self._console.pump(0)
        self.pins.refresh()
Supervisor._cycle = _cycle
"""


def test_only_a_completed_cycle_feeds_the_watchdog(setup):
    with Bench(appended(setup, "supervisor.py", STUCK_WHILE_ASYNCIO_RUNS)) as bench:
        bench.start()
        bench.set(cells_mv=(4100,))
        bench.wait(500 * MS)
        assert [cause for _, cause in bench.target.resets] == ["watchdog"]


@pytest.mark.parametrize("pause_ms", [2, 5, 12, 30, 100, 300])
def test_delays_follow_elapsed_time_across_a_pause(setup, pause_ms):
    with Bench(setup) as bench:
        bench.start()

        def pause():
            bench.wait(300 * MS)
            assert bench.suffer("pause", pause_ms * MS) == []

        assert abs(trip_delay_us(bench, pause) - TCU_US) < 5 * MS
        assert bench.status()["sweeps"][2] >= 1


def test_a_quiet_run_counts_no_overruns(setup):
    with Bench(setup) as bench:
        bench.wait(2 * S)
        assert bench.status()["sweeps"][1:] == [0, 0]


def test_a_control_pin_releases_nothing_on_a_stale_measurement(setup):
    with Bench(setup) as bench:
        bench.set(pins={"CTLC": 0})
        bench.start()
        bench.set(fault="pause")
        bench.wait(100 * MS)
        bench.set(pins={"CTLC": 1, "CTLD": 0})
        assert [(event.pin, event.level) for event in bench.wait(100 * MS)] == [("DO", "L")]
        bench.set(fault="none")
        assert [(event.pin, event.level) for event in bench.wait(25 * MS)] == [("CO", "H")]


def test_readings_from_before_a_pause_release_nothing_after_it(setup):
    for phase_us in range(0, 20 * MS, 500):
        with Bench(setup, cells=OVERCHARGED) as bench:
            bench.start()
            bench.set(cells_mv=HEALTHY)
            bench.wait(phase_us)
            bench.set(fault="pause")
            bench.wait(1 * MS)
            released = bench.levels["CO"] == "H"
            bench.set(cells_mv=OVERCHARGED)
            bench.suffer("pause", 200 * MS)
            assert released or bench.wait(50 * MS) == []


# The fake spends no time on arithmetic, so this gives a pause somewhere to land.
SLOW_SCALING = """
from cellwarden.clock import sleep_us
_scale = to_millivolts
def to_millivolts(*arguments):
    sleep_us(400)
    _scale(*arguments)
"""


def test_a_pause_just_after_a_sweep_fires_no_fuse_on_its_reading(setup):
    slow = appended(setup, "scaling.py", SLOW_SCALING)
    for phase_us in range(0, 4800, 200):
        with Bench(slow, "S-8265CAA fuse", cells=BLEEDING) as bench:
            bench.wait(400 * MS)
            bench.set(cells_mv=OVERCHARGED)
            bench.wait(12 * MS + phase_us)
            bench.set(fault="pause")
            bench.wait(5 * MS)
            bench.set(cells_mv=BLEEDING)
            assert bench.suffer("pause", 295 * MS) + bench.wait(100 * MS) == []


@pytest.mark.parametrize(("kind", "pin"), [("S-8235AAA fuse", "CTL"), ("S-8265CAA fuse", "TST")])
def test_a_glitch_during_start_up_fires_no_fuse(setup, kind, pin):
    for at_us in range(0, 15 * MS, 200):
        with Bench(setup, kind) as bench:
            bench.wait(at_us)
            bench.set(pins={pin: 1})
            bench.wait(200)
            bench.set(pins={pin: 0})
            bench.start()
            bench.set(cells_mv=OVERCHARGED)
            bench.wait(60 * MS)  # enough only in test mode
            assert [event.level for event in bench.events if event.pin == "CO"] == ["L"]


def test_noise_from_before_the_start_fires_no_fuse(setup):
    with Bench(setup, "S-8235AAA fuse") as bench:
        for edge in range(1000):
            bench.set(pins={"CTL": edge % 2})
            bench.wait(45)
        assert bench.levels["FAULT"] == "L"
        assert [event.level for event in bench.events if event.pin == "CO"] == ["L"]


def test_the_esp32_still_protects_after_hundreds_of_control_pulses(setup):
    with Bench(replace(setup, board=load_board("esp32"))) as bench:
        bench.start()
        for level in [0, 1] * 150:
            bench.set(pins={"PSI": level})
            bench.wait(5 * MS)
            assert bench.levels["PSO"] == "HL"[level]
        bench.wait(100 * MS)
        assert abs(trip_delay_us(bench) - TCU_US) < 10 * MS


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
        with Bench(setup, cells=OVERCHARGED) as bench:
            bench.start()
            bench.set(cells_mv=HEALTHY)
            bench.wait(ctlc_at_us)
            bench.set(pins={"CTLC": 0})
            bench.wait(725)
            return bench

    release, forced = run(30 * MS).events[-2:]
    assert [(each.pin, each.level) for each in (release, forced)] == [("CO", "H"), ("CO", "L")]
    release_us = release.time_us - 100 * MS
    for lead_us in range(-50, 700, 7):
        assert run(release_us - lead_us).levels["CO"] == "L"


@pytest.mark.parametrize("board", ["pico", "esp32"])
def test_ctrl_c_at_any_point_is_safe(setup, board):
    quick = replace(setup, board=load_board(board))
    for phase_us in range(0, 18 * MS, 450):
        with Bench(quick, "S-8225AAA") as bench:
            bench.start(phase_us)
            bench.target.send(b"\x03")
            bench.wait(phase_us // 450 * 5 + 1)
            bench.target.send(b"\x03")
            bench.wait(2 * MS)
            assert firmware_holds_safe(bench)


def test_ctrl_c_inside_an_interrupt_is_safe(setup):
    for delay_us in range(150, 300, 8):
        with Bench(setup) as bench:
            bench.start()
            bench.set(pins={"THC/DX": 1})
            bench.wait(delay_us)
            bench.target.send(b"\x03")
            bench.wait(20 * MS)
            assert firmware_holds_safe(bench)


@pytest.mark.parametrize(("engine", "board"), [("board", "esp32"), ("micropython", "pico")])
def test_maintenance_stops_the_bleeding_and_may_take_as_long_as_it_likes(setup, engine, board):
    with bleeding(replace(setup, board=load_board(board)), engine) as bench:
        bench.target.send(RAW_REPL_SOFT_RESET)
        bench.wait(10 * MS)
        assert firmware_holds_safe(bench)
        assert bench.wait(20 * S) == []
        assert not bench.target.resets


def test_boot_py_makes_safe_what_a_soft_reset_left_on(setup):
    with Bench(setup) as bench:
        bench.start()
        turn_co_on = b"from machine import Pin, WDT; Pin(2, Pin.OUT, value=1); WDT(timeout=400)"
        bench.target.send(b"\r\x03\r\x01" + turn_co_on + b"\x04")
        bench.wait(20 * MS)
        assert bench.levels["CO"] == "H"
        bench.target.send(b"\x04")
        bench.wait(1 * S)
        assert firmware_holds_safe(bench)


@pytest.mark.parametrize("fault", ["host-stalled", "host-junk"])
def test_the_host_cannot_change_a_trip_time(setup, fault):
    with Bench(setup) as bench:
        bench.start()
        bench.set(fault=fault)
        bench.target.send(b"status\nconfig\n" * 20)
        bench.wait(700 * MS)
        assert abs(trip_delay_us(bench) - TCU_US) < 5 * MS


def test_output_that_the_host_did_not_read_is_counted(setup):
    with Bench(setup) as bench:
        bench.start()
        bench.suffer("host-stalled", 3 * S)
        bench.wait(200 * MS)
        assert bench.status()["dropped"] >= 20


def test_an_endless_line_is_bounded_and_costs_one_error(setup):
    with Bench(setup) as bench:
        bench.start()
        lines = bench.ask(b"x" * 10_000 + b"\nhelp", "commands")
        assert [line[0] for line in lines] == ["?", "c"]
        assert bench.status()["fault"] is None


@pytest.mark.parametrize("engine", ["board", "micropython"])
def test_console_fuzz_finds_no_crash_and_no_permissive_output(setup, engine):
    draw = random.Random(4)
    words = [b"status", b"config", b"events", b"watch", b"quiet", b"help", b"CO H", b"set", b"on"]
    words += [b"\n"] * 6 + [b"\r", b" ", b"\x00", b"\x01", b"\x04", b"\xff\xfe", b"%s", b"x" * 40]
    with Bench(setup, cells=(4800, 3700, 3700, 3700, 1900), engine=engine) as bench:
        bench.start()
        for _ in range(250):
            noise = draw.randbytes(draw.randrange(6)).replace(b"\x03", b"")
            bench.target.send(b"".join(draw.choices(words, k=4)) + noise)
            assert bench.wait(draw.randrange(1, 40 * MS)) == []
        bench.wait(3 * S)
        assert bench.status()["outputs"] == {"FAULT": "L", "CO": "L", "DO": "L", "PSO": "L"}


@pytest.mark.parametrize("wrap_at_ms", [50, 101, 600, 1098, 1101])
def test_ticks_wrapping_changes_no_delay(setup, wrap_at_ms):
    both_wrap_us = (1 << 30) * 1000  # ticks_ms and ticks_us together
    with Bench(replace(setup, ticks_origin_us=both_wrap_us - wrap_at_ms * MS)) as bench:
        bench.start()
        assert abs(trip_delay_us(bench) - TCU_US) < 5 * MS
        assert bench.status()["sweeps"][1:] == [0, 0]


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
        with Bench(appended(setup, "clock.py", SHORT_TICKS)) as bench:
            bench.start()
            bench.set(**state)
            bench.wait(1200 * MS)
            assert bench.levels["CO"] == "L"
            assert bench.wait(held_ms * MS - 1200 * MS) == []
            bench.set(cells_mv=HEALTHY, fault="none", pins={"PSI": 1})
            if "fault" in state:
                assert bench.wait(990 * MS) == []
            bench.wait(100 * MS)
            assert bench.levels["CO"] == "H"
            assert abs(trip_delay_us(bench) - TCU_US) < 5 * MS


def test_the_ring_keeps_the_latest_64_events(setup):
    with Bench(setup) as bench:
        bench.start()
        for edge in range(100):
            bench.set(pins={"CTLC": edge % 2})
            bench.wait(2 * MS)
        bench.set(cells_mv=OVERCHARGED)
        bench.wait(1100 * MS)
        lines = bench.ask(b"events", "ok")
    told = [each.event for each in map(parse_event, lines) if each]
    assert [(e.pin, e.level) for e in told] == [(e.pin, e.level) for e in bench.events[-64:]]
    assert (told[-1].cause, told[-1].cell) == ("overcharge", 2)
    assert told[-1].value == pytest.approx(4.8, abs=0.003)
    gap_us = bench.events[-1].time_us - bench.events[-64].time_us
    assert told[-1].time_us - told[0].time_us == pytest.approx(gap_us, abs=200)


def test_routine_changes_push_no_trip_out_of_the_event_list(setup):
    with Bench(setup) as bench:
        bench.start()
        bench.set(cells_mv=OVERCHARGED)
        bench.wait(1100 * MS)
        bench.set(cells_mv=HEALTHY)
        bench.suffer("adc-absent", 50 * MS)
        bench.wait(1100 * MS)
        for edge in range(200):
            bench.set(pins={"CTLD": edge % 2})
            bench.wait(5 * MS)
        told = [each for each in map(parse_event, bench.ask(b"events", "ok")) if each]
    assert [(each.event.pin, each.event.level, each.event.cause) for each in told[:-64]] == [
        ("CO", "L", "overcharge"),
        ("FAULT", "H", "adc-absent"),
        ("FAULT", "L", "release"),
        ("CO", "H", "release"),
    ]
    numbers = [each.number for each in told]
    assert numbers == sorted(set(numbers))
