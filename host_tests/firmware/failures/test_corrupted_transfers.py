"""I2C has no checksum. One wrong bit, anywhere in any transfer, must change nothing."""

import pytest

from helpers.running_board import HEALTHY, MS, RunningBoard, S

BITS = 31  # of the address, the pointer and the data
START_BIT = 15
TRANSFERS = 26  # more than any sweep has
TCU_US = {"S-8255BAB": 1 * S, "S-8235AAA": 1 * S, "S-8265CAA": 512 * MS}  # tBU + tCU for the last


@pytest.mark.parametrize(
    ("kind", "cell"),
    [("S-8255BAB", 0), ("S-8255BAB", 4), ("S-8235AAA", 1), ("S-8265CAA", 3)],
)
def test_no_flipped_bit_moves_an_output_or_restarts_a_timer(setup, kind, cell):
    overcharged = (*HEALTHY[:cell], 4400, *HEALTHY[cell + 1 :])
    flips = [(ahead, bit) for ahead in range(TRANSFERS) for bit in range(BITS)]
    flips += [(ahead, START_BIT) for ahead in range(TRANSFERS)] * 5  # to meet every conversion
    with RunningBoard(setup, kind) as board:
        board.start()
        while flips:
            began_us = board.now_us
            board.set(cells_mv=overcharged)
            while flips and board.now_us < began_us + TCU_US[kind] - 80 * MS:
                assert board.wait(23 * MS) == []
                board.target.mcu.circuit.corrupt(*flips.pop())
            trips = board.wait(began_us + TCU_US[kind] + 30 * MS - board.now_us)
            delays_us = [trip.time_us - began_us for trip in trips]
            assert delays_us == [pytest.approx(TCU_US[kind], abs=12 * MS)]
            board.set(cells_mv=HEALTHY)
            assert [event.pin for event in board.wait(50 * MS)] == ["CO"]


@pytest.mark.parametrize("engine", ["board", "micropython"])
def test_the_fault_bit_flip_does_not_pass_for_a_dead_cell(setup, engine):
    with RunningBoard(setup, engine=engine) as board:
        board.start()
        for _ in range(5):
            assert board.suffer("bit-flip", 1 * MS) + board.wait(21 * MS) == []
        assert board.status()["sweeps"][1] == 0
