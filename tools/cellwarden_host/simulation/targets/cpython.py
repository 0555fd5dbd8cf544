"""The `board` engine's target: the flashed files run by this interpreter on fake hardware.

Each board imports its own copy of the firmware from its own filesystem, so several can run at
once and none sees the host's `time` or `sys`.
"""

import array
import binascii
import builtins
import io
import json
import sys
import traceback
from collections.abc import Sequence
from functools import lru_cache
from types import CodeType, ModuleType, SimpleNamespace
from typing import Any

from greenlet import greenlet

from cellwarden_host.simulation.fakes import system
from cellwarden_host.simulation.fakes.mcu import Mcu
from cellwarden_host.simulation.fakes.repl import Repl
from cellwarden_host.simulation.targets.base import FakeTarget, Spec
from cellwarden_host.simulation.targets.event_loop import EventLoop
from cellwarden_host.simulation.targets.flash_memory import FlashMemory


@lru_cache(256)
def _compile(source: bytes, path: str) -> CodeType:
    return compile(source, path, "exec")


def _describe(error: BaseException) -> str:
    return "".join(traceback.format_exception(error, chain=False))


class _Interpreter:
    def __init__(self, mcu: Mcu, fake_sys: system.Sys, memory: FlashMemory) -> None:
        self._mcu = mcu
        self._memory = memory
        self._stock = system.modules(mcu, fake_sys) | {
            "array": array,
            "binascii": binascii,
            "gc": SimpleNamespace(collect=lambda: mcu.spend(1000)),
            "io": io,
            "json": json,
            "os": memory,
        }
        self._builtins = vars(builtins) | {
            "__import__": self._import,
            "open": memory.open,
            "print": fake_sys.print,
        }
        self.modules: dict[str, Any] = {}

    def restart(self) -> dict[str, Any]:
        self.modules = self._stock | {"asyncio": EventLoop(self._mcu)}
        vars(self.modules["sys"])["modules"] = self.modules
        return {"__name__": "__main__", "__builtins__": self._builtins}

    def source(self, path: str) -> str | None:
        data = self._memory.files.get(path)
        return None if data is None else data.decode(errors="replace")

    def _import(
        self,
        name: str,
        _globals: object = None,
        _locals: object = None,
        names: Sequence[str] | None = None,
        _level: int = 0,
    ) -> object:
        module = self._load(name)
        for each in names or ():
            if not hasattr(module, each):
                self._load(f"{name}.{each}")
        return module if names else self.modules[name.partition(".")[0]]

    def _load(self, name: str) -> object:
        if name in self.modules:
            return self.modules[name]
        parent_name, _, leaf = name.rpartition(".")
        parent = self._load(parent_name) if parent_name else None
        stem = name.replace(".", "/")
        paths = [
            path for path in (f"{stem}/__init__.py", f"{stem}.py") if path in self._memory.files
        ]
        if not paths:
            raise ImportError(f"no module named '{name}'")
        module = self.modules[name] = ModuleType(name)
        vars(module)["__builtins__"] = self._builtins
        try:
            exec(_compile(self._memory.files[paths[0]], paths[0]), vars(module))
        except BaseException:
            del self.modules[name]
            raise
        if parent:
            setattr(parent, leaf, module)
        return module


class CPythonTarget(FakeTarget):
    def __init__(self, spec: Spec, files: dict[str, bytes]) -> None:
        super().__init__()
        self.memory = FlashMemory(files)
        self.mcu = Mcu(spec, self._meet)
        fake_sys = system.Sys(self.mcu, sys, _describe)
        self._closing = False
        self._board = greenlet(
            Repl(self.mcu, fake_sys, _Interpreter(self.mcu, fake_sys, self.memory)).run_forever
        )
        self._board.switch()

    def _meet(self, reply: dict[str, Any]) -> object:
        assert self._board.parent is not None
        orders = None if self._closing else self._board.parent.switch(reply)
        if orders is None:
            raise greenlet.GreenletExit
        return orders

    def _exchange(self, orders: dict[str, Any]) -> dict[str, Any]:
        reply: dict[str, Any] = self._board.switch(orders)
        return reply

    def files(self) -> dict[str, bytes]:
        return dict(self.memory.files)

    def close(self) -> None:
        self._closing = True
        if not self._board.dead:
            self._board.switch(None)
