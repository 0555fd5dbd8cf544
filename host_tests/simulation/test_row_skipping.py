"""The logic engine skips rows for speed. That must never change what it reports."""

import random

import pytest

from cellwarden_host.parts.config import load_config
from cellwarden_host.records import Row
from cellwarden_host.simulation.engines import Rig, open_rig


def restless_rows(config, cells, seed):
    """Cells that dwell on and around every threshold, in steps from 1 ms to 3 s."""
    chance = random.Random(seed)
    levels = [mv for key, mv in config.settings(5).items() if key.endswith("_mv")] + [3600] * 4
    time_us, base, temp_c = 0, [3600] * cells, 25
    for _ in range(1500):
        if chance.random() < 0.15:
            base = [chance.choice((3600, 3600, 3600, chance.choice(levels))) for _ in base]
        if chance.random() < 0.03:
            temp_c = chance.choice((25, 25, 25, 70, -20))
        time_us += chance.choice((0, 1000, 10_000, 100_000, 300_000, 3_000_000))
        cells_mv = tuple(mv + chance.choice((-60, -1, 0, 0, 1, 60)) for mv in base)
        yield Row(time_us, cells_mv, temp_c + chance.random())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("part", "split"),
    [("S-8255BAB", (4,)), ("S-8225AAA", (4, 3)), ("S-8235AAK", (5,)), ("S-8265CAC", (5,))],
)
def test_skipping_gives_the_same_changes_as_applying_every_row(part, split, seed):
    config = load_config(part)
    first, *rest = restless_rows(config, sum(split), seed)

    def changes(events):
        return [(event.time_us, event.pin, event.level, event.cause) for event in events]

    every_row = changes(Rig.play(open_rig(config, first, split), rest))
    assert changes(open_rig(config, first, split).play(rest)) == every_row
    assert len(every_row) > len(config.family.outputs) + 4
