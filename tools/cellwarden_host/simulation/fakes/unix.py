"""Runs in MicroPython's unix port: the fake board, with a folder as its filesystem.

It talks to the host in lines of JSON on the real standard streams, starting with the spec.
"""

import asyncio
import builtins
import gc
import io
import json
import os
import sys
from binascii import hexlify, unhexlify

from cellwarden_host.simulation.fakes import TYPE_CHECKING, system
from cellwarden_host.simulation.fakes.mcu import Mcu
from cellwarden_host.simulation.fakes.repl import Repl

if TYPE_CHECKING:
    from typing import Any

# Their MicroPython forms differ from the ones that the type checker knows.
_asyncio: "Any" = asyncio
_builtins: "Any" = builtins
_os: "Any" = os
_sys: "Any" = sys

_TURN_US = 200


class _HostGone(BaseException):
    pass


def _meet(reply: "dict[str, Any]") -> "dict[str, Any]":
    reply["serial"] = hexlify(reply["serial"]).decode()
    sys.stdout.write(json.dumps(reply) + "\n")
    line = sys.stdin.readline()
    if not line:
        raise _HostGone
    orders: dict[str, Any] = json.loads(line)
    orders["serial"] = unhexlify(orders.get("serial", ""))
    return orders


def _describe(error: BaseException) -> str:
    text = io.StringIO()
    _sys.print_exception(error, text)
    return text.getvalue()


class _VirtualQueues:
    """Puts the real asyncio on the virtual clock: its task queue reads the C one by default."""

    def __init__(self, mcu: Mcu, time: system.Time) -> None:
        self.map: dict[int, object] = {}
        self._mcu = mcu
        self._time = time
        self._tasks = _asyncio.core.TaskQueue()
        self.peek, self.pop, self.remove = self._tasks.peek, self._tasks.pop, self._tasks.remove

    def push(self, task: object, key: "int | None" = None) -> None:
        self._tasks.push(task, self._time.ticks_ms() if key is None else key)

    def wait_io_event(self, wait_ms: int) -> None:
        self._mcu.spend(wait_ms * 1000 or _TURN_US // 2, True)


class _Interpreter:
    def __init__(self, mcu: Mcu, modules: "dict[str, Any]") -> None:
        self._mcu = mcu
        self._modules = modules
        time = self._time = modules["time"]
        core = _asyncio.core
        core.ticks, core.ticks_diff, core.ticks_add = time.ticks_ms, time.ticks_diff, time.ticks_add
        _asyncio.new_event_loop = self._new_event_loop
        self._kept = dict(sys.modules)

    def _new_event_loop(self) -> None:
        _asyncio.core._task_queue = _asyncio.core._io_queue = _VirtualQueues(self._mcu, self._time)

    def restart(self) -> "dict[str, Any]":
        sys.modules.clear()
        sys.modules.update(self._kept)
        sys.modules.update(self._modules)
        self._new_event_loop()
        gc.collect()
        return {"__name__": "__main__"}

    def source(self, path: str) -> "str | None":
        try:
            with open(path) as file:
                return file.read()
        except (OSError, UnicodeError):
            return None


def main() -> None:
    spec = json.loads(sys.stdin.readline())
    _asyncio.gather  # noqa: B018 - loaded lazily, and the library's path is about to go
    folder = _os.VfsPosix(spec["folder"])
    _os.umount("/")
    _os.mount(folder, "/")
    os.chdir("/")
    sys.path[:] = ["", ".frozen"]
    mcu = Mcu(spec, _meet)
    fake_sys: Any = system.Sys(mcu, sys, _describe)
    fake_sys.any_platform = spec.get("any_platform", False)  # `flash` looks for this
    if spec.get("version"):
        fake_sys.implementation = system.Implementation(
            mcu, "micropython", tuple(spec["version"]), 0
        )
    _builtins.print = fake_sys.print
    try:
        Repl(mcu, fake_sys, _Interpreter(mcu, system.modules(mcu, fake_sys))).run_forever()
    except _HostGone:
        pass
