"""A log read once and kept on disk as the few signals that a protector compares.

A comparator sees only which side of a threshold its signal is on, so a replay for one threshold
needs only the crossings, and can pass over every stretch that has none.
"""

import pickle
from array import array
from bisect import bisect, bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, compress, islice, repeat
from operator import ne
from typing import IO, NamedTuple

from cellwarden_host.logs.reader import ROOM_C, Block
from cellwarden_host.parts.ntc import Ntc
from cellwarden_host.records import RATIO_SCALE
from cellwarden_host.simulation.engines.logic import zone_edges

CHARGING = 2 * RATIO_SCALE  # added to the TH ratio while THC/DX is H
_BLOCKS_PER_STRETCH = 16


class Signal(NamedTuple):
    kind: str  # the "high" or "low" cell of one device, or "heat"
    columns: range = range(0)


HEAT = Signal("heat")


class _Stretch(NamedTuple):
    start_us: int
    offset: int
    spans: dict[Signal, tuple[int, int]]


class _Samples(NamedTuple):
    times_us: Sequence[int]
    cells_mv: list[Sequence[int]]
    signals: dict[Signal, Sequence[int]]


class Recording:
    def __init__(
        self, blocks: Iterable[Block], devices: Iterable[range], ntc: Ntc | None, spool: IO[bytes]
    ) -> None:
        """`devices` holds the cell columns of each device. With no `ntc`, heat is left out."""
        self.start_us = self.end_us = 0
        self.ratio_spans: dict[bool, tuple[int, int]] = {}  # by whether THC/DX is H
        self._devices = list(devices)
        self._ratio_at = ntc and ntc.chip_ratios()
        self._spool = spool
        self._stretches: list[_Stretch] = []
        remaining = iter(blocks)
        while group := list(islice(remaining, _BLOCKS_PER_STRETCH)):
            self._store(group)
        self.start_us = self._stretches[0].start_us

    def span(self, signal: Signal) -> tuple[int, int]:
        lows, highs = zip(*(stretch.spans[signal] for stretch in self._stretches), strict=True)
        return min(lows), max(highs)

    def crossings(self, signal: Signal, thresholds: Iterable[int]) -> Iterator[tuple[int, int]]:
        """Time and value of the first sample, and of each that reaches or leaves a threshold."""
        edges = zone_edges(thresholds)
        zone = -1
        for stretch in self._stretches:
            low, high = stretch.spans[signal]
            if bisect(edges, low) == bisect(edges, high):
                if zone != (zone := bisect(edges, low)):
                    yield stretch.start_us, low
                continue
            samples = self._load(stretch)
            values = samples.signals[signal]
            zones = list(map(bisect, repeat(edges), values))
            changed = map(ne, zones, [zone, *zones])
            yield from compress(zip(samples.times_us, values, strict=True), changed)
            zone = zones[-1]

    def worst_cell(self, signal: Signal, time_us: int) -> int:
        """Which cell, from 1, was furthest out up to and at `time_us`."""
        starts = [stretch.start_us for stretch in self._stretches]
        readings = []
        for stretch in self._stretches[
            max(0, bisect_left(starts, time_us) - 1) : bisect(starts, time_us)
        ]:
            times, cells_mv, _ = self._load(stretch)
            for row in range(max(0, bisect_left(times, time_us) - 1), bisect(times, time_us)):
                sign = -1 if signal.kind == "high" else 1
                readings += [(sign * cells_mv[column][row], column) for column in signal.columns]
        return min(readings)[1] + 1

    def _load(self, stretch: _Stretch) -> _Samples:
        self._spool.seek(stretch.offset)
        samples: _Samples = pickle.load(self._spool)  # our own unnamed temporary file
        return samples

    def _store(self, blocks: list[Block]) -> None:
        times = list(chain.from_iterable(block.times_us for block in blocks))
        by_cell = zip(*(block.cells_mv for block in blocks), strict=True)
        cells = [list(chain.from_iterable(parts)) for parts in by_cell]
        signals: dict[Signal, list[int]] = {}
        for columns in self._devices:
            own = list(zip(*cells[columns.start : columns.stop], strict=True))
            signals[Signal("high", columns)] = list(map(max, own))
            signals[Signal("low", columns)] = list(map(min, own))
        if self._ratio_at:
            signals[HEAT] = list(chain.from_iterable(map(self._heat, blocks)))
        spans = {signal: (min(values), max(values)) for signal, values in signals.items()}
        self._stretches.append(_Stretch(times[0], self._spool.tell(), spans))
        packed = _Samples(
            array("q", times),
            [array("h", cell) for cell in cells],
            {signal: array("h", values) for signal, values in signals.items()},
        )
        pickle.dump(packed, self._spool)
        self.end_us = times[-1]

    def _heat(self, block: Block) -> list[int]:
        assert self._ratio_at
        heat = list(map(self._ratio_at, block.temps_c or [ROOM_C] * len(block.times_us)))
        if block.ratios:
            pairs = zip(block.ratios, heat, strict=True)
            heat = [other if r is None else round(r * RATIO_SCALE) for r, other in pairs]
        charging = list(map(bool, block.pins.get("THC/DX") or [0] * len(heat)))
        for mode in set(charging):
            ratios = [*compress(heat, map(ne, charging, repeat(not mode)))]
            ratios += self.ratio_spans.get(mode, ())
            self.ratio_spans[mode] = min(ratios), max(ratios)
        return [ratio + CHARGING * mode for ratio, mode in zip(heat, charging, strict=True)]
