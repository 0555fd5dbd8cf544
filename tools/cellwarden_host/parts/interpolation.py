"""Piecewise-linear curves."""

from bisect import bisect
from collections.abc import Sequence


def interpolate(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """`xs` must rise. Beyond them, the end segments carry on."""
    right = bisect(xs, x, 1, len(xs) - 1)
    slope = (ys[right] - ys[right - 1]) / (xs[right] - xs[right - 1])
    return ys[right] + slope * (x - xs[right])
