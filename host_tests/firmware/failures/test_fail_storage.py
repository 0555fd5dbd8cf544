"""Stored files go missing, rot, or are cut short by a power failure."""

import json
import random
from dataclasses import replace

import pytest

from cellwarden.causes import Fault
from cellwarden.storage import store
from cellwarden_host.parts.config import load_config
from helpers.running_board import BLEEDING, MS, RunningBoard, S, appended

STORED = ("config", "calibration", "safe")
DAMAGED_PACK = (4800, 3700, 3700, 3700, 1900)  # no output may ever be on for this one


def holding(setup, files):
    return replace(setup, edit_files=lambda _: files)


def flashed(setup, part="S-8255BAB"):
    return setup.files_for("micropython", load_config(part), 5)


def stays_safe(board):
    board.wait(150 * MS)
    return board.safe and not any(event.time_us for event in board.events)


def flip_a_digit(data):
    """Still valid JSON, so only the checksum can tell."""
    at = data.index(b"24", data.index(b"\n"))
    return data[: at + 3] + bytes([data[at + 3] ^ 1]) + data[at + 4 :]


DAMAGE = {
    "missing": lambda data: None,
    "corrupt": flip_a_digit,
    "newer": lambda data: data.replace(b" 1 ", b" 2 ", 1),
}


@pytest.mark.parametrize("engine", ["board", "micropython"])
@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("kind", ["config", "calibration"])
def test_a_bad_stored_file_is_safe_and_named_on_the_console(setup, kind, damage, engine):
    files = flashed(setup)
    data = files.pop(f"{kind}.cw")
    if kind == "calibration" or damage != "corrupt":
        data = DAMAGE[damage](data)
    else:
        data = data.replace(b'"vcu_mv": 4250', b'"vcu_mv": 4450')
    files |= {f"{kind}.cw": data} if data else {}
    with RunningBoard(holding(setup, files), engine=engine) as board:
        assert stays_safe(board)
        status = board.status()
    expected = (
        "uncalibrated" if (kind, damage) == ("calibration", "missing") else f"{kind}-{damage}"
    )
    assert status["fault"] == expected
    assert status["outputs"] == {"FAULT": "H", "CO": "L", "DO": "L", "PSO": "L"}


def test_opting_out_of_calibration_does_not_excuse_a_corrupt_one(setup):
    with RunningBoard(
        replace(setup, calibrated=False), "S-8255BAB", "require_calibration=no"
    ) as board:
        board.start()
    rotten = replace(setup, edit_files=lambda files: files | {"calibration.cw": b"cellwarden"})
    with RunningBoard(rotten, "S-8255BAB", "require_calibration=no") as board:
        assert stays_safe(board)


@pytest.mark.parametrize(("key", "value"), [("cells", 4), ("gain", 22528)])
def test_a_calibration_made_for_another_pack_or_divider_is_refused(setup, key, value):
    files = flashed(setup)
    record = store.decode("calibration", files["calibration.cw"]) | {key: value}
    with RunningBoard(
        holding(setup, files | {"calibration.cw": store.encode("calibration", record)})
    ) as b:
        assert stays_safe(b)
        assert b.status()["fault"] == "calibration-mismatch"


@pytest.mark.parametrize("kind", STORED)
def test_a_file_cut_at_any_byte_is_refused(setup, kind):
    data = flashed(setup)[f"{kind}.cw"]
    for length in range(len(data)):
        with pytest.raises(Fault, match=f"{kind}-corrupt"):
            store.decode(kind, data[:length])


