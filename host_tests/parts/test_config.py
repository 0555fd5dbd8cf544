import json
from pathlib import Path

import pytest

from cellwarden_host.errors import InputError
from cellwarden_host.parts.catalogue import PARTS, find_part
from cellwarden_host.parts.config import load_config
from cellwarden_host.parts.keys import KEYS, Number
from cellwarden_host.parts.ntc import Ntc


@pytest.mark.parametrize("spelling", ["S-8255BAB", "s8255bab", "S-8255BAB-TET1S", " 8255bab "])
def test_any_spelling_finds_the_part(spelling):
    assert find_part(spelling).name == "S-8255BAB"


def test_the_catalogue_lists_29_parts(cellwarden):
    listed = json.loads(cellwarden("parts", "--format", "json").out)
    families = [part["family"] for part in listed]
    assert {name: families.count(name) for name in families} == {
        "S-8255B": 2,
        "S-8225A": 12,
        "S-8235A": 12,
        "S-8265C": 3,
    }
    assert all(part["part"] in cellwarden("parts").out for part in listed[::7])


def test_one_part_is_shown_with_its_limits(cellwarden):
    part = json.loads(cellwarden("parts", "S-8265CAB-K8T2U7", "--format", "json").out)
    assert (part["vbu_v"], part["vcl_v"], part["co_output"]) == (3.9, 3.88, "open-drain")
    assert part["limits"]["VCU"] == {"min": 4.11, "typ": 4.13, "max": 4.15, "unit": "V"}


def test_an_unknown_part_is_bad_input_with_the_nearest_offered(cellwarden):
    result = cellwarden("parts", "S-8255BAC")
    assert (result.code, result.out) == (2, "")
    assert "Did you mean S-8255BA" in result.err


@pytest.mark.parametrize("name", PARTS)
def test_every_part_loads_as_listed_even_when_its_values_are_written_out(name):
    listed = [f"{key}={value}" for key, value in PARTS[name].values.items()]
    config = load_config(name, overrides=listed)
    assert (config.warnings, config.custom) == ((), False)


@pytest.mark.parametrize(
    ("part", "overrides", "message"),
    [
        ("S-8255BAB", "vcu=4.2", "no key 'vcu'. Did you mean vcu_v"),
        ("S-8255BAB", "vbu_v=4.1", "no key 'vbu_v'. Its keys are: vcu_v"),
        ("S-8255BAB", "vcl_v=4.3", "Set vcu_v 0 to 0.4 V above vcl_v"),
        ("S-8255BAB", "vdu_v=2.4", "Set vdu_v 0 to 0.7 V above vdl_v"),
        ("S-8255BAB", "vcu_v=4.65", "vcu_v = 4.65 must be from 3.55 to 4.6"),
        ("S-8255BAB", "vcu_v=4.2V", "must be a number"),
        ("S-8255BAB", "vcu_v=nan", "must be a number"),
        ("S-8255BAB", "cct_uf=0.005", "must be from 0.01"),
        ("S-8255BAB", "rthch=0.5", "must be from 0.6 to 0.9"),
        ("S-8255BAB", "zero_volt=maybe", "must be true or false"),
        ("S-8255BAB", "ntc_table=0:100,25:200", "fall as the temperature rises"),
        ("S-8255BAB", "cct_uf", "KEY=VALUE"),
        ("S-8255BAB", "cells=2", "3 or more"),
        ("S-8255BAB", "watchdog_ms=20", "must be from 100"),
        ("S-8225AAA", "vcu_v=4.45", "must be from 3.5 to 4.4"),
        ("S-8225AAA", "cdt_uf=0.33", "must be from 0.001 to 0.22"),
        ("S-8225AAA", "co_load=fuse", "no key 'co_load'"),
        ("S-8235AAA", "vcu_v=4.55", "must be from 3.6 to 4.5"),
        ("S-8235AAA", "tcu_s=0.5", "must be from 1 to 8"),
        ("S-8235AAA", "co_load=relay", "must be switch or fuse"),
        ("S-8265CAC", "vbu_v=4.22", "Set vcu_v at least 0.05 V above vbu_v"),
        ("S-8265CAC", "vcl_v=4.15", "Set vcl_v at least 0.05 V above vbl_v"),
    ],
)
def test_a_bad_value_is_refused_with_its_key_and_mend(part, overrides, message):
    with pytest.raises(InputError, match=message):
        load_config(part, overrides=[overrides])


