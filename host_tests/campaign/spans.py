"""Sets of moments, such as "while CO is H", and the arithmetic that the judge does on them."""

from itertools import pairwise

MS = 1000
S = 1_000_000
FOREVER = 1 << 50


class Spans:
    """Sorted (start, end) pairs in µs that do not touch. The end is not part of a span."""

    def __init__(self, pairs=()):
        self._pairs = merged = []
        for start, end in sorted(pairs):
            if start >= end:
                continue
            if merged and start <= merged[-1][1]:
                merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
            else:
                merged.append((start, end))

    def __iter__(self):
        return iter(self._pairs)

    def __len__(self):
        return len(self._pairs)

    def __contains__(self, time_us):
        return any(start <= time_us < end for start, end in self)

    def __or__(self, other):
        return Spans([*self, *other])

    def __invert__(self):
        edges = [-FOREVER, *(edge for pair in self for edge in pair), FOREVER]
        return Spans(zip(edges[::2], edges[1::2], strict=True))

    def __and__(self, other):
        return ~(~self | ~other)

    def __sub__(self, other):
        return ~(~self | other)

    def first(self):
        return self._pairs[0][0] if self else FOREVER

    def lasted(self, delay_us):
        """The moments at which a span has already gone on for this long."""
        return Spans((start + delay_us, end) for start, end in self)

    def extended(self, extra_us):
        return Spans((start, end + extra_us) for start, end in self)

    def bridged(self, gap_us):
        """With every gap of up to this length filled."""
        return self.extended(gap_us).extended(-gap_us)

    def at_least(self, length_us):
        return Spans((start, end) for start, end in self if end - start >= length_us)

    def until(self, release):
        """A latch that these spans set, and that `release` clears once they have ended."""
        return Spans(
            (start, next((max(began, end) for began, ended in release if ended > end), FOREVER))
            for start, end in self
        )


def steps(track):
    """Each (start, end, value) of a list of (time, value)."""
    return [(start, end, value) for (start, value), (end, _) in pairwise([*track, (FOREVER, None)])]


def when(track, holds):
    return Spans((start, end) for start, end, value in steps(track) if holds(value))
