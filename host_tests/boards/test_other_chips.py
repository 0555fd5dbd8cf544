"""Files from `--to-folder` can be copied to any chip, and a chip can restart for many reasons."""

import json

import pytest

from cellwarden_host.boards.board_file import load_board
from cellwarden_host.parts.config import load_config
from cellwarden_host.simulation.engines import Setup
from cellwarden_host.simulation.targets import open_target


def boot(board, **hardware):
    """The status after a start, and each level that a GPIO was driven to."""
    setup = Setup(load_board(board))
    files = setup.files(load_config("S-8225AAA"), 5)
    with open_target("board", setup.spec() | hardware, files, None) as target:
        target.apply([3.5] * 5, 0.5)
        target.run(1)
        target.send(b"status\n")
        edges = target.run(1_500_000)
        reply = target.receive().decode()
    names = {gpio: name for name, gpio in setup.board.pins.items()}
    assert reply.startswith("S "), reply
    return json.loads(reply[2:]), {(names[edge.gpio], edge.level) for edge in edges}


def test_an_rp2350_is_refused_with_its_outputs_safe():
    status, driven = boot("pico", chip="RP2350")
    assert (status["fault"], status["last_stop"]) == ("wrong-chip", None)
    assert "RP2350" in status["detail"]
    assert driven == {("CO", 0), ("DO", 0), ("FAULT", 1)}


@pytest.mark.parametrize(
    ("board", "hardware"),
    [
        ("esp32", {"chip": "ESP32S3"}),
        ("esp32", {"chip": "ESP32-S3-PICO-1-N8R2"}),
        ("pico", {"platform": "esp32"}),
        ("esp32", {"platform": "rp2"}),
    ],
)
def test_no_pin_is_touched_where_the_numbers_mean_something_else(board, hardware):
    status, driven = boot(board, **hardware)
    assert (status["fault"], driven) == ("wrong-chip", set())


@pytest.mark.parametrize("chip", ["ESP32", "ESP32-D2WD", "ESP32-PICO-D4"])
def test_every_package_of_the_original_esp32_protects(chip):
    assert boot("esp32", chip=chip)[0]["fault"] is None


def test_a_uf2_upgrade_is_not_logged_as_a_hang():
    status, _ = boot("pico", reset_cause="uf2")
    assert (status["reset"], status["last_stop"]) == ("reset", None)