@pytest.mark.parametrize(
    ("part", "overrides"),
    [
        ("S-8255BAB", ["vcu_v=4.23", "vcl_v=4.13"]),
        ("S-8255BAB", ["vcl_v=4.12"]),
        ("S-8225AAC", ["vcl_v=4.2"]),
        ("S-8235AAA", ["tcu_s=3"]),
        ("S-8265CAA", ["vcu_v=4.277", "vcl_v=4.277"]),
    ],
)
def test_a_value_off_the_step_grid_is_taken_with_a_warning(part, overrides):
    config = load_config(part, overrides=overrides)
    assert config.custom
    assert len(config.warnings) == 1


def test_a_custom_part_on_the_grid_gives_the_chip_its_integers():
    config = load_config("S-8235AAA", overrides=["vcu_v=4.2", "vhc_v=-0.3", "tcu_s=8"])
    settings = config.settings(4)
    assert config.warnings == ()
    assert (settings["vcu_mv"], settings["vcl_mv"], settings["tcu_us"]) == (4200, 3900, 8_000_000)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_may_have_any_encoding_line_ends_and_letter_case(tmp_path, encoding):
    file = tmp_path / "pack.toml"
    file.write_bytes(
        '# 0.22 µF\r\nPart = "s8255bab"\r\nCCT_uF = 0.22\r\nCells = 4'.encode(encoding)
    )
    config = load_config(file=file, overrides=["cdt_uf=0.47"])
    assert (config.part.name, config.cells) == ("S-8255BAB", 4)
    assert (config.values["cct_uf"], config.values["cdt_uf"]) == (0.22, 0.47)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cct_uf = 0.22", "no part is named"),
        ('part = "S-8255BAB"\ncct_uf = ', "line 2"),
        ('part = "S-8255BAB"\ncct_fu = 1', "Did you mean cct_uf"),
        ('part = "S-8255BAB"\ncct_uf = 1\nCCT_UF = 2', "given twice"),
        ('part = "S-8255BAB"\nformat = 2', "newer cellwarden"),
        ('part = "S-8255BAB"\nvcu_v = true', "must be a number"),
        ('part = "S-8256BAB"', "Did you mean S-8255BAB"),
    ],
)
def test_a_bad_file_is_named_with_the_line_or_key(tmp_path, text, message):
    file = tmp_path / "pack.toml"
    file.write_text(text + "\n")
    with pytest.raises(InputError, match=rf"pack\.toml.*{message}"):
        load_config(file=file)


@pytest.mark.parametrize(
    ("ratio", "temp_c"), [(0.670, 44.5), (0.270, 1.3), (0.795, 64.8), (0.190, -8.3)]
)
def test_the_default_thermistor_puts_the_catalogue_ratios_where_its_b_says(ratio, temp_c):
    assert Ntc().temp_at(ratio) == pytest.approx(temp_c, abs=0.05)
    assert Ntc().ratio_at(temp_c) == pytest.approx(ratio, abs=0.0006)


def test_a_resistance_table_replaces_b():
    ntc = load_config("S-8255BAB", overrides=["ntc_table=45:4911,0:27280,25:10000"]).ntc
    assert ntc.ratio_at(0) == pytest.approx(10_000 / 37_280)
    assert ntc.temp_at(10_000 / 14_911) == pytest.approx(45)
    assert 0 < ntc.temp_at(0.4) < 25


def test_the_manual_lists_every_key_with_its_range_step_and_default():
    manual = (Path(__file__).parents[2] / "docs" / "configuration.md").read_text()
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in manual.splitlines()]
    for family, keys in KEYS.items():
        for name, key in keys.items():
            (row,) = (r for r in rows if r[:1] in ([family.name], ["all"]) and f"`{name}`" in r[1])
            if isinstance(key, Number):
                shown = [float(each or 0) for each in (*row[3].split(" to "), *row[4:])]
                assert shown == [key.low, key.high, key.step, key.default or 0], name
