"""The I2C bus, with short timeouts and a way out when a device holds SDA low."""

from machine import I2C, Pin

from cellwarden import causes, port
from cellwarden.causes import Fault
from cellwarden.clock import sleep_us
from cellwarden.compat import TYPE_CHECKING, const

_GENERAL_CALL = const(0)
_RESET = b"\x06"


class Bus:
    def __init__(self, number: int, sda: int, scl: int) -> None:
        self._number = number
        self._sda = Pin(sda, Pin.IN, Pin.PULL_UP)
        self._scl = Pin(scl, Pin.IN, Pin.PULL_UP)
        self.i2c = self._open()

    def _open(self) -> "Transfers":
        i2c = I2C(
            self._number, sda=self._sda, scl=self._scl, freq=400_000, timeout=port.I2C_TIMEOUT_US
        )
        return _Guarded(self, i2c) if port.ESP32 else i2c

    def check_idle(self) -> None:
        if not self._sda.value():
            raise Fault(causes.SDA_LOW, "something holds the I2C bus")

    def reset_devices(self) -> None:
        """The one way to end a conversion that a corrupted setting has made long or endless."""
        try:
            self.i2c.writeto(_GENERAL_CALL, _RESET)
        except OSError:
            pass  # the sweep that follows finds out what is wrong

    def recover(self) -> None:
        """Clock out a device that was cut off in mid-byte, then send a stop.

        The RP2040 sends none after a timeout, and its next write would continue the last one.
        """
        if port.ESP32 and self._sda.value():
            return
        self._sda.init(Pin.OPEN_DRAIN, Pin.PULL_UP, value=1)
        self._scl.init(Pin.OPEN_DRAIN, Pin.PULL_UP, value=1)
        for _ in range(9):
            self._pulse(self._scl)
        self._pulse(self._sda)
        self.i2c = self._open()

    @staticmethod
    def _pulse(line: Pin) -> None:
        line.value(0)
        sleep_us(5)
        line.value(1)
        sleep_us(5)


class _Guarded:
    """The ESP32's driver ignores our timeout while SDA is low, and blocks for 100 ms a byte.

    Keep this bytecode: its branches are where the soft interrupts get to run during a sweep.
    """

    def __init__(self, bus: Bus, i2c: I2C) -> None:
        self._bus = bus
        self._i2c = i2c

    def writeto(self, address: int, data: bytes) -> None:
        self._bus.check_idle()
        self._i2c.writeto(address, data)

    def readfrom_mem_into(self, address: int, register: int, data: bytearray) -> None:
        self._bus.check_idle()
        self._i2c.readfrom_mem_into(address, register, data)


if TYPE_CHECKING:
    Transfers = I2C | _Guarded
