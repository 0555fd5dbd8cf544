import os
import signal
import sys
import threading
import time
from importlib import import_module
from types import SimpleNamespace

import pytest

from cellwarden.storage import store
from cellwarden_host.calibration.terms import Dividers, calibration_file
from cellwarden_host.parts.config import load_config
from cellwarden_host.records import Row
from cellwarden_host.simulation.engines import Setup, simulate
from helpers.pretend_pi import UNCALIBRATED, Pi

DIVIDERS = Dividers(110_000, 10_000)
FUSE = ("--set", "co_load=fuse")
MEASUREMENT_FAULTS = [
    *(
        f"adc-{kind}{adc}"
        for kind in ("absent", "frozen", "zeros", "ones", "stuck")
        for adc in ("", "-b")
    ),
    *("sda-low", "open-VC1", "open-VC3", "open-VC5", "swapped-VC2", "ntc-open", "ntc-short"),
]


def pack(**cells):
    return [cells.get(f"cell{number}", 3.7) for number in range(1, 6)]


def is_safe(pi, time_s=float("inf")):
    return [pi.level(name, time_s) for name in ("CO", "DO", "FAULT")] == [0, 0, 1]


def is_on(pi, time_s):
    return [pi.level(name, time_s) for name in ("CO", "DO", "FAULT")] == [1, 1, 0]


@pytest.mark.parametrize("cell", range(1, 6))
def test_each_cell_trips_and_releases_on_time(cell, capsys):
    pi, name = Pi("S-8255BAB"), f"cell{cell}"
    pi.at(0.2, cells_v=pack(**{name: 4.255})).at(1.4, cells_v=pack(**{name: 4.155}))
    pi.at(1.6, cells_v=pack(**{name: 2.495})).at(1.9, cells_v=pack())
    assert pi.run(2.1, *UNCALIBRATED) == 0
    assert pi.first("CO", 0, 0.2) == pytest.approx(1.0, abs=0.02)
    assert 0.2 < pi.first("CO", 1, 1.4) < 0.26
    assert 0.0701 < pi.first("DO", 0, 1.6) < 0.1298
    assert pi.first("DO", 1, 1.9) < 0.06
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    trip = next(line for line in lines if line[3] == "overcharge")
    assert trip[1:5] == ["CO", "L", "overcharge", str(cell)]
    assert float(trip[5]) == pytest.approx(4.255, abs=0.003)
    assert [line[1:] for line in lines[-2:]] == [["CO", "L", "stopped"], ["DO", "L", "stopped"]]


def test_outputs_are_safe_until_the_first_valid_sweep():
    pi = Pi("S-8255BAB").at(0.003, fault="open-VC2").at(0.3, fault="none")
    pi.run(1.5, *UNCALIBRATED)
    assert pi.history("CO")[0] == pi.history("DO")[0] == (0, 0)
    assert min(pi.first("CO", 1, 0), pi.first("DO", 1, 0), pi.first("FAULT", 0, 0)) > 1.29
    assert is_on(pi, 1.45)


def test_a_hot_pack_is_never_switched_on_at_the_start():
    pi = Pi("S-8255BAB").at(0, temp_c=70)
    pi.run(0.5, *UNCALIBRATED)
    assert pi.history("CO") == pi.history("DO") == [(0, 0)]


def test_temperature_is_sampled_with_vreg_and_follows_thc_dx():
    pi = Pi("S-8255BAB").at(0.1, temp_c=50).at(3.2, pins={"THC/DX": 1})
    pi.run(6.3, *UNCALIBRATED)
    assert 1 < pi.first("CO", 0, 3.2) < 3 and pi.first("CO", 0, 0.1) > 3.1
    assert pi.first("DO", 0, 0.1) is None
    times = [time_s for time_s, _ in pi.history("VREG")[1:]]
    ons, offs = times[::2], times[1::2]
    assert (ons[-1] - ons[0]) / (len(ons) - 1) == pytest.approx(0.512, abs=0.002)
    assert max(off - on for on, off in zip(ons, offs, strict=True)) < 0.004


