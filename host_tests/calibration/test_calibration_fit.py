"""The fit, its refusals and its files, without a serial port."""

import codecs
import runpy
from pathlib import Path

import pytest

from cellwarden.storage import store
from cellwarden_host.calibration.backup import check_backup_suits, read_backup, save_backup
from cellwarden_host.calibration.fit import check_readings
from cellwarden_host.calibration.meter_readings import parse_cells_v
from cellwarden_host.calibration.terms import Dividers, calibration_file
from cellwarden_host.errors import DeviceError, InputError
from cellwarden_host.simulation.engines import Setup
from cellwarden_host.simulation.engines.bare_front_end import BareFrontEnd

STUDY = runpy.run_path(str(Path(__file__).parents[2] / "tools/benchmarks/calibration.py"))
DIVIDERS = Dividers(110_000, 10_000)
BACKUP = calibration_file(DIVIDERS, 4, DIVIDERS.nominal_terms(), board_id="ab")


def check(cells_v, meter_v, seed=0, tolerance=0.01, edit=lambda spec: None):
    spec = Setup(tolerance=tolerance, seed=seed).spec()
    edit(spec)
    front_end = BareFrontEnd(spec)
    front_end.connect(cells_v)
    return check_readings(DIVIDERS, 0.01, front_end.averaged_codes(), [v * 1000 for v in meter_v])


@pytest.mark.parametrize("cells", [5, 4, 3])
def test_a_thousand_boards_read_any_mix_of_cells_within_5_mv(cells):
    assert max(STUDY["errors"](seed, cells).anywhere_mv for seed in range(1000)) <= 5


def test_some_miss_5_mv_unless_the_adcs_are_compared():
    assert any(STUDY["errors"](seed, compare_adcs=False).anywhere_mv > 5 for seed in range(1000))


def test_reverse_order_is_refused_on_every_board_when_cells_differ_by_200_mv():
    cells_v = [3.6, 3.65, 3.7, 3.75, 3.8]
    for seed in range(100):
        check(cells_v, cells_v, seed)
        with pytest.raises(InputError, match="reverse order"):
            check(cells_v, cells_v[::-1], seed)


def test_an_order_that_cannot_be_told_is_reported_only_if_it_matters():
    assert check([3.71, 3.7, 3.69], [3.69, 3.7, 3.71]) is True
    assert check([3.701, 3.7, 3.699], [3.699, 3.7, 3.701]) is False
    assert check([4.1, 3.7, 3.3], [4.1, 3.7, 3.3]) is False


def test_the_worst_resistors_in_tolerance_pass_with_a_poor_meter():
    def extremes(spec):
        spec["top_ohm"] = [110_000 * share for share in (0.99, 1.01, 0.99, 1.01, 0.99)]
        spec["bottom_ohm"] = [10_000 * share for share in (1.01, 0.99, 1.01, 0.99, 1.01)]

    for meter_v in (3.7 * 0.993, 3.7 * 1.007):
        assert check([3.7] * 5, [meter_v] * 5, edit=extremes) is False


def test_a_wrong_resistor_is_refused_and_its_tap_named():
    def fit_100k(spec):
        spec["top_ohm"][1] = 100_000

    with pytest.raises(DeviceError, match=r"VC2 reads \+9\.1 %"):  # 120 kΩ over 110 kΩ
        check([3.7] * 5, [3.7] * 5, tolerance=0, edit=fit_100k)


def test_a_cell_on_a_tap_that_should_be_shorted_is_refused():
    with pytest.raises(DeviceError, match=r"flashed for 4 cells, but cell 5 reads 3\.70 V"):
        check([3.7] * 5, [3.7] * 4, tolerance=0)


@pytest.mark.parametrize(
    "text",
    [
        "3.701,3.7,3.65",
        " 3.701, 3.70 ,3.650, ",
        "3.701 3.7 3.65",
        "3,701; 3,7; 3,65",
        "3.701V,3.7 v,3650 mV",
    ],
)
def test_readings_may_be_typed_in_the_usual_ways(text):
    assert parse_cells_v(text) == [3701, 3700, 3650]


@pytest.mark.parametrize(
    ("text", "mend"),
    [
        ("18.5,14.8,11.1,7.4,3.7", "tap voltages"),
        ("3.7,7.4,11.1", "tap voltages"),
        ("3700,3700,3700", "not millivolts"),
        ("3,701,3,702,3,703", "decimal points"),
        ("3.7,-3.7,3.7", "red probe"),
        ("3.7,0.37,3.7", "not from 2 to 5 V"),
        ("3.7,nan,3.7", "'nan' is not a voltage"),
    ],
)
def test_readings_that_are_not_cell_voltages_are_refused(text, mend):
    with pytest.raises(InputError, match=mend):
        parse_cells_v(text)


def test_backups_made_in_the_same_second_are_all_kept(tmp_path, monkeypatch):
    monkeypatch.setenv("CELLWARDEN_DATA", str(tmp_path))
    paths = [save_backup(data, "ab", "new") for data in (b"1", b"2", b"3")]
    assert [path.read_bytes() for path in paths] == [b"1", b"2", b"3"]


@pytest.mark.parametrize(
    "data",
    [
        BACKUP + b"\n\n",
        codecs.BOM_UTF8 + BACKUP.replace(b"\n", b"\r\n") + b"\r\n",
        BACKUP.decode().encode("utf-16"),
    ],
)
def test_a_backup_survives_an_editor(tmp_path, data):
    (tmp_path / "saved.cw").write_bytes(data)
    assert read_backup(tmp_path / "saved.cw")["terms"] == DIVIDERS.nominal_terms()


@pytest.mark.parametrize(
    ("data", "why"),
    [
        (b"", "not a cellwarden calibration file"),
        (BACKUP[:-9], "checksum"),
        (BACKUP.replace(b'"cells": 4', b'"cells": 5'), "checksum"),
        (BACKUP.replace(b"calibration 1", b"calibration 2"), "newer cellwarden"),
        (store.encode("config", {}), "not a cellwarden calibration file"),
        (calibration_file(DIVIDERS, 5, [[1, 2]]), "malformed"),
    ],
)
def test_a_damaged_backup_is_refused(tmp_path, data, why):
    (tmp_path / "saved.cw").write_bytes(data)
    with pytest.raises(InputError, match=why):
        read_backup(tmp_path / "saved.cw")


def test_a_backup_for_other_dividers_or_fewer_cells_is_refused():
    record, path = store.decode("calibration", BACKUP), Path("saved.cw")
    check_backup_suits(path, record, DIVIDERS, 3)
    with pytest.raises(InputError, match="made with 4 cells"):
        check_backup_suits(path, record, DIVIDERS, 5)
    with pytest.raises(InputError, match="other dividers"):
        check_backup_suits(path, record, Dividers(120_000, 10_000), 4)
