"""Drives the outputs to their safe levels with as little of the firmware as possible."""

import sys

from machine import Pin

from cellwarden import port
from cellwarden.causes import Fault
from cellwarden.compat import TYPE_CHECKING
from cellwarden.storage import store

if TYPE_CHECKING:
    from typing import Any


def output(gpio: int, level: int, open_drain: int) -> Pin:
    return Pin(gpio, Pin.OPEN_DRAIN if open_drain else Pin.OUT, value=level)


def drive(outputs: "dict[str, Any]") -> None:
    """`outputs` maps each pin's name to its GPIO, its safe level and 1 for open drain."""
    for gpio, level, open_drain in outputs.values():
        output(gpio, level, open_drain)


def hold() -> "dict[str, Any]":
    """Returns the outputs that it drove. With no file to say which, the board's pulls hold them."""
    if port.KNOWN_CHIP:
        port.set_watchdog(0)
    for kind in ("safe", "config"):
        try:
            stored = store.load(kind)
            if not port.has_pins_of(stored.get("port", sys.platform)):
                break
            outputs: dict[str, Any] = stored["outputs"]
            drive(outputs)
        except (Fault, LookupError, TypeError, ValueError, AttributeError, OverflowError):
            continue
        return outputs
    return {}
