"""A load that sags a cell by more than the hysteresis, as docs/hardware.md describes."""

import pytest

from cellwarden_host.parts.config import load_config
from cellwarden_host.records import Row
from cellwarden_host.simulation.engines import open_rig

SAG_MV = 150


@pytest.mark.parametrize(
    ("part", "resting_mv", "cuts", "ms_on"),
    [("S-8255BAA", 2720, range(8, 11), range(750, 1000)), ("S-8255BAB", 2620, [1], range(70, 131))],
)
def test_do_chatters_only_if_the_sag_exceeds_the_hysteresis(part, resting_mv, cuts, ms_on):
    on, states = True, []
    with open_rig(load_config(part), Row(0, (3500,) * 3), (3,), "board") as rig:
        rig.run(100_000)
        for _ in range(1000):
            rig.apply(Row(rig.now_us, (3500, resting_mv - SAG_MV * on, 3500)))
            for event in rig.run(rig.now_us + 1000):
                on = event.level == "H" if event.pin == "DO" else on
            states.append("HL"[not on])
    assert "".join(states).count("HL") in cuts
    assert states.count("H") in ms_on
