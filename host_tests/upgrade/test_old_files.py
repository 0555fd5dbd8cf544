"""Each file that commit 9d26624 wrote opens whole today."""

import json
from dataclasses import replace

import pytest

from cellwarden.storage import store
from cellwarden_host import replay
from cellwarden_host.boards.board_file import load_board
from cellwarden_host.boards.deployment import stored_config
from cellwarden_host.calibration.backup import read_backup, read_terms
from cellwarden_host.device.kept import kept_board, kept_config
from cellwarden_host.parts.config import load_config
from helpers.old_release import BACKUP, CELLS_V, HARDWARE, WRITTEN
from helpers.running_board import MS, RunningBoard


def as_written(path):
    """The JSON under a stored file's header, read without today's code."""
    return json.loads(path.read_text().partition("\n")[2])


def assert_same_settings(today):
    written = as_written(WRITTEN / "config.cw")
    del written["files"]
    assert {key: today[key] for key in written} == written


@pytest.mark.parametrize("kind", ["config", "safe", "calibration"])
def test_a_stored_file_is_decoded_whole(kind):
    path = WRITTEN / f"{kind}.cw"
    assert store.decode(kind, path.read_bytes()) == as_written(path)


def test_the_configuration_and_the_board_file_give_the_settings_that_they_gave():
    config = load_config(None, WRITTEN / "pack.toml")
    board = load_board(str(WRITTEN / "board.toml"))
    assert_same_settings(stored_config(config, board, config.cells))


def test_every_stored_setting_can_be_kept_by_flash():
    stored = store.decode("config", (WRITTEN / "config.cw").read_bytes())
    config = kept_config(stored, (), None)
    assert_same_settings(stored_config(config, kept_board(stored, config.family), 4))


def test_the_backup_is_read_whole():
    assert read_backup(BACKUP) == as_written(BACKUP)
    assert read_terms(BACKUP, load_board("pico").dividers, 4) == as_written(BACKUP)["terms"]


def test_the_firmware_protects_by_the_old_settings_safe_levels_and_calibration(setup):
    def with_old_files(files):
        old = {name: (WRITTEN / name).read_bytes() for name in ("safe.cw", "calibration.cw")}
        # Only the checksums are new: they belong to the code, and the old safe.cw keeps its own.
        config = as_written(WRITTEN / "config.cw")
        safe = {"safe.cw": config["files"]["safe.cw"]}
        config["files"] = store.decode("config", files["config.cw"])["files"] | safe
        return files | old | {"config.cw": store.encode("config", config)}

    cells_mv = tuple(round(cell_v * 1000) for cell_v in CELLS_V)
    old = replace(setup, calibrated=False, edit_files=with_old_files, **HARDWARE)
    with RunningBoard(old, cells=cells_mv) as board:
        board.start()
        assert board.levels["CO"] == "H"
        board.set(cells_mv=(4215, *cells_mv[1:]))  # over pack.toml's VCU, and under the part's own
        board.wait(2300 * MS)
        assert board.levels["CO"] == "L"
        status = board.status()
    assert status["calibrated"]
    assert status["cells_mv"][:4] == pytest.approx((4215, *cells_mv[1:]), abs=3)


def test_the_monitor_log_replays_to_the_trip_that_the_board_made():
    result = replay(WRITTEN / "monitor.csv", config=WRITTEN / "pack.toml")
    assert result.warnings == []
    trip = result.events[-1]
    assert (trip.pin, trip.level, trip.cause, trip.cell) == ("CO", "L", "overcharge", 2)
    assert trip.time_s == pytest.approx(6.541, abs=0.1)  # the log has ten rows a second
