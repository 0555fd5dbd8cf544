"""From ADC codes to cell millivolts."""

from cellwarden.compat import const, micropython

FRACTION_BITS = const(15)

_MAX_CROSS = const(3300)
_MAX_OFFSET = const(1 << 22)


def terms_in_range(terms: list[list[int]], nominal_gain: int) -> bool:
    """Whether resistor errors can explain them."""
    return len(terms) == 5 and all(
        type(gain) is type(cross) is type(offset) is int
        and abs(gain - nominal_gain) <= nominal_gain // 16
        and abs(cross) <= _MAX_CROSS
        and abs(offset) <= _MAX_OFFSET
        for gain, cross, offset in terms
    )


@micropython.viper
def to_millivolts(codes: object, terms: object, cells_mv: object) -> int:
    """Fills `cells_mv`, and returns their sum.

    Each cell's terms are its gain, its share of the voltage beneath it, and its offset.

    Dividers that differ leak the cells below into a cell's reading, so work from the bottom up.
    """
    below_mv = 0
    for index in range(4, -1, -1):
        gain, cross, offset = terms[index]  # type: ignore[index]
        code = int(codes[index])  # type: ignore[index]
        scaled = code * int(gain) + below_mv * int(cross) + int(offset)
        cell_mv = (scaled + (1 << (FRACTION_BITS - 1))) >> FRACTION_BITS
        cells_mv[index] = cell_mv  # type: ignore[index]
        below_mv += cell_mv
    return below_mv
