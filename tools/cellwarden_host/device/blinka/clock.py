"""The only source of time here, so that tests can put a virtual one behind it."""

import time


def now_us() -> int:
    return time.monotonic_ns() // 1000


def sleep_us(duration_us: int) -> None:
    time.sleep(duration_us / 1e6)
