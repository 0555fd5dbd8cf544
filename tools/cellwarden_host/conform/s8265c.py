"""The procedures of the S-8265C. Its thresholds are measured in test mode."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, partial

from cellwarden_host.conform.items import DELAYS, PINS, Item, patience_us, typical_mv
from cellwarden_host.conform.jig import CELLS, Action, Jig, nothing, opposite
from cellwarden_host.conform.pulses import ALIASING, Pulses
from cellwarden_host.conform.ramps import LOWEST_RELEASE_MV, cell_items, rising_ramp
from cellwarden_host.conform.timing import Swing, shortest_pulses_s, timer_reset_s, trials_for
from cellwarden_host.parts.datasheet import Limit

Limits = Mapping[str, Limit]

REST_MV = 2600

_OVERCHARGED_MV = 4800
_TST_HOLD_US = 20_000  # twice the longest tTST
_NO_BLEED = {f"BAL{cell}": "L" for cell in CELLS}


def normal(active_high: bool) -> dict[str, str]:
    return {"CO": "L" if active_high else "H", **_NO_BLEED}


def procedures(jig: Jig, limits: Limits) -> Iterator[Item]:
    yield from _thresholds(jig, limits, "balancing", "VBU", "VBL", tst="H")
    yield from _thresholds(jig, limits, "overcharge", "VCU", "VCL", tst="HL")
    yield from _delays(jig, limits)
    yield from _balancing(jig, limits)
    yield from _test_mode(jig, limits)
    yield from _pulses(jig, limits)


def _in_turn(first: Limit, then: Limit) -> Limit:
    return Limit(first.low + then.low, first.typical + then.typical, first.high + then.high, "s")


def _pulses(jig: Jig, limits: Limits) -> Iterator[Item]:
    """tTR carries tCU through dips, but any dip under VBU restarts tBU, which must run first."""
    wave = partial(Pulses, jig, "CO", _in_turn(limits["tBU"], limits["tCU"]))
    vbu_mv, vcu_mv = typical_mv(limits["VBU"]), typical_mv(limits["VCU"])
    past = wave(_balancing_mv(limits), vcu_mv + 350, duty=0.6)
    yield from past.must_trip("tCUPULSED", ALIASING)
    peak_mv = vcu_mv + 50
    across = wave(vbu_mv - max(500, peak_mv - vbu_mv), peak_mv, duty=0.24)
    yield from across.must_not_trip(ALIASING)


def _drive_tst(jig: Jig, levels: str) -> None:
    for level in levels:
        jig.set_pin("TST", level)
        jig.hold(_TST_HOLD_US)


def _thresholds(
    jig: Jig, limits: Limits, name: str, detection: str, release: str, tst: str
) -> Iterator[Item]:
    """`tst` is the levels that TST goes through before the ramp up. It is L on the way down."""
    asserted, wait_us = opposite(jig.normal["CO"]), patience_us(limits["tTEST"])
    up = rising_ramp(jig, asserted, typical_mv(limits[detection]), wait_us)
    up = replace(up, prepare=lambda cell: _drive_tst(jig, tst))
    tripped = up.release(wait_us, typical_mv(limits[release]) - 50, LOWEST_RELEASE_MV)

    def trip_and_lower_tst(cell: int) -> None:
        tripped.prepare(cell)
        _drive_tst(jig, "L")

    down = replace(tripped, prepare=trip_and_lower_tst)
    yield from cell_items(detection, f"{name} detection", limits[detection], up.volts)
    yield from cell_items(release, f"{name} release", limits[release], down.volts)


def _overcharge(jig: Jig, limits: Limits, cell: int, prepare: Action = nothing) -> Swing:
    return Swing(
        jig,
        partial(jig.set_cell, cell, _OVERCHARGED_MV),
        partial(jig.set_cell, cell, REST_MV),
        "CO",
        opposite(jig.normal["CO"]),
        patience_us(limits["tBU"]) + patience_us(limits["tCU"]),
        prepare,
    )


def _balancing_mv(limits: Limits) -> int:
    """At least 25 mV from both, so above VBU and below VCU on any part within its limits."""
    return (typical_mv(limits["VBU"]) + typical_mv(limits["VCU"])) // 2


def _delays(jig: Jig, limits: Limits) -> Iterator[Item]:
    """No pin shows balancing begin. tBU is what CO takes longer from normal status."""
    from_normal = {cell: _overcharge(jig, limits, cell) for cell in CELLS}

    def start_balancing(cell: int) -> None:
        both_us = round(from_normal[cell].there()[0] * 1e6)
        jig.rest()
        jig.set_cell(cell, _balancing_mv(limits))
        jig.hold(both_us)  # past tBU, and early in the first off phase

    tcu = {cell: _overcharge(jig, limits, cell, partial(start_balancing, cell)) for cell in CELLS}

    def tbu_s(cell: int) -> list[float]:
        return [round(from_normal[cell].there()[0] - tcu[cell].there()[0], 6)]

    for cell in CELLS:
        yield Item(DELAYS, "tBU", "balancing delay", limits["tBU"], partial(tbu_s, cell), cell)
    for cell, swing in tcu.items():
        yield Item(DELAYS, "tCU", "overcharge delay", limits["tCU"], swing.there, cell)
    for cell, swing in tcu.items():
        yield Item(DELAYS, "tRELEASE", "overcharge release", limits["tRELEASE"], swing.back, cell)
    dip = partial(jig.set_cell, 1, _balancing_mv(limits))
    yield Item(DELAYS, "tTR", "timer reset", limits["tTR"], partial(timer_reset_s, tcu[1], dip))


def _balancing(jig: Jig, limits: Limits) -> Iterator[Item]:
    off, on = limits["tCBOFF"], limits["tCBON"]
    both = _in_turn(limits["tBU"], off)

    def start_bleeding(cell: int) -> int:
        jig.rest()
        step = partial(jig.set_cell, cell, _balancing_mv(limits))
        took_us = jig.time(step, f"BAL{cell}", "H", patience_us(both))
        jig.hold(1000)
        jig.expect({**jig.normal, f"BAL{cell}": "H"}, f"with cell {cell} alone above VBU")
        return took_us

    def first_bleed_s(cell: int) -> list[float]:
        took_us = start_bleeding(cell)
        jig.power_down()  # quicker than sitting out the on phase
        return [took_us / 1e6]

    def next_edge_us(to: str, limit: Limit) -> int:
        jig.arm("BAL1", to)
        return jig.await_edge("BAL1", patience_us(limit))

    @cache
    def phases_s() -> tuple[float, float]:
        start_bleeding(1)
        rise_us = jig.edges_us["BAL1"][0]
        fall_us = next_edge_us("L", on)
        again_us = next_edge_us("H", off)
        jig.power_down()
        return (fall_us - rise_us) / 1e6, (again_us - fall_us) / 1e6

    for cell in CELLS:
        what = f"step to BAL{cell} H"
        yield Item(DELAYS, "tBU+tCBOFF", what, both, partial(first_bleed_s, cell), cell)
    yield Item(DELAYS, "tCBON", "on phase", on, lambda: phases_s()[:1])
    yield Item(DELAYS, "tCBOFF", "off phase", off, lambda: phases_s()[1:])


def _test_mode(jig: Jig, limits: Limits) -> Iterator[Item]:
    limit = limits["tTEST"]

    def delays_s(prepare: Action, trials: int) -> list[float]:
        swing = _overcharge(jig, limits, 1, prepare)

        def leave() -> None:
            _drive_tst(jig, "L")
            swing.go_back()

        return replace(swing, go_back=leave, trials=trials).there()

    def latches(width_us: int) -> bool:
        def pulse() -> None:
            jig.shift_phase()
            jig.set_pin("TST", "H")
            jig.hold(width_us)
            _drive_tst(jig, "L")

        return delays_s(pulse, 1)[0] <= limit.high

    for tst in ("H", "HL"):
        measure = partial(delays_s, partial(_drive_tst, jig, tst), trials_for(limit))
        yield Item(DELAYS, "tTEST", f"test-mode delay, TST {tst[-1]}", limit, measure)
    never = f"CO takes over {limit.high * 1000:g} ms even after a TST pulse of"
    measure = partial(shortest_pulses_s, latches, never)
    yield Item(PINS, "tTST", "TST pulse to test mode", limits["tTST"], measure)
