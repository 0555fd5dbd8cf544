"""The procedures of the S-8235A."""

from collections.abc import Iterator, Mapping
from functools import partial

from cellwarden_host.conform.items import DELAYS, PINS, Item, patience_us, typical_mv
from cellwarden_host.conform.jig import CELLS, Action, Jig, Miss, nothing
from cellwarden_host.conform.pulses import ALIASING, FEW, Pulses
from cellwarden_host.conform.ramps import LOWEST_RELEASE_MV, CellRamp, cell_items, rising_ramp
from cellwarden_host.conform.timing import Swing, pin_items, pin_swing, timer_reset_s
from cellwarden_host.parts.datasheet import Limit

REST_MV = 2800
NORMAL = {"CO": "L", "RSTO": "H", "CLKO": "H", "CAO": "L"}

_OVERCHARGED_MV = 5000
_HALF_CLOCK_US = 50_000
_PHASES = 3

_RISE, _FALL = ("CLKI", "H"), ("CLKI", "L")
# Each input edge of a whole self-test, with the outputs that it must move. No other may move.
_SEQUENCE: tuple[tuple[tuple[str, str], dict[str, str]], ...] = (
    (("RSTI", "L"), {"CLKO": "L"}),
    (_RISE, {"CAO": "H"}),
    *((_FALL, {}), (_RISE, {})) * 7,
    (_FALL, {"CAO": "L", "RSTO": "L"}),
    (_RISE, {"CLKO": "H"}),
    (_FALL, {"CLKO": "L"}),
    (("CAI", "H"), {}),
    (_RISE, {"CLKO": "H", "CAO": "H"}),
    (("CAI", "L"), {"CAO": "L"}),
    (("CAI", "H"), {}),
    (_FALL, {"CLKO": "L"}),
    (_RISE, {"CLKO": "H", "CAO": "H"}),
    (_FALL, {"CLKO": "L"}),
    (("RSTI", "H"), {"RSTO": "H", "CLKO": "H", "CAO": "L"}),
)


def procedures(jig: Jig, limits: Mapping[str, Limit], offset_mv: int) -> Iterator[Item]:
    """`offset_mv` is what the self-test current drops across the input resistor."""
    vcu = rising_ramp(jig, "H", typical_mv(limits["VCU"]), patience_us(limits["tCU"]))
    release = vcu.release(patience_us(limits["tRELEASE"]), None, LOWEST_RELEASE_MV)
    yield from cell_items("VCU", "overcharge detection", limits["VCU"], vcu.volts)
    hysteresis_v = partial(_hysteresis_v, vcu, release)
    yield from cell_items("VHC", "overcharge hysteresis", limits["VHC"], hysteresis_v)
    yield from _delays(jig, limits)
    # VCU − 1.0 V with the usual resistor, as in the datasheet's test of that current.
    cells_mv = typical_mv(limits["VCU"]) - offset_mv * 5 // 6
    limit = limits["tSELFTEST"]
    for cell in CELLS:
        measure = partial(_self_test_s, jig, cell, cells_mv, limit)
        yield Item(DELAYS, "tSELFTEST", "testing clock to CO H", limit, measure, cell)
    yield from _pins(jig, limits)
    yield from _pulses(jig, limits)


def _pulses(jig: Jig, limits: Mapping[str, Limit]) -> Iterator[Item]:
    """tTR carries the timer through the dips, so only a wave that never peaks is spared."""
    wave, vcu_mv = partial(Pulses, jig, "CO", limits["tCU"]), typical_mv(limits["VCU"])
    yield from wave(vcu_mv - 100, vcu_mv + 350, duty=0.6).must_trip("tCUPULSED", ALIASING)
    yield from wave(vcu_mv - 400, vcu_mv - 50, duty=0.6).must_not_trip(FEW)


