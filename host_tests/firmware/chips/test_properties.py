"""What must hold for any stimulus, in every family. The rules below are the datasheets'."""

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from cellwarden_host.simulation.engines import Rig, open_rig
from helpers.pins import RELEASE, Stimulus, both_engines

AGREEMENT_MS = 25  # between `logic` and `board`, at every edge
SAMPLING_MS = 13  # the board may act on a condition for this long after it has ended
MISSED_GAP_MS = 6  # and may not notice that it ended for less than this
TTR_MOST_MS, TEMPERATURE_SAMPLE_MS, TCBON_MOST_MS = 20, 530, 8700


class Rule(NamedTuple):
    """One protection. `detect` and `release` are given the cells and the other inputs."""

    pin: str
    causes: tuple[str, ...]
    detect: Callable
    delay_ms: tuple[float, float]
    release: Callable
    release_ms: tuple[float, float] = RELEASE
    bridged_ms: float = 0  # a gap in the condition this long may go unnoticed


class Family(NamedTuple):
    part: str
    keys: dict
    protective: str
    levels_mv: tuple[int, ...]  # one in each band that is clear of every threshold's limits
    holds_ms: tuple[int, ...]
    inputs: dict  # the values to draw from, idle first
    rules: tuple[Rule, ...]


def over(limit_mv, release_mv, delay_ms, **more):
    return Rule(
        "CO",
        ("overcharge",),
        lambda cells, _: max(cells) > limit_mv,
        delay_ms,
        lambda cells, _: max(cells) < release_mv,
        **more,
    )


def under(pin, cause, limit_mv, release_mv, delay_ms):
    return Rule(
        pin,
        (cause,),
        lambda cells, _: min(cells) < limit_mv,
        delay_ms,
        lambda cells, _: min(cells) > release_mv,
    )


def control(pin, name, active, delay_ms):
    return Rule(
        pin,
        (name,),
        lambda _, inputs: inputs[name] == active,
        delay_ms,
        lambda _, inputs: inputs[name] != active,
        delay_ms,
        bridged_ms=delay_ms[1],
    )


def temperature(pin):
    return Rule(
        pin,
        ("over-temperature", "under-temperature"),
        lambda _, inputs: not 0.190 < inputs["th_ratio"] < 0.795,
        (1000, 3000),
        lambda _, inputs: 0.190 < inputs["th_ratio"] < 0.795,
        (1000, 3000),
        TEMPERATURE_SAMPLE_MS,
    )


S8255B = Family(
    "S-8255BAB",
    {"cct_uf": 0.015, "cdt_uf": 0.09},
    "L",
    (900, 2300, 2750, 3500, 4215, 4400),
    (2, 30, 60, 100, 200, 400),
    {"CTLC": (1, 0), "CTLD": (1, 0)},
    (
        over(4250, 4150, (105.15, 194.7)),
        under("DO", "overdischarge", 2500, 3000, (63.09, 116.82)),
        under("CO", "zero-volt", 1300, 1300, RELEASE),
        control("CO", "CTLC", 0, (0.275, 0.725)),
        control("DO", "CTLD", 0, (0.275, 0.725)),
    ),
)
S8255B_HEATED = S8255B._replace(
    holds_ms=(30, 200, 900, 1500, 3200),
    inputs=S8255B.inputs | {"th_ratio": (0.5, 0.1, 0.75, 0.85)},
    rules=(*S8255B.rules, temperature("CO"), temperature("DO")),
)
S8225A = Family(
    "S-8225AAH",
    {"cct_uf": 0.015, "cdt_uf": 0.009},
    "L",
    (300, 2000, 2750, 3500, 4090, 4300),
    (2, 30, 60, 100, 200, 400),
    {"CTLC": (1, 0), "CTLD": (1, 0)},
    (
        over(4150, 4000, (100.5, 199.5)),
        under("DO", "overdischarge", 2500, 3000, (60.3, 119.7)),
        under("CO", "zero-volt", 700, 700, RELEASE),
        control("CO", "CTLC", 0, (0, 1)),
        control("DO", "CTLD", 0, (0, 1)),
    ),
)
S8235A = Family(
    "S-8235AAJ",
    {},
    "H",
    (2000, 3500, 4350, 4600, 4900),
    (2, 10, 60, 200, 400, 700),
    {"CTL": (0, 1)},
    (over(4500, 4150, (409.6, 614.4), bridged_ms=TTR_MOST_MS), control("CO", "CTL", 1, (0.5, 2))),
)
S8265C = Family(
    "S-8265CAA",
    {"vbl_v": 3.8, "vbu_v": 4.0, "vcl_v": 4.1, "vcu_v": 4.3},
    "H",
    (3500, 3900, 4030, 4200, 4400, 4600),
    (10, 60, 150, 300, 700, 1500, 9100),
    {},
    (
        over(  # an on phase may have to end first
            4300,
            4100,
            (200, TCBON_MOST_MS + 310),
            release_ms=(0, TCBON_MOST_MS + 25),
            bridged_ms=TTR_MOST_MS,
        ),
    ),
)
FAMILIES = {"S-8255B": S8255B, "S-8225A": S8225A, "S-8235A": S8235A, "S-8265C": S8265C}


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