@pytest.mark.parametrize("fault", MEASUREMENT_FAULTS)
def test_a_fault_makes_the_outputs_safe_until_a_second_after_it(fault, capsys):
    pi = Pi("S-8255BAB").at(0.45, fault=fault).at(0.7, fault="none")
    assert pi.run(1.85, *UNCALIBRATED) == 0
    assert is_on(pi, 0.45) and is_safe(pi, 0.58)
    assert 1.1 < pi.first("CO", 1, 0.58) < 1.2 and is_on(pi, 1.8)
    assert "fault: " in capsys.readouterr().err


@pytest.mark.parametrize("fault", ["ntc-open", "ntc-short", "open-VC3", "adc-zeros", "adc-frozen"])
def test_a_fault_has_the_name_that_the_firmware_gives_it(fault, capsys):
    rows = [Row(0, (3700,) * 5), Row(450_000, (3700,) * 5, fault=fault), Row(700_000, (3700,) * 5)]
    on_board = list(simulate(load_config("S-8255BAB"), rows, (5,), "board"))
    cause = [event.cause for event in on_board if event.pin == "FAULT"][-1]
    Pi("S-8255BAB").at(0.45, fault=fault).run(0.7, *UNCALIBRATED)
    assert f"FAULT  H      {cause}\n" in capsys.readouterr().out


@pytest.mark.parametrize("cells", [3, 4])
@pytest.mark.parametrize("fault", ["adc-zeros", "adc-stuck"])
def test_a_smaller_pack_runs_and_a_dead_adc_is_still_caught(cells, fault):
    pi = Pi("S-8235AAA", [3.7] * cells).at(0.2, fault=fault)
    pi.run(0.4, "--cells", cells, *UNCALIBRATED)
    assert pi.level("CO", 0.2) == 0 and pi.first("CO", 1, 0.2) < 0.05


def test_one_lost_transfer_changes_nothing():
    pi = Pi("S-8225AAA").at(0.2, fault="lost-transfer")
    pi.run(0.5, *UNCALIBRATED)
    assert is_on(pi, 0.2) and pi.first("CO", 0, 0.2) is None


def test_a_stall_is_a_fault_and_a_control_pin_cannot_release_on_old_readings():
    pi = Pi("S-8225AAA").at(0.1, pins={"CTLC": 0})
    pi.at(0.2, lambda: pi.spend(400_000), pins={"CTLC": 1})
    pi.run(0.9, *UNCALIBRATED)
    assert pi.first("CO", 0, 0.1) < 0.005 and pi.first("CO", 1, 0.11) is None
    assert is_safe(pi, 0.605)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP"])
def test_a_signal_leaves_the_pins_driven_safe(name, capsys):
    pi = Pi("S-8255BAB")
    assert pi.run(0.2, *UNCALIBRATED, stop=getattr(signal, name)) == 0
    assert is_on(pi, 0.2) and is_safe(pi, 0.215) and is_safe(pi) and pi.level("VREG") == 0
    assert "Stopped with the outputs safe" in capsys.readouterr().err


def test_any_exception_leaves_the_pins_safe_with_one_message(capsys):
    pi = Pi("S-8255BAB").at(0.515, lambda: 1 / 0)  # with VREG on
    assert pi.run(1, *UNCALIBRATED) == 1
    assert is_on(pi, 0.5) and is_safe(pi) and pi.level("VREG") == 0
    assert "error: Protection stopped on ZeroDivisionError" in capsys.readouterr().err


def test_a_pin_that_cannot_be_set_safe_is_named_and_the_others_are_set(capsys):
    pi = Pi("S-8225AAA")
    assert pi.at(0.1, lambda: pi.broken.add("CO")).run(0.2, *UNCALIBRATED) == 1
    assert (pi.level("DO"), pi.level("FAULT")) == (0, 1)
    err = capsys.readouterr().err
    assert "CO could NOT be set safe" in err and "outputs safe" not in err


def test_a_terminal_that_stops_reading_does_not_stop_protection(monkeypatch):
    reading = threading.Event()
    write = sys.stdout.write
    monkeypatch.setattr(sys.stdout, "write", lambda text: reading.wait(20) and write(text))
    pi = Pi("S-8255BAB").at(0.1, cells_v=pack(cell2=2.0))
    seen = []
    pi.at(0.3, lambda: (seen.append(pi.level("DO")), reading.set())).run(0.4, *UNCALIBRATED)
    assert is_on(pi, 0.1) and seen == [0]


