"""Draws a case, plays it and has it judged."""

import time
from collections import Counter
from functools import cache
from itertools import count
from typing import NamedTuple

from campaign.case import play
from campaign.judge import Judge
from campaign.kinds import draw_case, kind_of
from campaign.reaction import reactions
from campaign.spans import S
from cellwarden_host.simulation.engines import Setup

_ideal_setup = cache(Setup)  # it reads the board's file


class Outcome(NamedTuple):
    kind: str
    findings: list[str]
    counts: Counter  # they show how hard the case was
    reactions: list[tuple[str, int]]


def seeds_of(kinds, first=0):
    return (seed for seed in count(first) if kind_of(seed) in kinds)


def try_case(seed, setup=None):
    began_s = time.process_time()
    case = draw_case(seed, setup or _ideal_setup())
    judge = Judge(case, play(case))
    judge.judge()
    timed = reactions(judge)
    counts = {
        "cases": 1,
        "failed": bool(judge.findings),
        "simulated s": case.end_us / S,
        "faults": len(judge.truth.fault(lambda fault: fault != "none")) + len(case.flips),
        "FAULT rises": len(judge.faulted) - 1,
        "demands": judge.demands,
        "fuses fired": case.fuse and len(judge.outputs["CO"]) > 1,
        "processor s": time.process_time() - began_s,
    }
    name = f"seed {seed}, {case.kind}, {case.config.part.name}{' with a fuse' * case.fuse}"
    return Outcome(
        case.kind, [f"{name}: {each}" for each in judge.findings], Counter(counts), timed
    )
