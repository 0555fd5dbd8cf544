"""`calibrate`, through a serial port and the real mpremote, on virtual boards."""

import io

import pytest

from cellwarden.storage import store
from cellwarden_host.calibration.terms import Dividers, calibration_file
from cellwarden_host.conform import conform
from cellwarden_host.device.calibrating import Stopped
from cellwarden_host.parts.config import load_config
from cellwarden_host.simulation.engines import Setup

PART = "S-8255BAB"
FILE = "calibration.cw"
DIVIDERS = Dividers(110_000, 10_000)
EVEN = "3.7,3.7,3.7,3.7,3.7"


@pytest.fixture(autouse=True)
def backups(tmp_path, monkeypatch):
    monkeypatch.setenv("CELLWARDEN_DATA", str(tmp_path))
    return tmp_path / "calibrations"


@pytest.fixture
def few_samples(monkeypatch):
    """Each takes a third of a second."""
    monkeypatch.setattr("cellwarden_host.cli.calibrate.SAMPLES", 2)
    monkeypatch.setattr("cellwarden_host.cli.calibrate._CONFIRMING_SAMPLES", 1)


class Keyboard(io.StringIO):
    def __init__(self, typed, meanwhile=lambda: None):
        super().__init__(typed)
        self._meanwhile = meanwhile

    def isatty(self):
        return True

    def readline(self):
        self._meanwhile()
        return super().readline()


def test_a_calibrated_board_conforms_and_keeps_its_calibration_through_flash(
    cellwarden, virtual_board, backups
):
    drawn = {"tolerance": 0.01, "seed": 1}
    cells_v = [3.712, 3.695, 3.704, 3.688, 3.701]
    board = virtual_board(PART, cells_v=cells_v, calibrated=False, **drawn)
    before_mv = board.status()["cells_mv"]
    done = cellwarden("calibrate", "--port", board.port, "--cells-v", ",".join(map(str, cells_v)))
    assert done.code == 0, done.err
    for line, cell_v, read_mv in zip(done.out.splitlines()[1:6], cells_v, before_mv, strict=True):
        fields = line.split()
        assert int(fields[5]) == pytest.approx(read_mv - cell_v * 1000, abs=3)
        assert abs(int(fields[9])) <= 2
    assert board.outputs() == {"CO": "H", "DO": "H", "PSO": "L", "FAULT": "L"}
    stored = board.files()[FILE]
    assert [path.read_bytes() for path in backups.iterdir()] == [stored]

    flashed = cellwarden("flash", "--board", "pico", "--part", "S-8225AAA", "--port", board.port)
    assert flashed.code == 0, flashed.err
    assert board.files()[FILE] == stored
    assert board.status()["calibrated"]

    terms = store.decode("calibration", stored)["terms"]
    assert conform(load_config(PART), "board", setup=Setup(terms=terms, **drawn)).passed
    opted_out = load_config(PART, overrides=["require_calibration=false"])
    raw = conform(opted_out, "board", setup=Setup(calibrated=False, **drawn), only=["VCU"])
    assert not raw.passed


@pytest.mark.usefixtures("few_samples")
def test_prompts_calibrate_over_a_corrupt_file_and_a_broken_thermistor(
    cellwarden, virtual_board, backups, monkeypatch
):
    board = virtual_board(
        PART,
        cells_v=[3.9, 3.7, 3.5, 3.6],
        tolerance=0.01,
        edit_files=lambda files: files | {FILE: b"spoilt"},
    )
    board.set(fault="ntc-open")
    board.wait_for(lambda status: status["fault"] == "ntc-open")
    monkeypatch.setattr("sys.stdin", Keyboard("3.900\n37\n3,700\n3.5 V\n3.6\n"))
    done = cellwarden("calibrate", "--port", board.port)
    assert done.code == 0, done.err
    assert done.err.count("Cell 2, volts") == 2
    assert board.status()["cells_mv"] == pytest.approx([3900, 3700, 3500, 3600, 0], abs=3)
    assert [path.read_bytes() for path in backups.glob("*-previous.cw")] == [b"spoilt"]