@st.composite
def stimuli(draw, family, steps, shortest_ms=0):
    """Returns the stimulus, its states as (time, cells, other inputs), and its end."""
    cells = draw(st.integers(3, 5))
    inputs = {name: values[0] for name, values in family.inputs.items()}
    stimulus = Stimulus(family.part, cells, keys=family.keys, **inputs)
    # A dead lowest cell under a high one is reported as an open wire, which is not the subject.
    changes = [
        {f"cell{cell}": level_mv}
        for cell in range(1, cells + 1)
        for level_mv in family.levels_mv
        if level_mv > 600 or cell < cells
    ]
    others = [{name: value} for name, values in family.inputs.items() for value in values]
    change = st.sampled_from(changes + 2 * others + [{"every": 3500}] * 2 * cells)
    hold = st.sampled_from([each for each in family.holds_ms if each >= shortest_ms])
    states, time_ms = [(-100, stimulus.rows[0].cells_mv, inputs)], 0
    for changed, hold_ms in draw(st.lists(st.tuples(change, hold), min_size=steps, max_size=steps)):
        inputs = {name: changed.get(name, value) for name, value in inputs.items()}
        states.append((time_ms, stimulus.at(time_ms, **changed).rows[-1].cells_mv, inputs))
        time_ms += hold_ms
    return stimulus, states, time_ms


def spells(states, end_ms, holds, bridged_ms=0):
    """The (start, end) of each time that `holds` is true."""
    found = []
    ends = [time_ms for time_ms, _, _ in states[1:]] + [end_ms]
    for (start_ms, cells, inputs), until_ms in zip(states, ends, strict=True):
        if not holds(cells, inputs):
            continue
        if found and start_ms - found[-1][1] <= bridged_ms:
            start_ms = found.pop()[0]
        found.append((start_ms, until_ms))
    return found


def stands_at(trace, pin, level, from_ms, until_ms):
    before = [e.level for e in trace.events if e.pin == pin and e.time_us <= from_ms * 1000]
    return before[-1] == level and not any(from_ms < t < until_ms for t in trace.times_ms(pin))


def check_trips_were_earned(family, trace, states, end_ms, sampled, seen):
    for event in trace.edges("CO") + trace.edges("DO"):
        if event.level != family.protective:
            continue
        (rule,) = (r for r in family.rules if r.pin == event.pin and event.cause in r.causes)
        least_ms, time_ms = rule.delay_ms[0], event.time_us / 1000
        bridged_ms = max(rule.bridged_ms, MISSED_GAP_MS * sampled)
        late_ms = max(rule.bridged_ms, SAMPLING_MS * sampled)
        assert any(
            start + least_ms <= min(time_ms, end) and time_ms <= end + late_ms
            for start, end in spells(states, end_ms, rule.detect, bridged_ms)
        ), event
        seen[rule.causes, "earned"] += 1


def check_no_trip_is_missing(family, trace, states, end_ms, seen):
    """From the longest delay on, and until the release condition has been met."""
    for rule in family.rules:
        releases = [start for start, _ in spells(states, end_ms, rule.release)]
        for start, end in spells(states, end_ms, rule.detect):
            if end - start > rule.delay_ms[1]:
                until_ms = min((each for each in releases if each >= end), default=math.inf)
                since_ms = start + rule.delay_ms[1]
                assert stands_at(trace, rule.pin, family.protective, since_ms, until_ms), (
                    rule.causes,
                    start,
                )
                seen[rule.causes, "due"] += 1


def check_no_release_is_missing(family, trace, states, end_ms, seen):
    normal = "H" if family.protective == "L" else "L"
    for pin in {rule.pin for rule in family.rules}:
        rules = [rule for rule in family.rules if rule.pin == pin]
        wait_ms = max(rule.release_ms[1] for rule in rules)

        def all_clear(cells, inputs, rules=rules):
            return all(rule.release(cells, inputs) for rule in rules)

        for start, end in spells(states, end_ms, all_clear):
            if start >= 0 and end - start > wait_ms:
                assert stands_at(trace, pin, normal, start + wait_ms, end), (pin, start)
                seen[pin, "released"] += 1