def _hysteresis_v(vcu: CellRamp, release: CellRamp, cell: int) -> float:
    try:
        detection_v = vcu.volts(cell)
    except Miss as miss:  # that is VCU's to report
        if miss.value is None:
            raise
        detection_v = miss.value
    return round(detection_v - release.volts(cell), 6)


def _clock(jig: Jig, edges: int) -> None:
    """Start the self-test and give it this many clock edges."""
    for pin, level in (("RSTI", "L"), *((_RISE, _FALL) * edges)[:edges]):
        jig.set_pin(pin, level)
        jig.hold(_HALF_CLOCK_US)


def _delays(jig: Jig, limits: Mapping[str, Limit]) -> Iterator[Item]:
    def swing(cell: int, prepare: Action = nothing, trials: int = 1) -> Swing:
        rise = partial(jig.set_cell, cell, _OVERCHARGED_MV)
        fall = partial(jig.set_cell, cell, REST_MV)
        wait_us = patience_us(limits["tCU"])
        return Swing(jig, rise, fall, "CO", "H", wait_us, prepare, trials=trials)

    swings = {cell: swing(cell) for cell in CELLS}
    for cell, each in swings.items():
        yield Item(DELAYS, "tCU", "overcharge delay", limits["tCU"], each.there, cell)
    for cell, each in swings.items():
        yield Item(DELAYS, "tRELEASE", "overcharge release", limits["tRELEASE"], each.back, cell)
    reset_s = partial(timer_reset_s, swings[1], swings[1].go_back)
    yield Item(DELAYS, "tTR", "timer reset", limits["tTR"], reset_s)
    for symbol, what, edges, trials in (
        ("tSHORT", "tCU before the 1st clock", 0, _PHASES),
        ("tSHORT", "tCU after the 7th rise", 13, _PHASES),
        ("tCU", "tCU after the 8th fall", 16, 1),
    ):
        measure = swing(1, partial(_clock, jig, edges), trials).there
        yield Item(DELAYS, symbol, what, limits[symbol], measure)


def _self_test_s(jig: Jig, cell: int, cells_mv: int, limit: Limit) -> list[float]:
    times_s = []
    for _ in range(_PHASES):
        jig.rest()
        _clock(jig, 2 * (cell - 1))
        jig.set_cell(cell, cells_mv)  # the others stay low, so no other cell can answer for it
        jig.hold(_HALF_CLOCK_US)
        jig.shift_phase()
        took_us = jig.time(partial(jig.set_pin, *_RISE), "CO", "H", patience_us(limit))
        times_s.append(took_us / 1e6)
    return times_s


def _pins(jig: Jig, limits: Mapping[str, Limit]) -> Iterator[Item]:
    control, limit = ("CTL", "H"), limits["tCTL"]
    yield from pin_items("tCTL", limit, pin_swing(jig, control, ("CO", "H"), limit), control)
    testing = pin_swing(jig, control, ("CO", "H"), limit, partial(_clock, jig, 0))
    yield Item(PINS, "tCTL", "CTL H to CO H in self-test", limit, testing.there)
    for output in ("RSTO", "CLKO", "CAO"):
        measure = partial(_logic_s, jig, output)
        yield Item(PINS, "tLOGIC", f"input edge to {output}", limits["tLOGIC"], measure)


def _logic_s(jig: Jig, output: str) -> list[float]:
    times_s = []
    for _ in range(_PHASES):
        jig.rest()
        for number, ((pin, level), moves) in enumerate(_SEQUENCE, 1):
            jig.shift_phase()
            jig.edges_us[output] = []
            began_us = jig.now_us
            jig.set_pin(pin, level)
            jig.hold(_HALF_CLOCK_US)
            edges_us, wanted = jig.edges_us[output], int(output in moves)
            if len(edges_us) != wanted:
                raise Miss(
                    f"{output} moved {len(edges_us)} times, not {wanted}, "
                    f"at input edge {number} ({pin} {level})"
                )
            times_s += [(edge_us - began_us) / 1e6 for edge_us in edges_us]
    return times_s
