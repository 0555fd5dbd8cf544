"""An emulated Raspberry Pi Pico that boots a stock MicroPython image and is stepped from Python."""

from .flash import IMAGE_HELP
from .pico import I2cDevices, Pico

__all__ = ["IMAGE_HELP", "I2cDevices", "Pico"]
