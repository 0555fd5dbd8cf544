"""How the ADS1115's inputs load the dividers that feed them.

The fake ADC uses this too, so it keeps to MicroPython's subset of Python and imports nothing.
"""

COMMON_MODE_V = 0.7  # where the ADS1115's common-mode input impedance returns to

# By gain setting: full scale in volts, then common-mode and differential input impedance.
RANGES = (
    (6.144, 10e6, 22e6),
    (4.096, 6e6, 15e6),
    (2.048, 6e6, 4.9e6),
    (1.024, 3e6, 2.4e6),
    (0.512, 100e6, 710e3),
) + ((0.256, 100e6, 710e3),) * 3


def loaded_difference(
    plus_v: float, plus_ohm: float, minus_v: float, minus_ohm: float, zcm: float, zdiff: float
) -> float:
    """The voltage across two Thevenin sources while the ADC's input impedances load them."""
    plus_share = zcm / (zcm + plus_ohm)
    minus_share = zcm / (zcm + minus_ohm)
    open_v = (plus_v - COMMON_MODE_V) * plus_share - (minus_v - COMMON_MODE_V) * minus_share
    return open_v * zdiff / (zdiff + plus_ohm * plus_share + minus_ohm * minus_share)
