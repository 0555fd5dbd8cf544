"""Pulsed chargers and loads, bad cells, blips and glitches, against the whole firmware."""

import math

import pytest

from cellwarden_host.parts.config import load_config
from cellwarden_host.records import Row
from cellwarden_host.simulation.engines import Ripple, open_rig, simulate
from helpers.running_board import IMAGE, MS, S, needs_image

ONSET_US = 1000 * MS  # the emulated Pico has started by then
FUSE = "S-8235AAE co_load=fuse"  # VCU 4.35 V; tCU 0.8 to 1.2 s

on_fake_boards = pytest.mark.parametrize("engine", ["board", "micropython"])
on_every_board = pytest.mark.parametrize(
    "engine", ["board", "micropython", pytest.param("rp2040", marks=needs_image)]
)


def configured(kind):
    part, *overrides = kind.split()
    return load_config(part, overrides=overrides)


def played(kind, engine, rows, split=None):
    return list(simulate(configured(kind), rows, split or (len(rows[0].cells_mv),), engine))


def pulsed(kind, engine, cells_mv, dip, length_us):
    """From a pack at rest, one cell dips: `dip` is its number, to how low, how long, at what Hz."""
    cell, low_mv, width_us, hz = dip
    swings_mv = tuple((low_mv - mv) * (at == cell) for at, mv in enumerate(cells_mv, 1))
    ripple = Ripple(swings_mv, round(S / hz), width_us, ONSET_US + 300)
    with open_rig(configured(kind), Row(0, (3400,) * 5), (5,), engine, IMAGE) as rig:
        events = rig.run(ONSET_US)
        assert level(events, "FAULT", ONSET_US) == "L"
        return events + rig.pulse(Row(0, cells_mv), ripple, ONSET_US + length_us)


def level(events, pin, time_us):
    return [each.level for each in events if each.pin == pin and each.time_us <= time_us][-1]


def changes(events, pin, since_us=ONSET_US):
    """Each as its level and the seconds since then."""
    later = [each for each in events if each.pin == pin and each.time_us >= since_us]
    return [(each.level, (each.time_us - since_us) / S) for each in later]


def once(to, earliest_s, latest_s):
    return [(to, pytest.approx((earliest_s + latest_s) / 2, abs=(latest_s - earliest_s) / 2))]


@on_every_board
def test_an_s8235a_trips_through_the_dips_of_a_pulsed_charger(engine):
    cells_mv = (3650, 3650, 4680, 3650, 3650)
    events = pulsed("S-8235AAE", engine, cells_mv, (3, 4260, 1600, 244), 1300 * MS)
    assert changes(events, "CO") == once("H", 0.8, 1.2)
    assert changes(events, "FAULT") == []


@on_fake_boards
@pytest.mark.parametrize("hz", [119.5, 120])
def test_an_s8235a_trips_through_the_long_dips_of_a_rectified_charger(engine, hz):
    cells_mv = (3650, 3650, 3650, 3650, 4660)
    events = pulsed("S-8235AAE", engine, cells_mv, (5, 4250, 5200, hz), 1300 * MS)
    assert changes(events, "CO") == once("H", 0.8, 1.2)


@on_fake_boards
@pytest.mark.parametrize("hz", [222, 238, 257])
def test_an_s8235a_trips_on_a_sine_whose_mean_is_30_mv_over(engine, hz):
    rows = [Row(0, (3650,) * 5)]
    for since_us in range(0, 1250 * MS, 250):
        cell_mv = 4380 + round(60 * math.sin(2 * math.pi * hz * since_us / S))
        rows.append(Row(ONSET_US + since_us, (cell_mv, 3650, 3650, 3650, 3650)))
    assert changes(played("S-8235AAE", engine, rows), "CO") == once("H", 0.8, 1.2)


@on_every_board
def test_an_s8265c_trips_on_pulses_that_dip_under_vcu_but_not_vbu(engine):
    cells_mv = (3600, 3600, 3600, 4270, 3600)
    events = pulsed("S-8265CAB", engine, cells_mv, (4, 4060, 1400, 247), 800 * MS)
    assert changes(events, "CO") == once("L", 0.4, 0.62)
    assert changes(events, "FAULT") == []