@pytest.mark.usefixtures("few_samples")
def test_restore_needs_the_same_microcontroller_or_a_meter(cellwarden, virtual_board, tmp_path):
    board = virtual_board(PART, calibrated=False, seed=5)
    saved, terms = tmp_path / "saved.cw", DIVIDERS.nominal_terms()
    saved.write_bytes(calibration_file(DIVIDERS, 5, terms, board_id="0123"))
    restore = ("calibrate", "--port", board.port, "--restore", saved)

    refused = cellwarden(*restore)
    assert (refused.code, "not made on this microcontroller" in refused.err) == (2, True)
    assert board.status()["fault"] == "uncalibrated"  # running again
    refused = cellwarden(*restore, "--cells-v", "3.7,3.7,3.75,3.7,3.7")
    assert (refused.code, "mV from the meter" in refused.err) == (1, True)
    assert FILE not in board.files()

    assert cellwarden(*restore, "--cells-v", EVEN).code == 0
    (backup,) = (tmp_path / "calibrations").iterdir()
    (board.folder / FILE).unlink()
    assert cellwarden("calibrate", "--port", board.port, "--restore", backup).code == 0
    assert store.decode("calibration", board.files()[FILE])["terms"] == terms
    assert board.outputs()["FAULT"] == "L"


@pytest.mark.usefixtures("few_samples")
def test_refusals_change_nothing(cellwarden, virtual_board, backups, monkeypatch):
    cells_v, right = [3.9, 3.8, 3.7, 3.6, 3.5], "3.9,3.8,3.7,3.6,3.5"
    board = virtual_board(PART, cells_v=cells_v)
    files = board.files()

    def refused(status, words, *arguments):
        done = cellwarden("calibrate", "--port", board.port, *arguments)
        assert (done.code, done.out) == (status, "")
        assert words in done.err

    refused(2, "needs 5 readings", "--cells-v", "3.9,3.8,3.7,3.6")
    refused(2, "reverse order", "--cells-v", "3.5,3.6,3.7,3.8,3.9")
    refused(1, "resistors explain only", "--cells-v", "3.9,3.8,3.7,3.6,3.2")
    monkeypatch.setattr("sys.stdin", io.StringIO("3.9\n"))
    refused(2, "No reading for cell 2")
    sagging = Keyboard(right.replace(",", "\n"), lambda: board.set(cells_v=[3.88, *cells_v[1:]]))
    monkeypatch.setattr("sys.stdin", sagging)
    refused(1, "unsteady: cell 1")
    board.set(pins={"PSI": 0})
    board.wait_for(lambda status: status["inputs"]["PSI"] == "L")
    refused(1, "saving power", "--cells-v", right)
    board.set(pins={"PSI": 1}, fault="open-VC3")
    board.wait_for(lambda status: status["fault"] == "open-VC3")
    refused(1, "cannot measure its cells: open-VC3", "--cells-v", right)

    assert (board.files(), board.resets(), backups.exists()) == (files, [], False)


def test_a_board_that_is_balancing_is_refused(cellwarden, virtual_board):
    board = virtual_board("S-8265CAA", cells_v=[4.2, 3.7, 3.7])
    board.wait_for(lambda status: status["outputs"]["BAL1"] == "H")
    done = cellwarden("calibrate", "--port", board.port, "--cells-v", "4.2,3.7,3.7")
    assert (done.code, "balancing (BAL1)" in done.err) == (1, True)


@pytest.mark.usefixtures("few_samples")
def test_adcs_that_disagree_leave_the_old_calibration_protecting(
    cellwarden, virtual_board, backups, monkeypatch
):
    board = virtual_board(PART, board="esp32")
    files, compare = board.files(), Stopped.compare_adcs

    def with_adc_b_failing(halted, config):
        board.set(fault="adc-zeros-b")
        try:
            return compare(halted, config)
        finally:
            board.set(fault="none")

    monkeypatch.setattr(Stopped, "compare_adcs", with_adc_b_failing)
    done = cellwarden("calibrate", "--port", board.port, "--cells-v", "3.75,3.7,3.7,3.7,3.7")
    assert "warning: the board's present calibration is" in done.err
    assert (done.code, "disagree about VC4" in done.err) == (1, True)
    assert (board.files(), backups.exists(), board.outputs()["CO"]) == (files, False, "H")
