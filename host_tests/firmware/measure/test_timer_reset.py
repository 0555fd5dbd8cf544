"""tTR is 6 to 20 ms: a 5.9 ms dip never restarts tCU, and a 20.1 ms dip always does.

Each trial raises a cell, dips it part way through tCU, and times CO. The dip's phase and the cell
change from trial to trial.
"""

from typing import NamedTuple

import pytest

from helpers.pins import RELEASE, Stimulus, both_engines, falls, rises

TRIALS = 15
PHASE_STEP_MS = 0.37  # 15 of them span more than the slowest sweep


class Protector(NamedTuple):
    part: str
    vcu_mv: int
    rest_mv: int  # releases CO, and keeps the S-8265C in its off phase
    tcu_ms: tuple[float, float]
    dip_at_ms: float  # late enough that the limits with and without a restart are apart


S8235A = Protector("S-8235AAJ", 4500, 3500, (409.6, 614.4), 250)
S8265C = Protector("S-8265CAA", 4275, 4200, (200, 310), 130)

protectors = pytest.mark.parametrize("protector", [S8235A, S8265C], ids=lambda each: each.part)
on_each_setup = pytest.mark.parametrize(
    "engine, adc_clock",
    [("logic", 1.0), ("board", 0.9), ("board", 1.0), ("board", 1.1), ("esp32", 1.0)],
)


def run_trials(protector, engine, adc_clock, high_mv, dip_mv, dip_ms, restarts):
    stimulus, edges, start_ms = Stimulus(protector.part, every=protector.rest_mv), [], 0
    for trial in range(TRIALS):
        cell = trial % 5 + 1
        dip_start_ms = start_ms + protector.dip_at_ms + trial * PHASE_STEP_MS
        timed_from_ms = dip_start_ms + dip_ms if restarts else start_ms
        end_ms = timed_from_ms + protector.tcu_ms[1]
        stimulus.cell(start_ms, cell, high_mv).cell(dip_start_ms, cell, dip_mv)
        stimulus.cell(dip_start_ms + dip_ms, cell, high_mv).cell(end_ms, cell, protector.rest_mv)
        edges += [rises("CO", timed_from_ms, protector.tcu_ms), falls("CO", end_ms, RELEASE)]
        start_ms = end_ms + 30
    stimulus.play(engine, start_ms, adc_clock=adc_clock).expect(*edges)


@protectors
@on_each_setup
def test_a_5_9_ms_dip_never_restarts_tcu(protector, engine, adc_clock):
    # A deep dip from just above VCU looks longest to an ADC that averages.
    run_trials(protector, engine, adc_clock, protector.vcu_mv + 21, 2800, 5.9, restarts=False)


@protectors
@on_each_setup
def test_a_20_1_ms_dip_always_restarts_tcu(protector, engine, adc_clock):
    # A shallow dip from far above VCU looks shortest.
    run_trials(protector, engine, adc_clock, 5000, protector.vcu_mv - 21, 20.1, restarts=True)


@both_engines
@protectors
def test_short_dips_count_towards_tcu_however_many_there_are(protector, engine):
    stimulus = Stimulus(protector.part, every=protector.rest_mv)
    for index in range(45):  # below VCU for over a third of the time
        stimulus.at(index * 15.9, cell2=4800).at(index * 15.9 + 10, cell2=protector.vcu_mv - 21)
    least_ms, most_ms = protector.tcu_ms
    assert least_ms <= stimulus.play(engine, 720).times_ms("CO", "H")[0] <= most_ms


@protectors
@pytest.mark.parametrize("dip_ms, restarts", [(5, False), (21, True)])
def test_a_tcu_that_expires_in_a_dip_waits_for_the_cell_to_return(protector, dip_ms, restarts):
    def raised():
        return Stimulus(protector.part, every=protector.rest_mv).at(0, cell1=4800)

    (due_ms,) = raised().play("logic", 700).times_ms("CO")
    back_ms = due_ms - 1 + dip_ms
    stimulus = raised().at(due_ms - 1, cell1=protector.rest_mv).at(back_ms, cell1=4800)
    delay_ms = protector.tcu_ms if restarts else (0, 0)
    stimulus.play("logic", back_ms + 700).expect(rises("CO", back_ms, delay_ms))
