"""Virtual boards behind real serial ports. conftest.py offers the fixture to every test."""

import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager

import pytest

from cellwarden_host.boards.board_file import load_board
from cellwarden_host.device.link import Link
from cellwarden_host.device.virtual.board import Hardware, VirtualBoard
from cellwarden_host.device.virtual.control import request
from cellwarden_host.parts.config import load_config
from cellwarden_host.simulation.engines.setup import Setup


def wait_until(look, timeout_s=15):
    """The first true value that `look` returns."""
    give_up_s = time.monotonic() + timeout_s
    while not (seen := look()):
        assert time.monotonic() < give_up_s, "it never happened"
        time.sleep(0.03)
    return seen


def mpremote(port, *arguments, **options):
    command = [sys.executable, "-m", "mpremote", "connect", port, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@contextmanager
def serving(serve):
    """Runs `serve(stop)` in a thread."""
    stop = threading.Event()
    thread = threading.Thread(target=serve, args=(stop,), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(10)


class ServedBoard:
    def __init__(self, link, board):
        self.link = link
        self.port = str(link)
        self.folder = board.target.folder  # its filesystem
        self.files = board.target.files

    def set(self, **changes):
        """Takes cells_v, temp_c, pins ({"CTLC": 0}) and fault. Returns the true state."""
        return request(self.link, changes)

    def outputs(self):
        """At the pins, whatever the firmware says: H, L, or Z when not driven."""
        return self.set()["outputs"]

    def resets(self):
        return self.set()["resets"]

    def status(self):
        with Link(self.port) as link:
            return link.status()

    def wait_for(self, holds):
        """The first console status for which `holds` is true."""
        return wait_until(lambda: holds(status := self.status()) and status)


@pytest.fixture
def virtual_board(tmp_path_factory):
    """Starts boards: empty, or with `part` as if flashed and started, which is much quicker.

    Other keywords are those of `Hardware`: tolerance, seed, adc_traits, addresses ...
    """
    with ExitStack() as running:

        def start(
            part=None,
            *,
            cells_v=(3.7,) * 5,
            cells=None,
            overrides=(),
            board="pico",
            calibrated=True,
            edit_files=dict,
            wait=True,
            **hardware,
        ):
            files = {}
            if part:
                setup = Setup(load_board(board), calibrated=calibrated)
                files = setup.files_for(
                    "micropython", load_config(part, None, overrides), cells or len(cells_v)
                )
            link = tmp_path_factory.mktemp("virtual") / "board"
            virtual = VirtualBoard(link, cells_v, Hardware(**hardware), edit_files(files))
            running.enter_context(virtual)
            running.enter_context(serving(virtual.serve))
            started = ServedBoard(link, virtual)
            if part and wait:
                started.wait_for(lambda status: status["fault"] != "power-up")
            return started

        yield start