@on_every_board
@pytest.mark.parametrize("kind", ["S-8255BAA cdt_uf=0.03", "S-8225AAK cdt_uf=0.003"])
def test_a_pulsed_load_does_not_trip_a_monitor(engine, kind):
    """VDL is 2.6 V and tDL 30 ms."""
    cells_mv = (3040, 3600, 3600, 3600, 3600)
    events = pulsed(kind, engine, cells_mv, (1, 2400, 1900, 238), 1500 * MS)
    assert level(events, "DO", ONSET_US) == "H"
    assert changes(events, "DO") == changes(events, "FAULT") == []


@on_fake_boards
@pytest.mark.parametrize("co_load", ["switch", "fuse"])
def test_a_dead_lowest_cell_does_not_hide_a_pulsed_overcharge_above_it(engine, co_load):
    cells_mv = (3650, 3650, 3650, 4500, 320)
    kind = f"S-8235AAE co_load={co_load}"
    events = pulsed(kind, engine, cells_mv, (4, 4290, 5000, 100), 1400 * MS)
    assert level(events, "CO", ONSET_US + 1250 * MS) == "H"


def stepped_to(cells_mv, before_mv=None):
    rest = Row(0, (3600,) * len(cells_mv))
    before = Row(300 * MS, before_mv or rest.cells_mv)
    return [rest, before, Row(ONSET_US, cells_mv), Row(ONSET_US + 2500 * MS, cells_mv)]


@on_fake_boards
@pytest.mark.parametrize(
    "rows",
    [
        stepped_to((4700, 4700, 4700, 4700, 350), before_mv=(4100, 4100, 4100, 4100, 350)),
        stepped_to((3600, 3600, 3600, 6600, 3600)),
        stepped_to((4700, -900, 4700, 4700, 4700)),
    ],
    ids=["dead-lowest", "far-overcharged", "reversed"],
)
def test_a_bad_cell_does_not_stop_a_fuse_from_firing(engine, rows):
    assert changes(played(FUSE, engine, rows), "CO", 1) == once("H", 1.8, 2.2)


@on_fake_boards
def test_an_upper_board_with_a_dead_cell_still_fires_the_fuse(engine):
    rows = stepped_to((4700, 4700, 4700, 350, 3600, 3600, 3600))
    assert changes(played(FUSE, engine, rows, (4, 3)), "CO", 1) == once("H", 1.8, 2.2)


@pytest.mark.parametrize("engine", ["logic", "board", "micropython"])
@pytest.mark.parametrize("hot_us", [0, ONSET_US], ids=["from-the-start", "later"])
def test_blips_of_the_charge_flag_do_not_cancel_the_charging_limit(engine, hot_us):
    cells_mv = (3600,) * 5
    rows = [Row(0, cells_mv, 25 if hot_us else 57, pins={"THC/DX": 1}), Row(ONSET_US, cells_mv, 57)]
    for at in range(900 * MS, 8 * S, 1100 * MS):
        rows.append(Row(at, cells_mv, 57, pins={"THC/DX": 0}))
        rows.append(Row(at + 4 * MS, cells_mv, 57, pins={"THC/DX": 1}))
    events = played("S-8255BAA", engine, rows)
    assert level(events, "CO", hot_us + 3 * S) == "L"
    assert changes(events, "CO", hot_us + 3 * S) == changes(events, "FAULT") == []


@on_fake_boards
def test_a_glitch_does_not_lock_out_a_pack_that_is_inside_both_hystereses(engine):
    cells_mv = (3500, 4080, 3500, 2750, 3500)  # VCL 4.0, VCU 4.15; VDL 2.5, VDU 3.0
    rows = [Row(0, (3500,) * 5), Row(300 * MS, cells_mv)]
    rows += [Row(ONSET_US, cells_mv, fault="adc-absent-b"), Row(ONSET_US + 45 * MS, cells_mv)]
    events = played("S-8225AAH", engine, [*rows, Row(3 * S, cells_mv)])
    (_, rose_s), (_, fell_s) = changes(events, "FAULT")
    for pin in ("CO", "DO"):
        off, on = (
            once("L", rose_s - 0.001, rose_s + 0.001),
            once("H", fell_s - 0.001, fell_s + 0.025),
        )
        assert changes(events, pin) == off + on