@both_engines
@pytest.mark.parametrize("name", [*FAMILIES, "S-8255B heated"])
def test_no_trip_comes_before_its_least_delay_and_none_is_missing_after_its_most(engine, name):
    family, seen = FAMILIES.get(name, S8255B_HEATED), Counter()
    slow = max(family.holds_ms) > 1000

    @seeded(100 if engine == "logic" else 10 if slow else 25)
    @given(stimuli(family, steps=30))
    def check(drawn):
        stimulus, states, end_ms = drawn
        trace = stimulus.play(engine, end_ms)
        assert not trace.edges("FAULT")
        check_trips_were_earned(family, trace, states, end_ms, engine == "board", seen)
        check_no_trip_is_missing(family, trace, states, end_ms, seen)
        check_no_release_is_missing(family, trace, states, end_ms, seen)

    check()
    for rule in family.rules:
        assert seen[rule.causes, "earned"] and seen[rule.causes, "due"], f"never met: {rule.causes}"
        assert seen[rule.pin, "released"]


def edges_by_pin(trace):
    return {pin: [(e.level, e.cause) for e in trace.edges(pin)] for pin in trace.start}


def clear_of_the_delays(stimulus, end_ms):
    """Whether the same edges come with every delay but tTR AGREEMENT_MS longer or shorter."""
    config, outcomes = stimulus.config, []
    delays = {k: v for k, v in config.settings(5).items() if k.endswith("_us") and k != "ttr_us"}
    for shift_us in (-1000 * AGREEMENT_MS, 0, 1000 * AGREEMENT_MS):
        stimulus.config = config.with_settings(**{k: v + shift_us for k, v in delays.items()})
        outcomes.append(edges_by_pin(stimulus.play("logic", end_ms)))
    stimulus.config = config
    return outcomes[0] == outcomes[1] == outcomes[2]


@pytest.mark.parametrize("name", FAMILIES)
def test_logic_and_board_agree_on_inputs_clear_of_the_limits(name):
    compared = Counter()

    @seeded(10 if name == "S-8265C" else 20)
    @given(stimuli(FAMILIES[name], 15, shortest_ms=60), st.sampled_from([0.9, 1.0, 1.1]))
    def check(drawn, adc_clock):
        stimulus, _, end_ms = drawn
        assume(clear_of_the_delays(stimulus, end_ms))
        logic = stimulus.play("logic", end_ms)
        board = stimulus.play("board", end_ms, adc_clock=adc_clock)
        assert board.start == logic.start
        assert edges_by_pin(board) == edges_by_pin(logic)
        for pin in logic.start:
            assert board.times_ms(pin) == pytest.approx(logic.times_ms(pin), abs=AGREEMENT_MS)
            compared[pin] += len(logic.edges(pin))

    check()
    assert compared["CO"] >= 5 and compared.total() >= 20


SKIPPING = {
    "S-8255B": ("S-8255BAB", 5, {"CTLC", "PSI", "THC_DX", "SEL1", "SEL2"}),
    "S-8225A": ("S-8225AAA", 4, {"CTLD", "SEL1", "SEL2"}),
    "S-8225A stack": ("S-8225AAG", 7, {"CTLC", "SEL1"}),
    "S-8235A": ("S-8235AAJ", 5, {"CTL", "RSTI", "CLKI"}),
    "S-8235A stack": ("S-8235AAJ", 8, {"RSTI", "CLKI"}),
    "S-8265C": ("S-8265CAC", 4, {"TST"}),
}


@pytest.mark.parametrize("name", SKIPPING)
def test_skipping_rows_gives_the_events_of_applying_every_row(name):
    part, cells, pins = SKIPPING[name]
    limits = Stimulus(part, cells).config.settings(5)
    near_mv = [v + d for k, v in limits.items() if k.endswith("_mv") for d in (-3, 0, 3) if v]
    near_ratio = [v / 10_000 for k, v in limits.items() if k.startswith("rth")]
    compared = Counter()

    @seeded(30)
    @given(st.randoms(use_true_random=True))  # seeded by hypothesis
    def check(draw):
        stimulus, time_ms, ratio = Stimulus(part, cells), 0, 0.5
        for _ in range(300):  # mostly a logger's jitter, which is what gets skipped
            cell = draw.randrange(cells)
            change = {f"cell{cell + 1}": stimulus.rows[-1].cells_mv[cell] + draw.randint(-2, 2)}
            chance = draw.random()
            if chance < 0.08:
                change[f"cell{cell + 1}"] = draw.choice(near_mv)
            elif chance < 0.11:
                change = {"every": 3500}
            elif chance < 0.15:
                change[draw.choice(sorted(pins))] = draw.randint(0, 1)
            elif chance < 0.18:
                ratio = draw.choice([0.5, 0.1, 0.85, *near_ratio])
            stimulus.at(time_ms, th_ratio=ratio + draw.randint(-2, 2) / 10_000, **change)
            time_ms += draw.choice([0, 1, 10, 50, 100, 256, 500])
        first, *rest = stimulus.rows
        skipping, applying = (open_rig(stimulus.config, first, stimulus.split) for _ in range(2))
        events = list(Rig.play(applying, rest))
        assert list(skipping.play(rest)) == events
        compared.update(event.pin for event in events)

    check()
    assert compared["CO"] > 60
