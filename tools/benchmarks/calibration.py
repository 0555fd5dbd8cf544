"""The error left by one calibration, over seeded boards of fake dividers and ADCs.

python tools/benchmarks/calibration.py [--boards 1000]

Each board is read once, noise included, at every corner of the range of cell voltages: the error
is linear in the cells, so the corners hold its extremes.
"""

import argparse
import random
from collections.abc import Callable
from itertools import product
from statistics import median, quantiles
from typing import NamedTuple

from cellwarden_host.boards.board_file import load_board
from cellwarden_host.calibration.fit import check_readings, fit_terms, read_mv
from cellwarden_host.errors import CellwardenError
from cellwarden_host.simulation.engines.bare_front_end import BareFrontEnd
from cellwarden_host.simulation.engines.setup import Setup

BOARD = load_board("pico")
DIVIDERS = BOARD.dividers
RANGE_V, CALIBRATED_V, FULL_V = (2.0, 4.6), (3.65, 3.75), 4.25


class Meter(NamedTuple):
    """One gain error for all of a meter's readings, and a count error for each, both uniform."""

    gain: float = 0
    counts: int = 0
    count_mv: int = 0

    def read_mv(self, cells_v: list[float], draw: random.Random) -> list[float]:
        if not self.count_mv:
            return [cell_v * 1000 for cell_v in cells_v]
        per_v = 1000 / self.count_mv * (1 + draw.uniform(-self.gain, self.gain))
        shown = (round(v * per_v + draw.uniform(-self.counts, self.counts)) for v in cells_v)
        return [count * self.count_mv for count in shown]


class Errors(NamedTuple):
    anywhere_mv: float
    full_mv: float


EXACT = Meter()


def errors(seed: int, cells: int = 5, meter: Meter = EXACT, compare_adcs: bool = True) -> Errors:
    """The worst of all five cells; unused ones should read 0."""
    draw = random.Random(f"pack {seed}")
    front_end = BareFrontEnd(Setup(BOARD, tolerance=BOARD.tolerance, seed=seed).spec())
    pack_v = [draw.uniform(*CALIBRATED_V) for _ in range(cells)]
    front_end.connect(pack_v)
    codes, meter_mv = front_end.averaged_codes(), meter.read_mv(pack_v, draw)
    check_readings(DIVIDERS, BOARD.tolerance, codes, meter_mv)
    terms = fit_terms(DIVIDERS, codes, meter_mv, front_end.a_over_b() if compare_adcs else 1)

    def worst_mv(cells_v: tuple[float, ...]) -> float:
        front_end.connect(cells_v)
        pairs = zip(read_mv(front_end.sweep(), terms), (*cells_v, 0, 0), strict=False)
        return max(abs(cell_mv - round(cell_v * 1000)) for cell_mv, cell_v in pairs)

    corners = product(RANGE_V, repeat=cells)
    return Errors(max(map(worst_mv, corners)), worst_mv((FULL_V,) * cells))


CASES: dict[str, Callable[[int], Errors]] = {
    "exact, 5 cells": errors,
    "exact, 4 cells": lambda seed: errors(seed, 4),
    "exact, 3 cells": lambda seed: errors(seed, 3),
    "±(0.1 % + 2 counts of 1 mV)": lambda seed: errors(seed, meter=Meter(0.001, 2, 1)),
    "±(0.5 % + 2 counts of 1 mV)": lambda seed: errors(seed, meter=Meter(0.005, 2, 1)),
    "±(0.5 % + 2 counts of 10 mV)": lambda seed: errors(seed, meter=Meter(0.005, 2, 10)),
    "exact, ADCs not compared": lambda seed: errors(seed, compare_adcs=False),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--boards", type=int, default=1000)
    boards = parser.parse_args().boards
    print(f"{'meter':<30} refused  any mix: median, worst  all at {FULL_V} V: 99th percentile")
    for name, case in CASES.items():
        results = []
        for seed in range(boards):
            try:
                results.append(case(seed))
            except CellwardenError:
                continue
        anywhere, full = zip(*results, strict=True)
        print(
            f"{name:<30} {boards - len(results):>7} {median(anywhere):>13.0f} mV"
            f" {max(anywhere):>3.0f} mV {quantiles(full, n=100)[-1]:>28.0f} mV"
        )


if __name__ == "__main__":
    main()
