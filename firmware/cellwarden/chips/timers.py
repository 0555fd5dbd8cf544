"""The comparators and delay circuits that the families share.

`left_us` is the time until a timer next acts if nothing else changes. `head_us` is how long a
condition is thought to have held before it was first seen.
"""

from cellwarden.causes import POWER_UP
from cellwarden.compat import const, micropython

NEVER = const(0x3FFFFFFF)  # the largest integer that a board holds without allocating
IDLE = const(-1)

ABOVE = const(1)
BELOW = const(-1)


class Timer:
    """Expires when its condition has held for `delay_us`, and restarts when the condition ends."""

    dip: "Timer | None" = None

    def __init__(self, delay_us: int) -> None:
        self.delay_us = delay_us
        self.may_expire = True  # a board clears this until it has ruled out pulses
        self.clear()

    def clear(self) -> None:
        self.elapsed_us = IDLE
        self.left_us = NEVER

    def hurry(self, left_us: int) -> None:
        """If it is running, it expires within this time."""
        if self.elapsed_us != IDLE and self.delay_us - self.elapsed_us > left_us:
            self.elapsed_us = self.delay_us - left_us
            self.left_us = min(self.left_us, left_us)

    def run(self, condition: bool, dt_us: int, head_us: int) -> bool:
        if not condition:
            self.elapsed_us = IDLE
            self.left_us = NEVER
            return False
        if self.elapsed_us == IDLE:
            left_us = self.delay_us - head_us
        else:
            left_us = self.delay_us - self.elapsed_us - dt_us
        if left_us > 0:
            self.elapsed_us = self.delay_us - left_us
            self.left_us = left_us
            return False
        self.elapsed_us = self.delay_us
        self.left_us = NEVER
        return self.may_expire


class Detector:
    """One protection: a comparator, its delay and its latch. `cause` is "" while it is released.

    It detects a cell that is strictly past `limit_mv`, on the `side` ABOVE or BELOW.
    """

    def __init__(self, name: str, side: int, limit_mv: int, timer: Timer) -> None:
        self.name = name
        self.side = side
        self.limit_mv = limit_mv
        self.timer = timer
        self.cause = POWER_UP

    def restart(self, cause: str) -> None:
        self.cause = cause
        self.timer.clear()

    @micropython.native
    def update(self, cell_mv: int, release: bool, dt_us: int, head_us: int) -> int:
        """A release has no delay. Returns the time to this detector's next deadline."""
        detect = (cell_mv - self.limit_mv) * self.side > 0
        timer = self.timer
        if not (detect or self.cause) and timer.elapsed_us == IDLE:
            return NEVER
        if timer.run(detect, dt_us, head_us):
            self.cause = self.name
        elif release and not detect and self.cause:
            self.restart("")
        return timer.left_us
