"""`cellwarden bench`: its verdicts, its refusals, and that a board is protecting afterwards."""

import io
import json

import pytest

from cellwarden_host.bench import output
from cellwarden_host.bench.delays import delay_figures
from cellwarden_host.bench.figures import Section, figure
from cellwarden_host.bench.loop import loop_figures, power_up
from cellwarden_host.device.virtual.bridge import Bridge
from cellwarden_host.parts.config import load_config
from cellwarden_host.simulation.targets import open_target
from helpers.running_board import IMAGE, appended, edited, needs_image
from helpers.virtual import serving

THREE_CONVERSIONS_MS = 3 / 0.860

WASTEFUL = """
_cycle = Supervisor._cycle
def _wasteful(self):
    self.litter = [0] * 8
    _cycle(self)
Supervisor._cycle = _wasteful
"""


def verdicts(figures):
    return {each.name: each.verdict for each in figures}


def test_one_trial_out_of_limits_or_none_at_all_is_a_miss():
    figures = [
        figure("sweep", 4.0, 4.4),
        figure("sweep_worst", 4.0, 6.001),
        figure("boot", problem="FAULT stays H"),
        figure("board_engine", 9.9),
        figure("bus", 2.2),
        figure("cpu", needs="a logic analyser"),
    ]
    sections = [Section("S-8255BAB", "a fake", figures)]
    table, document = io.StringIO(), io.StringIO()
    output.write_table(table, sections)
    output.write_json(document, sections)
    missed = "Missed: S-8255BAB sweep_worst, S-8255BAB boot, S-8255BAB board_engine.\n"
    assert table.getvalue().endswith(missed)
    read = json.loads(document.getvalue())
    assert read["passed"] is False
    assert [each["result"] for each in read["sections"][0]["figures"]] == [
        "pass", "miss", "miss", "miss", "no target", "not measured",
    ]  # fmt: skip


def test_a_delay_inside_the_datasheet_s_limits_still_misses_by_10_ms(setup):
    late = edited(
        setup, "chips/secondary.py", lambda s: s.replace('"tcu_us"]', '"tcu_us"] + 10000')
    )
    assert set(verdicts(delay_figures("S-8235AAJ", "board", None, setup)).values()) == {"pass"}
    assert verdicts(delay_figures("S-8235AAJ", "board", None, late))["tCU"] == "miss"


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ((), "micropython.org"),
        (("--image", "pico.uf2", "--port", "COM3"), "Give one of"),
        (("--image", "absent.uf2"), "absent.uf2"),
        (("--image", "absent.uf2", "--part", "S-8255BAX"), "S-8255BA"),
    ],
)
def test_bad_input_is_refused_before_anything_is_measured(cellwarden, arguments, said):
    result = cellwarden("bench", *arguments)
    assert (result.code, result.out, said in result.err) == (2, "", True), result.err


def test_a_virtual_board_is_named_as_one_and_protects_afterwards(cellwarden, virtual_board):
    board = virtual_board("S-8255BAB")
    other_part = cellwarden("bench", "--port", board.port, "--part=S-8225AAA")
    assert (other_part.code, "is an S-8255BAB" in other_part.err) == (2, True)
    result = cellwarden("bench", "--port", board.port, "--format=json")
    assert result.code == 0, result.err
    (section,) = json.loads(result.out)["sections"]
    figures = {each["name"]: each for each in section["figures"]}
    assert "virtual board" in section["ran_on"]
    assert figures["sweep"]["lowest"] > THREE_CONVERSIONS_MS
    assert figures["heap"]["result"] == "not measured"
    assert (board.status()["fault"], board.outputs()["CO"]) == (None, "H")


def test_a_board_in_fault_is_not_measured(cellwarden, virtual_board):
    result = cellwarden("bench", "--port", virtual_board("S-8255BAB", calibrated=False).port)
    assert (result.code, "uncalibrated" in result.err) == (1, True), result.err


@needs_image
def test_the_loop_allocates_nothing_and_an_allocation_would_show(setup):
    config = load_config("S-8225AAA")
    assert verdicts(loop_figures(config, IMAGE, setup))["allocated"] == "pass"
    wasteful = appended(setup, "protect/supervisor.py", WASTEFUL)
    assert verdicts(loop_figures(config, IMAGE, wasteful))["allocated"] == "miss"


@needs_image
def test_a_board_is_measured_through_its_port_and_protects_afterwards(cellwarden, setup, tmp_path):
    config, port = load_config("S-8225AAA"), tmp_path / "pico"

    def serve(stop):
        while not stop.is_set():
            bridge.step()

    with open_target("rp2040", setup.spec(), setup.files(config, 5, "armv6m"), IMAGE) as pico:
        power_up(pico, config, setup)
        pico.run(1_500_000)
        with Bridge(pico, port) as bridge, serving(serve):
            result = cellwarden("bench", "--port", port, "--format=json")
            status = json.loads(cellwarden("status", "--port", port, "--format=json").out)

    figures = {each["name"]: each for each in json.loads(result.out)["sections"][0]["figures"]}
    assert figures["sweep"]["lowest"] > THREE_CONVERSIONS_MS
    assert (figures["allocated"]["result"], figures["cpu"]["result"]) == ("pass", "not measured")
    assert (status["fault"], status["outputs"]["CO"]) == (None, "H")
