"""The ESP32's alarm, as MicroPython 1.28 stops that chip's clock at a timer's 255th start.

It waits a little and queues itself again, behind the interrupts of any edges meanwhile.
"""

from micropython import schedule

from cellwarden.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

_SLICE_US = const(100)


class SoftAlarm:
    def __init__(self, callback: "Callable[[int], None]") -> None:
        self._callback = callback
        self._wait_us: int | None = None
        self._on_ring = self._ring

    def set(self, wait_us: int) -> None:
        queued, self._wait_us = self._wait_us is not None, wait_us
        if not queued:
            try:
                schedule(self._on_ring, None)
            except RuntimeError:  # the queue is full; the main loop reads the pins too
                self._wait_us = None

    def _ring(self, _: object) -> None:
        wait_us, self._wait_us = self._wait_us or 0, None
        self._callback(max(0, min(wait_us, _SLICE_US)))

    def cancel(self) -> None:
        pass
