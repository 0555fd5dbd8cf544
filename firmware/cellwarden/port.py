"""Where the RP2040 and the ESP32 differ."""

import sys

import machine

from cellwarden.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

ESP32 = sys.platform == "esp32"
CHIP: str = getattr(sys.implementation, "_machine", "").rpartition(" with ")[2]
# Both ports also run on other chips, whose registers and pins differ.
_ORIGINAL_ESP32 = ("ESP32", "ESP32-D2WD", "ESP32-UNICORE")
KNOWN_CHIP = CHIP == "RP2040" or CHIP in _ORIGINAL_ESP32 or CHIP.startswith("ESP32-PICO")

# The ESP32 has only soft interrupts, which wait for the interpreter.
IRQ_OPTIONS: "dict[str, Any]" = {} if ESP32 else {"hard": True}
LAST_GPIO = 39 if ESP32 else 29

# From a pin's edge to the start of its delay, plus from the delay's end to the output's edge.
# It was measured on the emulated Pico. On the ESP32 nothing is taken off, so no pin acts early.
LATENCY_US = 0 if ESP32 else 350
# A wait shorter than it takes to set a timer. The ESP32 would not notice an edge meanwhile.
WAIT_IN_PLACE_US = -1_000_000 if ESP32 else 200

# The default of 50 ms would use up the whole fault time. On the RP2040 it runs on through
# interrupts. ESP-IDF's newer driver rounds it down to ticks of 10 ms, and one may be nearly over.
I2C_TIMEOUT_US = 20_000 if ESP32 else 8000

_RP2_WATCHDOG_CTRL_CLEAR = 0x4005B000  # writing here clears bits of the control register
_RP2_WATCHDOG_ENABLE = 1 << 30
_RP2_WATCHDOG_REASON = 0x40058008
_RP2_WATCHDOG_SCRATCH_4 = 0x4005801C
_RP2_WATCHDOG_ARMED = 0x6AB73121  # what pico-sdk leaves there, unless it means to reboot
_RP2_EDGE_LATCHES = 0x400140F0  # IO_BANK0's INTR0: four bits a pin, the upper two for its edges
_ESP32_PAUSE_MS = const(7 * 24 * 3600 * 1000)


def has_pull(gpio: int) -> bool:
    return not ESP32 or gpio < 34


def has_pins_of(platform: str) -> bool:
    """Whether GPIO numbers meant for that port are harmless here. Some chips' run their flash."""
    return platform == sys.platform and (KNOWN_CHIP or not ESP32)


def edge_latch(gpio: int) -> "tuple[int, int, int, int]":
    """Where an RP2040 shows an edge whose interrupt has yet to run.

    A byte and its bits to read, as a word could allocate; then the word and its bits to clear.
    """
    byte, word = _RP2_EDGE_LATCHES + gpio // 2, _RP2_EDGE_LATCHES + gpio // 8 * 4
    return byte, 0xC << gpio % 2 * 4, word, 0xC << gpio % 8 * 4


def set_watchdog(timeout_ms: int) -> "machine.WDT | None":
    """0 pauses it: it outlives Ctrl-C and a soft reset, and would cut a file copy short."""
    if timeout_ms or ESP32:  # the ESP32's cannot be stopped, only set again
        return machine.WDT(timeout=timeout_ms or _ESP32_PAUSE_MS)
    machine.mem32[_RP2_WATCHDOG_CTRL_CLEAR] = _RP2_WATCHDOG_ENABLE
    return None


def reset_cause() -> str:
    cause = machine.reset_cause()
    if cause == machine.PWRON_RESET:
        return "power-on"
    if cause == machine.WDT_RESET and KNOWN_CHIP and (ESP32 or _rp2040_timed_out()):
        return "watchdog"
    return "reset"


def _rp2040_timed_out() -> bool:
    """machine.reset() goes through the watchdog too, and a UF2 upgrade even lets it run out."""
    ran_out = machine.mem32[_RP2_WATCHDOG_REASON] & 1
    return bool(ran_out) and machine.mem32[_RP2_WATCHDOG_SCRATCH_4] == _RP2_WATCHDOG_ARMED
