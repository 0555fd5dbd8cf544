"""The firmware under the real interpreter, beside the same files under CPython."""

import pytest

from helpers.running_board import OVERCHARGED, RunningBoard, S


def trip(setup, engine):
    with RunningBoard(setup, engine=engine) as board:
        board.start()
        board.set(cells_mv=OVERCHARGED)
        (event,) = board.wait(2 * S)
        return event, b"".join(board.target.files().values())


@pytest.mark.parametrize("emitter", ["as installed", "none"])
def test_micropython_trips_as_cpython_does_even_without_native_code(setup, monkeypatch, emitter):
    if emitter == "none":
        monkeypatch.setattr(
            "cellwarden_host.simulation.engines.setup.interpreter_mpy", lambda: 6 | 3 << 8
        )
    (expected, _), (event, flashed) = trip(setup, "board"), trip(setup, "micropython")
    assert (event.pin, event.cause, event.cell) == ("CO", "overcharge", 2)
    assert abs(event.time_us - expected.time_us) < 5000
    assert emitter != "none" or b"@micropython." not in flashed
