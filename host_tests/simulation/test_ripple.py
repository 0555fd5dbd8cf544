"""The fake front end's worked-out square wave, against the same wave fed edge by edge."""

import pytest

from cellwarden_host.parts.config import load_config
from cellwarden_host.records import Row
from cellwarden_host.simulation.engines import Rig, Ripple, Setup, open_rig
from cellwarden_host.simulation.fakes.circuit import Circuit

CELLS_V = [3.6, 4.1, 3.3, 3.9, 3.7]
START_US, STOP_US, END_US = 3000, 40_000, 50_000
# Config words for one conversion of each cell on ADC A.
CONVERSIONS = (b"\x01\x85\xe3", b"\x01\xa5\xe3", b"\x01\xb5\xe3")


def codes(swings_v, timing, fault, edge_by_edge):
    """ADC A's results from before the wave begins until after it ends."""
    circuit = Circuit(Setup(adc_traits={"noise_lsb": 0}).spec())
    period_us, width_us, origin_us = timing
    swung_v = [volts + swing_v for volts, swing_v in zip(CELLS_V, swings_v, strict=True)]
    found = []
    for now_us in range(END_US):
        phase_us = (now_us - origin_us) % period_us
        at_edge = now_us == START_US or phase_us in (0, width_us)
        if now_us in (0, STOP_US):
            circuit.apply(now_us, CELLS_V, 0.5, fault)
        elif not edge_by_edge and now_us == START_US:
            circuit.apply(now_us, CELLS_V, 0.5, fault)
            circuit.pulse(now_us, (swings_v, timing))
        elif edge_by_edge and START_US <= now_us < STOP_US and at_edge:
            circuit.apply(now_us, swung_v if phase_us < width_us else CELLS_V, 0.5, fault)
        if now_us % 9001 == 0:  # VREG moves every node's reference time, but not the wave's
            circuit.gpio(now_us, Setup().board.pins["VREG"], now_us % 2)
        if now_us % 1301 == 0:
            circuit.write(now_us, 0x48, b"\x00")
            found.append(int.from_bytes(circuit.read(now_us, 0x48, 2), signed=True))
            circuit.write(now_us, 0x48, CONVERSIONS[len(found) % 3])
    return found


@pytest.mark.parametrize("fault", ["none", "open-VC2", "swapped-VC2"])
@pytest.mark.parametrize("swings_v", [[0, 0.45, 0, 0, 0], [-0.3] * 5], ids=["one", "all"])
@pytest.mark.parametrize("timing", [(11_765, 6000, 700), (4167, 1500, -90), (500, 60, 12_345)])
def test_the_adc_reads_the_same_codes_either_way(timing, swings_v, fault):
    worked_out = codes(swings_v, timing, fault, edge_by_edge=False)
    assert worked_out == pytest.approx(codes(swings_v, timing, fault, edge_by_edge=True), abs=1)
    assert worked_out != pytest.approx(codes([0] * 5, timing, fault, edge_by_edge=False), abs=20)


@pytest.mark.parametrize("engine", ["board", "micropython"])
def test_a_stack_gives_the_same_edges_either_way(engine):
    config = load_config("S-8225AAA", overrides=["cct_uf=0.002"])
    row = Row(7000, (3700,) * 7)
    ripple = Ripple((0, 900, 0, 0, 0, 0, 0), period_us=150_000, width_us=60_000, origin_us=120_000)

    def edges(pulse):
        with open_rig(config, row, (4, 3), engine) as rig:
            rig.run(100_000)
            events = pulse(rig, row, ripple, 450_000)
            rig.apply(row)
            return [(each.time_us, each.pin, each.level) for each in events + rig.run(700_000)]

    by_rows = edges(Rig.pulse)
    assert [level for _, pin, level in by_rows if pin == "CO"] == list("LHLHLH")
    assert edges(lambda rig, *wave: rig.pulse(*wave)) == by_rows
