"""The failures that depend on the real port: its I2C driver, watchdog, USB and interrupts."""

import pytest

from helpers.running_board import BLEEDING, MS, OVERCHARGED, Bench, S, appended, needs_image

pytestmark = needs_image

HANG_AT_5_V = """
_check = check
def check(cells_mv, *rest):
    while cells_mv[0] > 5000:
        pass
    _check(cells_mv, *rest)
"""


def booted(setup, *arguments, **options):
    bench = Bench(setup, *arguments, engine="rp2040", **options)
    bench.wait(1 * S)
    assert bench.levels["FAULT"] == "L"
    return bench


def test_a_hang_ends_in_a_watchdog_reset_that_is_remembered(setup):
    with booted(appended(setup, "wiring.py", HANG_AT_5_V)) as bench:
        bench.set(cells_mv=(5500, 3700, 3700, 3700, 3700))
        bench.wait(500 * MS)
        assert bench.safe
        assert bench.last("CO").cause == "watchdog"
        bench.set(cells_mv=(3700,))
        bench.wait(1500 * MS)
        status = bench.status()
        assert (status["reset"], status["last_stop"]["cause"]) == ("watchdog", "watchdog")
        assert status["outputs"]["CO"] == "H"


def test_bus_and_wiring_faults_are_safe_within_50_ms_and_clear(setup):
    with booted(setup) as bench:
        for fault in ("sda-low", "adc-absent", "adc-frozen-b", "open-VC3"):
            bench.suffer(fault, 50 * MS)
            assert bench.safe, fault
            bench.wait(1100 * MS)
            assert bench.levels["CO"] == "H", fault
        assert bench.suffer("sda-latched", 100 * MS) + bench.suffer("lost-transfer", 50 * MS) == []


def test_ctrl_c_and_a_soft_reset_stop_the_bleeding_and_the_watchdog(setup):
    with booted(setup, "S-8265CAA", cells=BLEEDING) as bench:
        bench.wait(1 * S)
        assert bench.levels["BAL2"] == "H"
        bench.target.send(b"\r\x03")
        bench.wait(50 * MS)
        assert bench.safe
        bench.target.send(b"\r\x01\x04")
        assert bench.wait(5 * S) == []
        assert not bench.target.resets


@pytest.mark.parametrize("fault", ["host-stalled", "host-junk"])
def test_the_host_cannot_change_a_trip_time(setup, fault):
    with booted(setup) as bench:
        bench.set(fault=fault)
        bench.target.send(b"status\nconfig\n" * 5)
        bench.wait(700 * MS)
        began_us = bench.now_us
        bench.set(cells_mv=OVERCHARGED)
        (trip,) = bench.wait(1100 * MS)
        assert abs(trip.time_us - began_us - 1 * S) < 5 * MS
