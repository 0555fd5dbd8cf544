"""A serial port for any Target: a pty, with the target's time paced to the wall clock."""

import os
import select
import time
import tty
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from cellwarden_host.errors import InputError
from cellwarden_host.simulation.targets import Edge, Target

_IDLE_TICK_S = 0.02
_BUSY_TICK_S = 0.001
_BUSY_FOR_S = 0.03  # after the last byte either way
_LONGEST_STRIDE_US = 50_000  # a target that cannot keep up loses time rather than piling it up
_INPUT_BUFFER = 1024
_STALL_S = 0.5  # after which output is dropped, as USB does for a host that is not reading


class Bridge:
    def __init__(self, target: Target, link: Path) -> None:
        self._target = target
        self._link = link
        # Holding the host's end open too keeps the pty alive while hosts come and go.
        self._board_end, self._host_end = os.openpty()
        tty.setraw(self._host_end)
        os.set_blocking(self._board_end, False)
        self._device = os.ttyname(self._host_end)
        self._unsent = b""
        self._wall_s = self._traffic_s = self._flowing_s = time.monotonic()
        try:
            check_link(link)
            link.unlink(missing_ok=True)
            link.symlink_to(self._device)
        except OSError as error:
            self.close()
            raise InputError(f"Cannot create --link {link}: {error.strerror}.") from None
        except InputError:
            self.close()
            raise

    def close(self) -> None:
        with suppress(OSError):
            if os.readlink(self._link) == self._device:
                self._link.unlink()
        os.close(self._board_end)
        os.close(self._host_end)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def step(self, wake_on: Sequence[int] = ()) -> list[Edge]:
        """Wait a tick or until there is input, then let the target catch up."""
        target = self._target
        busy = time.monotonic() < self._traffic_s + _BUSY_FOR_S
        watched = [*wake_on, self._board_end] if target.unread < _INPUT_BUFFER else wake_on
        ready, _, _ = select.select(watched, [], [], _BUSY_TICK_S if busy else _IDLE_TICK_S)
        now_s = time.monotonic()
        if self._board_end in ready:
            with suppress(BlockingIOError):
                target.send(os.read(self._board_end, _INPUT_BUFFER))
            self._traffic_s = now_s
        stride_us = min(round((now_s - self._wall_s) * 1e6), _LONGEST_STRIDE_US)
        self._wall_s = now_s
        edges = target.run(target.now_us + stride_us)
        self._pass_on(target.receive(), now_s)
        return edges

    def _pass_on(self, data: bytes, now_s: float) -> None:
        self._unsent += data
        if not self._unsent:
            return
        try:
            self._unsent = self._unsent[os.write(self._board_end, self._unsent) :]
            self._flowing_s = now_s
        except BlockingIOError:
            if now_s > self._flowing_s + _STALL_S:
                self._unsent = b""


def check_link(link: Path) -> None:
    """Only a link that an earlier virtual board left behind may be replaced."""
    if not link.parent.is_dir():
        raise InputError(f"--link {link}: there is no folder {link.parent}. Create it first.")
    left_behind = link.is_symlink() and os.readlink(link).startswith(("/dev/pts/", "/dev/ttys"))
    if link.exists() and not left_behind:
        raise InputError(f"--link {link} already exists. Choose another path.")
