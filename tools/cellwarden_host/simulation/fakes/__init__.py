"""Fake hardware for the firmware to run on.

Everything in this package also runs under MicroPython, so it keeps to that subset of Python and
imports nothing from the rest of the host package but `calibration.adc_loading`.
"""

TYPE_CHECKING = False
