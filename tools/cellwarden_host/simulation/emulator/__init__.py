"""An emulated Raspberry Pi Pico that boots a stock MicroPython image and is stepped from Python."""

from cellwarden_host.simulation.emulator.flash import IMAGE_HELP
from cellwarden_host.simulation.emulator.pico import I2cDevices, Pico

__all__ = ["IMAGE_HELP", "I2cDevices", "Pico"]
