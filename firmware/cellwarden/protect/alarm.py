"""Comes back when a control pin's delay has run.

The callback is given how long to sleep before it looks at the pins.
"""

from machine import Timer

from cellwarden.clock import ticks_add, ticks_diff, ticks_us
from cellwarden.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_TIMERS = const(3)  # a family's pins have at most three different delays
_SHORTEST_US = const(60)  # or it would ring before the interrupts of edges that are waiting
_LATE_US = const(40)
_SLICE_US = const(100)


class TimerAlarm:
    """For the RP2040. A running timer is never set again: pico-sdk can lose its alarm for good."""

    def __init__(self, callback: "Callable[[int], None]") -> None:
        self._callback = callback
        self._timers: list[Any] = [Timer(-1) for _ in range(_TIMERS)]
        self._due_us: list[int | None] = [None] * _TIMERS
        self._on_ring = self._ring  # binding a method allocates

    def set(self, wait_us: int) -> None:
        """Ring after this time, unless it will by then anyway."""
        if wait_us < _SHORTEST_US:
            wait_us = _SHORTEST_US
        wanted_us, free = ticks_add(ticks_us(), wait_us), -1
        for index in range(_TIMERS):
            due_us = self._due_us[index]
            if due_us is None:
                free = index
            elif ticks_diff(due_us, wanted_us) < _LATE_US:
                return
        if free >= 0:
            self._due_us[free] = wanted_us
            self._timers[free].init(
                mode=Timer.ONE_SHOT,
                period=wait_us,
                tick_hz=1_000_000,
                callback=self._on_ring,
                hard=True,
            )

    def _ring(self, timer: object) -> None:
        self._due_us[self._timers.index(timer)] = None
        self._callback(0)

    def cancel(self) -> None:
        for timer in self._timers:
            timer.deinit()


class ScheduledAlarm:
    """For the ESP32, where MicroPython 1.28 stops the clock at a timer's 255th `init`.

    It waits a little and queues itself again, behind the interrupts of any edges meanwhile.
    """

    def __init__(self, callback: "Callable[[int], None]") -> None:
        from micropython import schedule

        self._callback = callback
        self._schedule = schedule
        self._wait_us: int | None = None
        self._on_ring = self._ring

    def set(self, wait_us: int) -> None:
        queued, self._wait_us = self._wait_us is not None, wait_us
        if not queued:
            try:
                self._schedule(self._on_ring, None)
            except RuntimeError:  # the queue is full; the main loop reads the pins too
                self._wait_us = None

    def _ring(self, _: object) -> None:
        wait_us, self._wait_us = self._wait_us or 0, None
        self._callback(max(0, min(wait_us, _SLICE_US)))

    def cancel(self) -> None:
        pass
