"""`flash` over running firmware on the emulated Pico, whose watchdog and flash are the RP2040's."""

import json

import pytest

from cellwarden_host.device.virtual.bridge import Bridge
from cellwarden_host.parts.catalogue import S8225A
from cellwarden_host.parts.config import load_config
from cellwarden_host.simulation.engines.setup import Setup
from cellwarden_host.simulation.targets import open_target
from helpers.running_board import IMAGE, needs_image
from helpers.virtual import serving


@needs_image
def test_flash_over_running_firmware_with_the_watchdog_armed(cellwarden, tmp_path):
    setup, port, old = Setup(), tmp_path / "pico", load_config("S-8255BAB")
    assert 0 < old.values["watchdog_ms"] <= 500
    gpios, edges = setup.board.pins, []

    def serve(stop):
        while not stop.is_set():
            edges.extend(bridge.step())

    with open_target("rp2040", setup.spec(), setup.files(old, 5, "armv6m"), IMAGE) as pico:
        pico.apply([3.5, 3.6, 3.7, 3.8, 3.9], 0.5)
        for name in old.family.idle_high | S8225A.idle_high:
            pico.drive(gpios[name], 1)
        edges += pico.run(1_500_000)
        with Bridge(pico, port) as bridge, serving(serve):
            result = cellwarden("flash", "--board=pico", "--part=S-8225AAC", "--port", port)
            status = json.loads(cellwarden("status", "--port", port, "--format=json").out)
        resets, files = list(pico.resets), pico.files()

    assert (result.code, "precompiled for armv6m" in result.err) == (0, True), result.err
    assert (status["part"], status["fault"], status["reset_cause"]) == ("S-8225AAC", None, "reset")
    assert status["cells_v"] == pytest.approx([3.5, 3.6, 3.7, 3.8, 3.9], abs=0.005)
    assert "cellwarden/chips/s8255b.mpy" not in files
    ((reset_us, cause),) = resets
    assert cause != "watchdog"
    for name in ("CO", "DO"):
        own = [edge for edge in edges if edge.gpio == gpios[name]]
        assert [edge.level for edge in own] == [0, 1, 0, None, 0, 1]
        assert reset_us - own[2].time_us > 2 * 500_000, "stopped for longer than the watchdog"
