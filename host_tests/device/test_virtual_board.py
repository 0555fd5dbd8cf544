"""The virtual board and the device layer, through real serial traffic and the real mpremote."""

import os
import signal
import subprocess
import sys
import time

import pytest

from cellwarden_host.device.link import Link, NotRunning, Unplugged
from cellwarden_host.device.remote import Remote
from cellwarden_host.errors import DeviceError
from helpers.virtual import mpremote, wait_until


def start_command(link, *options):
    command = [sys.executable, "-m", "cellwarden_host", "virtual-board", "--link", link, *options]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    assert "empty virtual board" in process.stderr.readline()
    return process


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_the_command_serves_an_empty_board_and_cleans_up(tmp_path, stop):
    with start_command(tmp_path / "board") as process:
        try:
            assert mpremote(str(tmp_path / "board"), "ls").split() == ["ls", ":"]
        finally:
            process.send_signal(stop)
        assert process.wait(10) == 0
        assert process.stderr.read() == ""
    assert list(tmp_path.iterdir()) == []


def test_what_a_killed_board_left_behind_is_replaced_but_an_open_link_learns_of_it(tmp_path):
    for _ in range(2):
        with start_command(tmp_path / "board") as process:
            try:
                link = Link(str(tmp_path / "board"))
            finally:
                process.kill()
        with link, pytest.raises(Unplugged):
            link.status()


def test_a_path_that_is_taken_is_left_alone(cellwarden, virtual_board, tmp_path):
    notes, shortcut, running = tmp_path / "notes", tmp_path / "shortcut", virtual_board()
    notes.write_text("mine")
    shortcut.symlink_to(notes)
    for path in (notes, shortcut, tmp_path, running.link, tmp_path / "no" / "folder"):
        result = cellwarden("virtual-board", "--link", path)
        assert (result.code, str(path) in result.err) == (2, True)
    assert shortcut.read_text() == "mine"
    assert running.link.exists() and running.resets() == []


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("--cells-v", "3.7,3.7"),
        ("--cells-v", "3.7,3.7,3.7,3.7,3.7,3.7"),
        ("--cells-v", "3.7,x,3.7"),
        ("--cells-v", "3.7,nan,3.7"),
        ("--cells-v", "3700,3700,3700"),
        ("--tolerance", "1"),
    ],
)
def test_bad_options_are_refused_by_name(cellwarden, tmp_path, option, value):
    result = cellwarden("virtual-board", "--link", tmp_path / "board", option, value)
    assert (result.code, option in result.err) == (2, True)
    assert list(tmp_path.iterdir()) == []


def test_virtual_set_moves_cells_temperature_pins_and_faults(cellwarden, virtual_board):
    board = virtual_board("S-8255BAB")

    def change(*options):
        assert cellwarden("virtual-set", "--link", board.link, *options).code == 0

    assert board.outputs().items() >= {"CO": "H", "DO": "H", "FAULT": "L"}.items()
    change("--pin", "ctlc=L", "--cells-v", "3.6,3.7,2.0,3.9,4.0", "--temp-c", "30")
    status = board.wait_for(lambda status: "DO" in status["causes"] and status["ratio"] > 5100)
    assert status["causes"] == {"CO": "CTLC", "DO": "overdischarge"}
    assert status["cells_mv"] == pytest.approx([3600, 3700, 2000, 3900, 4000], abs=5)
    change("--fault", "open-vc2")
    board.wait_for(lambda status: status["fault"] == "open-VC2")


def test_virtual_set_refuses_bad_input_and_changes_nothing(cellwarden, virtual_board, tmp_path):
    board = virtual_board("S-8255BAB")
    before = board.set()
    for option, value, hint in [
        ("--pin", "CTLX=L", "Did you mean CTL"),
        ("--pin", "CTLC", "H or L"),
        ("--fault", "ntc-opne", "ntc-open"),
        ("--temp-c", "900", "--temp-c"),
    ]:
        result = cellwarden("virtual-set", "--link", board.link, "--cells-v=4,4,4", option, value)
        assert (result.code, hint in result.err) == (2, True)
    assert board.set() == before
    assert cellwarden("virtual-set", "--link", tmp_path / "none").code == 2


def test_its_clock_keeps_pace_and_a_host_that_never_reads_does_not_stop_it(virtual_board):
    began_s = time.monotonic()
    board = virtual_board("S-8255BAB")
    port = os.open(board.port, os.O_RDWR | os.O_NOCTTY)
    os.write(port, b"\nwatch\n")
    for _ in range(100):  # more output than a pty holds
        os.write(port, b"config\n")
        time.sleep(0.02)
    board.set(cells_v=[3.7, 3.7, 2.0, 3.7, 3.7])
    wait_until(lambda: board.outputs()["DO"] == "L")
    os.close(port)
    assert 1 <= board.status()["uptime_s"] <= time.monotonic() - began_s
    assert board.resets() == []


def test_remote_replaces_and_reads_files_that_outlive_a_reset(virtual_board):
    board = virtual_board("S-8225AAA")
    remote, data = Remote(board.port), bytes(range(256)) * 3
    remote.replace("mine.bin", data)
    with Link(board.port) as link, pytest.raises(NotRunning, match="mpremote reset"):
        link.status()
    status = remote.restart()
    assert (status["part"], status["fault"], board.resets()) == ("S-8225AAA", None, ["software"])
    assert (remote.read("mine.bin"), remote.read("mine.bin.tmp")) == (data, None)
    with pytest.raises(DeviceError, match="ZeroDivisionError"):
        remote.execute("1 / 0")


def test_a_port_that_another_program_holds_is_named_as_such(virtual_board):
    board = virtual_board()
    with Link(board.port):
        with pytest.raises(DeviceError, match="in use by another program"):
            Link(board.port)
        with pytest.raises(DeviceError, match="other program"):
            Remote(board.port).run("ls")