def test_a_closed_pipe_ends_the_run_safely(monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    pi = Pi("S-8225AAA")
    for tick in range(1, 500):  # gives the printing thread its turn
        pi.at(tick / 100, lambda: time.sleep(0.01))
    with open(writer, "w") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        assert pi.run(5, *UNCALIBRATED) == 0
    assert pi.now_us < 5_000_000 and pi.level("CO") == pi.level("DO") == 0


def test_events_are_printed_while_the_run_goes_on(monkeypatch):
    printed = threading.Event()
    monkeypatch.setattr(sys.stdout, "write", lambda text: "overdis" in text and printed.set())
    pi, seen = Pi("S-8255BAB").at(0.1, cells_v=pack(cell2=2.0)), []
    pi.at(0.3, lambda: seen.append(printed.wait(20))).run(0.4, *UNCALIBRATED)
    assert seen == [True]


@pytest.mark.parametrize(
    ("part", "options", "firing"),
    [
        ("S-8235AAJ", (), 1),
        ("S-8265CAB", (), 0),
        ("S-8265CAA", ("--set", "co_active=low"), 0),
    ],
)
def test_only_an_overcharge_fires_a_fuse(part, options, firing):
    pi = Pi(part).at(0.1, fault="adc-absent").at(0.3, fault="none")
    pi.run(1.5, *UNCALIBRATED, *FUSE, *options)
    assert firing not in [level for _, level in pi.history("CO")]
    pi = Pi(part).at(0.1, cells_v=pack(cell3=4.6))
    pi.run(0.8, *UNCALIBRATED, *FUSE, *options)
    assert pi.first("CO", firing, 0.1) == pytest.approx(0.512, abs=0.03)


def test_an_output_that_is_safe_high_is_not_pulsed_low_at_the_start():
    pi = Pi("S-8235AAA", pack(cell1=4.3))
    pi.run(0.3, *UNCALIBRATED)
    assert pi.history("CO") == [] and pi.pulls["CO"] == 1


def test_an_open_drain_output_is_never_driven_high_and_bleeding_stops_at_the_end():
    pi = Pi("S-8265CAB").at(0.1, cells_v=pack(cell2=3.95))
    pi.run(1.6, *UNCALIBRATED)
    assert [level for _, level in pi.history("CO")] == [0, None, 0]
    assert pi.first("BAL2", 1, 0.1) == pytest.approx(1.256, abs=0.04)
    assert pi.level("BAL2") == 0 and pi.first("BAL1", 1, 0) is None


def test_the_self_test_gives_a_pulse_for_each_cell(capsys):
    pi = Pi("S-8235AAA").at(0.1, pins={"RSTI": 0})
    for clock in range(8):
        pi.at(0.2 + clock * 0.2, pins={"CLKI": 1}).at(0.3 + clock * 0.2, pins={"CLKI": 0})
    pi.run(1.9, *UNCALIBRATED)
    lines = [line.split()[1:5] for line in capsys.readouterr().out.splitlines()]
    assert [line[3] for line in lines if line[:3] == ["CO", "H", "self-test"]] == list("12345")


def test_an_open_control_wire_protects_and_a_board_without_pulls_warns(capsys):
    pi = Pi("S-8225AAA")
    del pi.inputs["CTLC"]
    pi.run(0.1, *UNCALIBRATED)
    assert (pi.level("CO", 0.09), pi.level("DO", 0.09)) == (0, 1)
    pi = Pi("S-8225AAA")
    pi.has_pulls = False
    assert pi.run(0.1, *UNCALIBRATED) == 0
    assert "cannot pull CTLC down" in capsys.readouterr().err


def test_inputs_without_a_pin_are_idle_and_said_to_be(capsys):
    pi = Pi("S-8225AAA", [3.7] * 4)
    pi.run(0.1, "--cells", 4, *UNCALIBRATED, pins=["co=d2", "DO=D3"])
    assert pi.level("CO", 0.09) == pi.level("DO", 0.09) == 1
    assert "CTLC H, CTLD H, SEL1 L, SEL2 H" in capsys.readouterr().err


def test_uncalibrated_it_reads_the_cells_but_stays_safe(capsys):
    pi = Pi("S-8225AAA")
    assert pi.run(1.3) == 0
    assert pi.history("CO") == pi.history("DO") == [(0, 0)]
    err = capsys.readouterr().err
    assert "Cells, top first: 3.70" in err and err.count("uncalibrated") == 1


def test_a_calibration_backup_corrects_the_readings(tmp_path, capsys):
    terms = [[round(gain / 1.02), 0, offset] for gain, _, offset in DIVIDERS.nominal_terms()]
    backup = tmp_path / "calibration.cw"
    backup.write_bytes(calibration_file(DIVIDERS, 5, terms))
    pi = Pi("S-8225AAA", setup=Setup(adc_traits={"gain": 1.02}))
    pi.run(0.1, "--calibration", backup)
    volts = capsys.readouterr().err.split("top first: ")[1].split()[:5]
    assert list(map(float, volts)) == pytest.approx([3.7] * 5, abs=0.003)
    assert is_on(pi, 0.09)


GOOD = calibration_file(DIVIDERS, 5, DIVIDERS.nominal_terms())


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (None, "Cannot read"),
        (b"", "not a cellwarden calibration file"),
        (GOOD[:-3], "checksum"),
        (GOOD.replace(b"calibration 1", b"calibration 9"), "newer cellwarden"),
        (calibration_file(Dividers(100e3, 10e3), 5, DIVIDERS.nominal_terms()), "other dividers"),
        (calibration_file(DIVIDERS, 3, DIVIDERS.nominal_terms()), "made with 3 cells"),
        (calibration_file(DIVIDERS, 5, [[12_000, 0, 0]] * 5), "out of range"),
        (calibration_file(DIVIDERS, 5, [[DIVIDERS.gain, 0.5, 0]] * 5), "malformed"),
        (store.encode("calibration", {}), "missing"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_calibration_is_refused_before_any_pin_moves(tmp_path, capsys, data, message):
    backup, pi = tmp_path / "backup.cw", Pi("S-8225AAA")
    if data is not None:
        backup.write_bytes(data)
    assert pi.run(0.1, "--calibration", backup) == 2
    err = capsys.readouterr().err
    assert message in err and "backup.cw" in err and not pi.pulls


@pytest.mark.parametrize(
    ("pins", "message"),
    [
        (["CO=D2"], "Add --pin DO=PIN"),
        (["CO", "DO=D3"], "SIGNAL=PIN"),
        (["CO=D2", "DO=D3", "CTLE=D4"], "Did you mean CTL"),
        (["CO=D2", "DO=D3", "co=D4"], "twice"),
        (["CO=D2", "DO=D2"], "already CO"),
        (["CO=D2", "DO=D0"], "already SDA"),
        (["CO=D2", "DO=D177"], "Did you mean D17"),
    ],
)
def test_bad_pins_are_refused_before_any_pin_moves(capsys, pins, message):
    pi = Pi("S-8225AAA")
    assert pi.run(0.1, pins=pins) == 2
    assert message in capsys.readouterr().err and not pi.pulls


def test_more_cells_than_one_device_takes_are_refused(capsys):
    assert Pi("S-8225AAA").run(0.1, "--cells", 7) == 2
    assert "at most 5 cells" in capsys.readouterr().err


def test_an_absent_adc_is_named_and_the_pins_stay_safe(capsys):
    pi = Pi("S-8225AAA").at(0, fault="adc-absent-b")
    assert pi.run(0.1, *UNCALIBRATED) == 1
    assert "No ADS1115 answers at 0x49" in capsys.readouterr().err
    assert pi.history("CO") == pi.history("DO") == [(0, 0)]


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (ModuleNotFoundError(name="board"), 'pip install ".[blinka]"'),
        (NotImplementedError("Board not supported."), "BLINKA_FT232H=1"),
        (None, "no board or adapter"),
    ],
)
def test_a_missing_extra_or_board_gets_its_mend(cellwarden, monkeypatch, error, message):
    def importing(name):
        if name != "board":
            return import_module(name)
        if error:
            raise error
        return SimpleNamespace(SDA=None, SCL=None)  # an ordinary PC's

    monkeypatch.setattr("cellwarden_host.device.blinka.hardware.import_module", importing)
    result = cellwarden("run", "--part", "S-8235AAA", "--pin", "CO=D17")
    assert (result.code, result.out) == (1, "") and message in result.err
