"""A single-shot ADS1115 driver that allocates nothing."""

from array import array

from cellwarden import causes
from cellwarden.causes import Fault
from cellwarden.clock import sleep_us, ticks_add, ticks_diff, ticks_us
from cellwarden.compat import TYPE_CHECKING, const, micropython, ptr8, ptr32
from cellwarden.measure.liveness import adc_fault

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from cellwarden.measure.bus import Bus

    Idle = Callable[[int], None] | None
    Read = Callable[[int, int, bytearray], None]

CONVERSION_US = const(1190)
LONGEST_CONVERSION_US = const(1400)  # 1/860 s on a clock 10 % slow, and waking up

_CONVERSION = const(0)
_CONFIG = const(1)
_START = const(0x80)  # reads back as "done"
_860_SPS_NO_COMPARATOR = const(0xE3)

# From the first poll, because an interrupt may have come between noting a start and making it.
_TIMEOUT_US = const(1500)
_SHORTEST_CONVERSION_US = const(1000)
_HALF_A_CONVERSION_US = const(400)
_STILL_CODES = const(6)  # 4.5 mV at a cell; a result that moves further is read twice

# What `Ads1115.state` holds. None is negative: `ptr32` does not extend a sign on 64-bit ports.
STARTED_US = const(0)
_SETTING = const(1)  # the config register's high byte, as it should read back
_WAIT_US = const(2)  # learnt, as each ADC's clock is its own
OVERLAP = const(3)  # whether the next conversion starts before the last one's result is read
CAREFUL = const(4)  # whether to spend a transfer on proving that each conversion has started
# Then, for each of the eight multiplexer settings:
_WORD = const(5)  # its latest result, plus 0x8000
SAMPLED_US = const(13)  # when that conversion started; eight places on, when the one before did