def test_power_cut_during_a_flash_never_runs_a_mixture(setup):
    old = flashed(setup)

    def next_version(files):
        return {name: data + b"# 2\n" for name, data in setup.edit_firmware(files).items()}

    newer = replace(setup, edit_firmware=next_version)
    new = flashed(replace(newer, calibrated=False), "S-8255BAA")
    on_board = dict(old)
    for name, data in new.items():
        for written in (b"", data[: len(data) // 2], data):
            on_board[name] = written
            whole = on_board == old or new.items() <= on_board.items()
            with RunningBoard(holding(setup, on_board)) as board:
                assert stays_safe(board) != whole, name
                board.target.send(b"\r\x03\r\x01")  # as the next flash begins
                board.target.run(board.now_us + 20 * MS)
                assert board.target.receive().endswith(b"raw REPL; CTRL-B to exit\r\n>"), name
    assert whole


def test_power_cut_at_any_byte_of_a_save_keeps_the_old_file_or_the_new(setup):
    old = store.encode("stop", {"cause": "crash", "detail": "earlier"})
    states = []
    with RunningBoard(holding(setup, flashed(setup) | {"stop.cw": old})) as board:
        memory = board.target.memory
        memory.before_write = lambda: states.append(dict(memory.files))
        board.start()
        board.suffer("pause", 450 * MS)
        board.start()
        states.append(board.target.files())
    assert len(states) > 50
    assert {state["stop.cw"] for state in states} == {old, states[-1]["stop.cw"]} != {old}
    with RunningBoard(holding(setup, states[len(states) // 2])) as board:
        board.start()
        assert board.status()["last_stop"]["detail"] == "earlier"


@pytest.mark.parametrize("fault", ["crash", "pause"])
def test_flash_is_written_only_while_the_outputs_are_safe(setup, fault):
    gpios = setup.board.pins
    seen = []
    with RunningBoard(setup, "S-8265CAA", cells=BLEEDING) as board:
        driven = board.target.mcu.driven
        board.target.memory.before_write = lambda: seen.append(
            [driven.get(gpios[pin]) for pin in ("CO", "BAL2", "FAULT")]
        )
        board.wait(1300 * MS)
        assert (board.levels["BAL2"], seen) == ("H", [])
        board.suffer(fault, 450 * MS)
        board.wait(100 * MS)
    assert seen
    assert all(levels == [1, 0, 1] for levels in seen)


def test_a_loop_of_watchdog_resets_writes_the_flash_once(setup):
    with RunningBoard(setup) as board:
        memory, writes = board.target.memory, []
        memory.before_write = lambda: writes.append(1)
        board.start()
        board.suffer("pause", 450 * MS)
        after_first = len(writes)
        board.suffer("pause", 5 * S)
        assert len(board.target.resets) > 10
        assert len(writes) == after_first > 0


def test_a_full_filesystem_does_not_stop_protection(setup):
    with RunningBoard(
        appended(setup, "storage/store.py", "def save(*_): raise OSError(28)")
    ) as board:
        board.start()
        board.suffer("pause", 450 * MS)
        board.start()


ODD_VALUES = [
    None,
    True,
    -1,
    0,
    1,
    3,
    39,
    4900,
    1 << 31,
    1 << 70,
    4.2,
    "",
    "x",
    [],
    {},
    [[]],
    [1, 1],
]


def with_odd_value(draw, value):
    if not isinstance(value, dict | list) or not value or draw.random() < 0.08:
        return draw.choice(ODD_VALUES)
    key = draw.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if draw.random() < 0.15:
        del value[key]
    else:
        value[key] = with_odd_value(draw, value[key])
    return value


def fuzzed(draw, kind, data):
    if kind in ("safe", "stop") or draw.random() < 0.3:
        at = draw.randrange(len(data))
        return data[:at] + draw.randbytes(draw.randrange(4)) + data[at + draw.randrange(1, 4) :]
    # With a good checksum, to reach the checks behind it.
    return store.encode(kind, with_odd_value(draw, json.loads(data.split(b"\n", 1)[1])))


@pytest.mark.parametrize(("engine", "cases"), [("board", 300), ("micropython", 25)])
def test_stored_file_fuzz_finds_no_crash_and_no_permissive_output(setup, engine, cases):
    files = flashed(setup) | {"stop.cw": store.encode("stop", {"cause": "crash", "detail": ""})}
    for seed in range(cases):
        draw = random.Random(seed)
        kind = draw.choices([*STORED, "stop"], [10, 4, 1, 1])[0]
        damaged = files | {f"{kind}.cw": fuzzed(draw, kind, files[f"{kind}.cw"])}
        with RunningBoard(holding(setup, damaged), cells=DAMAGED_PACK, engine=engine) as board:
            board.wait(40 * MS)
            on = [event for event in board.events if event.level == "H" and event.pin != "FAULT"]
            assert on == [], seed
            assert board.status()["fault"] != "crash", seed
