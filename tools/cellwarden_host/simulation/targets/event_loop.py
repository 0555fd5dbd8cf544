"""The four names that the firmware takes from MicroPython's asyncio, on the virtual clock."""

import heapq
import itertools
import types
from collections.abc import Coroutine, Generator
from typing import Any

from cellwarden_host.simulation.fakes.mcu import Mcu

Task = Coroutine[Any, Any, Any]

_TASK_SWITCH_US = 100


class EventLoop:
    def __init__(self, mcu: Mcu) -> None:
        self._mcu = mcu
        self._order = itertools.count()
        self.new_event_loop()

    def new_event_loop(self) -> None:
        self._waiting: list[tuple[int, int, Task]] = []

    @types.coroutine
    def sleep_ms(self, duration_ms: int) -> Generator[int, None, None]:
        # As on a board, the wait counts from the start of the current millisecond.
        yield self._mcu.now_us // 1000 + duration_ms

    @types.coroutine
    def gather(self, *tasks: Task) -> Generator[None, None, None]:
        """For tasks that end only by raising, which ends `run` with their exception."""
        for task in tasks:
            self._wake(task, 0)
        yield

    def _wake(self, task: Task, at_ms: int) -> None:
        heapq.heappush(self._waiting, (at_ms, next(self._order), task))

    def run(self, main: Task) -> None:
        self._wake(main, 0)
        try:
            while self._waiting:
                wait_us = self._waiting[0][0] * 1000 - self._mcu.now_us
                self._mcu.spend(max(wait_us, _TASK_SWITCH_US), True)
                task = heapq.heappop(self._waiting)[2]
                at_ms = task.send(None)
                if at_ms is not None:
                    self._wake(task, at_ms)
        finally:
            for _, _, task in self._waiting:
                task.close()  # or CPython warns of tasks that were never awaited