class Ads1115:
    """`start` one conversion; from then on each `collect` starts the next. Trouble raises Fault."""

    def __init__(self, bus: "Bus", address: int) -> None:
        self.address = address
        self.state = array("i", [0, 0, 1200] + [0] * 26)
        self.too_fast: bool | None = None  # to overlap or to be careful with; None is not yet known
        self.needs_reset = False  # it may be in a conversion that it was never meant to start
        self._bus = bus

    def start(self, conversion: bytes) -> None:
        """The ADC must be idle: a busy one takes the new multiplexer setting but not the start."""
        i2c = self._bus.i2c
        transfers = i2c.readfrom_mem_into, i2c.writeto, self.address, bytearray(2)
        # One tuple, because each attribute and each global costs a look-up.
        self._tools: Any = transfers + (self.state, ticks_us, ticks_diff)
        self.state[_SETTING] = conversion[1]
        self.state[STARTED_US] = ticks_us()
        try:
            i2c.writeto(self.address, conversion)
            if self.too_fast is None:
                self._time_first_conversion(bytearray(2))
        except OSError:
            raise self._absent()

    def _time_first_conversion(self, word: bytearray) -> None:
        """Boards sold as ADS1115 often carry an ADS1015, whose results come four times sooner."""
        sleep_us(_HALF_A_CONVERSION_US)
        self._bus.i2c.readfrom_mem_into(self.address, _CONFIG, word)
        if not word[0] & _START:
            self.too_fast = False
        elif (
            self._is_set(word)
            and ticks_diff(ticks_us(), self.state[STARTED_US]) < _SHORTEST_CONVERSION_US
        ):
            self.too_fast = True

    @micropython.viper
    def collect(self, following: object, idle: object) -> int:
        """Wait for the conversion, start `following` and return the code.

        `idle`, unless None, is given the tick at which the wait ends and has the processor until
        then. This is viper code: `int()` turns an object into a machine word.
        """
        read, write, address, buffer, words, now_us, between_us = self._tools
        word, state = ptr8(buffer), ptr32(words)
        if idle:
            idle(ticks_add(state[STARTED_US], state[_WAIT_US]))  # type: ignore[operator]
        early_us = state[_WAIT_US] - int(between_us(now_us(), state[STARTED_US]))
        if early_us > 0:
            sleep_us(early_us)
        if state[_WAIT_US] > 800:
            state[_WAIT_US] -= 1
        setting = state[_SETTING]
        mux = setting >> 4 & 7
        next_setting: int = ptr8(following)[1]  # type: ignore[index]
        repeated = next_setting == setting  # then it does not matter whose result is read
        overlap = state[OVERLAP] or int(repeated)
        try:
            read(address, _CONFIG, buffer)
            # The setting read back proves whose result this is, and that the ADC was not reset.
            polls = 0
            while word[0] != setting or word[1] != _860_SPS_NO_COMPARATOR:
                polls += 1
                self._ask_again(read, buffer, polls)
            started_us = now_us()
            if overlap:
                write(address, following)
            read(address, _CONVERSION, buffer)
            result = (word[0] ^ 0x80) << 8 | word[1]
            change = result - state[_WORD + mux]
            if change > _STILL_CODES or change < 0 - _STILL_CODES:
                self._read_until_repeated(read, buffer)
                result = (word[0] ^ 0x80) << 8 | word[1]
            if not overlap:
                started_us = now_us()
                write(address, following)
            elif not repeated and int(between_us(now_us(), started_us)) > _SHORTEST_CONVERSION_US:
                raise Fault(causes.OVERRUN, "a result was read too late to know whose it was")
            if state[CAREFUL] and not repeated:
                self._check_started(read, buffer, started_us)
        except OSError:
            raise self._absent()
        state[_WORD + mux] = result
        state[SAMPLED_US + 8 + mux] = state[SAMPLED_US + mux]
        state[SAMPLED_US + mux] = state[STARTED_US]
        state[_SETTING] = next_setting
        state[STARTED_US] = int(started_us)
        return result - 0x8000  # type: ignore[no-any-return]

    def _read_until_repeated(self, read: "Read", word: bytearray) -> None:
        """I2C has no checksum, but the ADC holds its result, and a corruption does not repeat."""
        for _ in range(3):
            high, low = word[0], word[1]
            read(self.address, _CONVERSION, word)
            if word[0] == high and word[1] == low:
                return
        raise Fault(causes.ADC_MISMATCH, "a result changes each time it is read")

    def _check_started(self, read: "Read", word: bytearray, started_us: int) -> None:
        """If the start bit was lost, the last cell's result would be taken for the next one's."""
        read(self.address, _CONFIG, word)
        if word[0] & _START and ticks_diff(ticks_us(), started_us) < _SHORTEST_CONVERSION_US:
            raise adc_fault(self.address, word[0] << 8 | word[1], causes.ADC_RESET)

    def _is_set(self, word: bytearray) -> bool:
        return word[0] | _START == self.state[_SETTING] and word[1] == _860_SPS_NO_COMPARATOR

    def _ask_again(self, read: "Read", word: bytearray, polls: int) -> None:
        state = self.state
        if polls == 1:
            self._polled_us = ticks_us()
        if not self._is_set(word):
            read(self.address, _CONFIG, word)  # it may have been corrupted on the way here
            if not self._is_set(word):
                self.needs_reset = True
                raise adc_fault(self.address, word[0] << 8 | word[1], causes.ADC_RESET)
            return
        if state[_WAIT_US] < LONGEST_CONVERSION_US:
            state[_WAIT_US] += 30
        # Timed before the read, so that a pause after it is not taken for a frozen ADC.
        overdue = ticks_diff(ticks_us(), self._polled_us) > _TIMEOUT_US
        read(self.address, _CONFIG, word)
        if overdue and not word[0] & _START:
            self.needs_reset = True
            raise adc_fault(self.address, 1, causes.ADC_FROZEN)

    def _absent(self) -> Fault:
        self._bus.check_idle()
        return adc_fault(self.address, 1, causes.ADC_ABSENT)
