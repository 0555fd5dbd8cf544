"""Which input of which ADC is which cell, as the words that start a conversion.

ADC A has VC1, VC2, VC4 and VC3 on AIN0 to AIN3. ADC B has VC4, VC5, TH and VREG.
"""

from cellwarden.compat import const

_AIN0_AIN1 = const(0)
_AIN1_AIN3 = const(2)
_AIN2_AIN3 = const(3)
_AIN0 = const(4)
_AIN1 = const(5)
_AIN2 = const(6)
_AIN3 = const(7)

_FULL_SCALE_4096_MV = const(1)
_FULL_SCALE_2048_MV = const(2)


def command(mux: int, gain: int = _FULL_SCALE_2048_MV) -> bytes:
    """For the config register: start one conversion at 860 samples/s, with no comparator."""
    return bytes((1, 0x81 | mux << 4 | gain << 1, 0xE3))


def mux_of(conversion: bytes) -> int:
    return conversion[1] >> 4 & 7


# Cells 1 to 3 are on ADC A, which reads cell 3 inverted. Cells 4 and 5 are on ADC B.
CELLS = tuple(command(mux) for mux in (_AIN0_AIN1, _AIN1_AIN3, _AIN2_AIN3, _AIN0_AIN1, _AIN1))
VC4_ON_A = command(_AIN2)
VC4 = command(_AIN0)
TH = command(_AIN2, _FULL_SCALE_4096_MV)
VREG = command(_AIN3, _FULL_SCALE_4096_MV)
