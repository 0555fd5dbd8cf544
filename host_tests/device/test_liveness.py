"""What the host calls live is what the firmware still measures, fault by fault."""

from dataclasses import replace

import pytest

from cellwarden_host.boards.deployment import stored_config
from cellwarden_host.boards.protocol import Sample
from cellwarden_host.device.liveness import Liveness, status_liveness, watches_despite_fault
from cellwarden_host.device.monitor.state import State
from cellwarden_host.device.summary import state_rows, summarise
from cellwarden_host.parts.config import load_config
from helpers.running_board import HEALTHY, MS, RunningBoard, S

RAISED = tuple(cell_mv + 100 for cell_mv in HEALTHY)
SEL_PROHIBITED = {"pins": {"SEL1": 1, "SEL2": 1}}
ASLEEP = {"pins": {"PSI": 0}}


def monitored(status, config):
    """What `monitor` knows of a board that gives this status."""
    state = State("port", True, config, status, causes=status["causes"])
    chip = state.family.chip

    def bits(names, levels):
        return sum((levels[name] == "H") << index for index, name in enumerate(names))

    ratio = status["ratio"] / 10_000 if status["ratio"] >= 0 else None
    outputs, inputs = (
        bits(chip.OUTPUTS, status["outputs"]),
        bits(state.family.inputs, status["inputs"]),
    )
    state.sample = Sample(0.0, tuple(status["cells_mv"]), ratio, outputs, inputs)
    return state


@pytest.mark.parametrize(
    ("fault", "trouble"),
    [
        (None, {}),
        (None, ASLEEP),
        ("uncalibrated", {}),
        ("uncalibrated", ASLEEP),
        ("sel-prohibited", SEL_PROHIBITED),
        *(
            (fault, {"fault": fault})
            for fault in (
                *("adc-absent", "adc-frozen", "adc-zeros", "adc-ones", "sda-low"),
                *("open-VC3", "swapped-VC3", "ntc-open", "ntc-short"),
            )
        ),
    ],
    ids=str,
)
def test_readings_are_called_live_only_if_they_follow_the_pack(setup, fault, trouble):
    setup = replace(setup, calibrated=fault != "uncalibrated")
    with RunningBoard(setup) as board:
        board.wait(100 * MS)
        board.set(**trouble)
        board.wait(700 * MS)  # the thermistor is sampled twice a second
        board.set(cells_mv=RAISED, temp_c=40)
        board.wait(700 * MS)
        status = board.status()
    assert status["fault"] == fault
    follows = Liveness(
        cells=status["cells_mv"][0] == pytest.approx(RAISED[0], abs=10),
        plausible=status["cells_mv"] == pytest.approx(RAISED, abs=10),
        temperature=status["ratio"] > 6000,  # it is 5000 at 25 °C
    )
    assert status_liveness(status) == follows

    config = stored_config(board.config, setup.board, 5)
    summary, state = summarise(status, config), monitored(status, config)
    assert summary["measuring"] == bool(state.cells_mv()) == follows.cells
    assert (summary["temp_c"] is not None) == (state.temp_c() is not None) == follows.temperature
    assert not watches_despite_fault(status)


def test_a_fault_of_a_later_release_leaves_nothing_live():
    assert not any(status_liveness({"fault": "new-fault", "cells_mv": HEALTHY, "causes": {}}))


@pytest.mark.parametrize("kind", ["S-8235AAA", "S-8235AAA fuse", "S-8265CAA", "S-8265CAA fuse"])
def test_only_with_a_fuse_are_the_other_cells_watched_during_a_wiring_fault(setup, kind):
    def after_overcharge(duration_us):
        with RunningBoard(setup, kind) as board:
            board.start()
            board.set(fault="open-VC4")
            board.wait(200 * MS)
            board.set(cells_mv=(4700, *HEALTHY[1:]))
            board.wait(duration_us)
            return board.status()

    fuse = kind.endswith("fuse")
    config = stored_config(load_config(kind.split()[0]), setup.board, 5)
    timing, tripped = after_overcharge(50 * MS), after_overcharge(3 * S)
    assert timing["fault"] == tripped["fault"] == "open-VC4"
    assert watches_despite_fault(timing) == watches_despite_fault(tripped) == fuse
    assert bool(monitored(timing, config).timers()) == fuse  # tCU, or the S-8265C's tBU before it
    assert ("CO H (overcharge)" in state_rows(summarise(tripped, config))["outputs"]) == fuse


def test_flash_does_not_call_the_outputs_safe_while_the_fuse_can_fire(cellwarden, virtual_board):
    board = virtual_board("S-8235AAA", overrides=["co_load=fuse"], version=(1, 26, 0))
    board.set(fault="open-VC4")
    done = cellwarden("flash", "--port", board.port)
    assert done.code == 0, done.err
    assert "can fire the fuse" in done.err and "stay safe" not in done.err
