"""The virtual test jig: it passes every part, and it fails whatever is broken on purpose."""

import csv
import io
import json
from functools import partial
from pathlib import Path

import pytest

from cellwarden_host.cli import conform as command
from cellwarden_host.conform import conform
from cellwarden_host.parts.config import load_config
from cellwarden_host.simulation import engines
from cellwarden_host.simulation.engines import Setup

ONE_PER_FAMILY = ("S-8255BAB", "S-8225AAF", "S-8235AAJ", "S-8265CAB")
MONITOR = {"VCU", "VCL", "VDL", "VDU", "V0INH", "tCU", "tDL", "tRELEASE"}
EACH_CELL = {
    "S-8255BAB": MONITOR,
    "S-8225AAF": MONITOR,
    "S-8235AAJ": {"VCU", "VHC", "tCU", "tRELEASE", "tSELFTEST"},
    "S-8265CAB": {"VBU", "VBL", "VCU", "VCL", "tBU", "tCU", "tRELEASE", "tBU+tCBOFF"},
}
ONCE = {
    "S-8255BAB": {"rTHCH", "rTHCL", "rTHDH", "rTHDL", "tTH", "tCTLC", "tCTLD", "tPSI", "tWAKE"},
    "S-8225AAF": {"tCTLC", "tCTLD"},
    "S-8235AAJ": {"tTR", "tSHORT", "tCU", "tCTL", "tLOGIC"},
    "S-8265CAB": {"tTR", "tCBON", "tCBOFF", "tTEST", "tTST"},
}
# These are measured on all cells at once, and on each in turn; those in FEW_PULSED only on cell 2.
PULSED = {
    "S-8255BAB": {"tCUPULSED", "tDLPULSED", "tFALSE"},
    "S-8225AAF": {"tCUPULSED", "tDLPULSED", "tFALSE"},
    "S-8235AAJ": {"tCUPULSED", "tFALSE"},
    "S-8265CAB": {"tCUPULSED", "tFALSE"},
}
FEW_PULSED = {
    "S-8255BAB": {"tCUPULSED", "tDLPULSED"},
    "S-8225AAF": {"tCUPULSED", "tDLPULSED"},
    "S-8235AAJ": {"tFALSE"},
    "S-8265CAB": set(),
}
# A constant this far out spoils the same delay under pulses too.
ALSO_PULSED = {4900: {"tCUPULSED"}, 69_000: {"tDLPULSED"}, 3_000_000: {"tCUPULSED"}}


def measured(report, symbol):
    return [result.measured for result in report.results if result.symbol == symbol]


def missed(report):
    return {result.symbol for result in report.misses}


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def appending(name, *lines):
    """Patches a firmware module from its end, which holds however its body is written."""

    def edit(files):
        path = f"cellwarden/chips/{name}.py"
        return files | {path: files[path] + "\n".join(("", *lines, "")).encode()}

    return edit


def test_all_29_parts_pass_on_logic(cellwarden):
    result = cellwarden("conform", "--all", "--format", "json")
    document = json.loads(result.out)
    assert (result.code, result.err, document["passed"]) == (0, "", True)
    assert len({part["part"] for part in document["parts"]}) == 29
    for part in document["parts"]:
        for line in part["results"]:
            if line["result"] == "pass":
                assert line["min"] <= line["measured"] <= line["max"]
            else:
                assert (line["result"], line["measured"]) == ("not emulated", None)


@pytest.mark.parametrize("engine", ["board", "micropython"])
@pytest.mark.parametrize("part", ONE_PER_FAMILY)
def test_the_whole_firmware_passes(part, engine):
    report = conform(load_config(part), engine)
    assert report.misses == []
    passed = {(each.symbol, each.cell) for each in report.results if each.verdict == "pass"}
    each_cell = {(symbol, cell) for symbol in EACH_CELL[part] for cell in range(1, 6)}
    for symbol in PULSED[part]:
        cells = [2] if symbol in FEW_PULSED[part] else range(1, 6)
        each_cell |= {(symbol, cell) for cell in (*cells, None)}
    assert passed == each_cell | {(symbol, None) for symbol in ONCE[part]}


def test_limits_are_the_datasheets(cellwarden):
    lines = rows(cellwarden("conform", "s8255bab", "--format", "csv").out)
    found = {line["symbol"]: (float(line["min"]), float(line["max"])) for line in lines[:49]}
    assert found["VCU"] == (4.23, 4.27)
    assert found["VCL"] == (4.1, 4.2)
    assert found["VDL"] == (2.42, 2.58)
    assert found["VDU"] == (2.9, 3.1)
    assert found["V0INH"] == (1.0, 1.5)
    assert found["rTHDH"] == (0.79, 0.8)
    assert found["tCU"] == (0.701, 1.298)
    assert found["tDL"] == (0.0701, 0.1298)


def test_pin_currents_are_listed_as_not_emulated(cellwarden):
    table = cellwarden("conform", "S-8265CAA").out
    assert "not emulated: output pin current: ICOH ICOL ICOLL" in table
    assert table.endswith("S-8265CAA: 58 passed, 0 missed, 10 not emulated\n")
    assert table.count(" pass ") == 58


@pytest.mark.parametrize(
    ("part", "setting", "value", "symbol", "expected", "accuracy"),
    [
        ("S-8255BAB", "vcu_mv", 4272, "VCU", 4.272, 0.0011),
        ("S-8255BAB", "vcu_mv", 4160, "VCU", 4.160, 0.0011),  # under the ramp's start
        ("S-8255BAB", "vcu_mv", 4900, "VCU", 4.900, 0.0011),
        ("S-8255BAB", "vcl_mv", 3700, "VCL", 3.700, 0.0011),
        ("S-8255BAB", "vdl_mv", 2419, "VDL", 2.419, 0.0011),
        ("S-8255BAB", "vdu_mv", 3102, "VDU", 3.102, 0.0011),
        ("S-8255BAB", "v0inh_mv", 700, "V0INH", 0.700, 0.0011),
        ("S-8255BAB", "rthch", 6770, "rTHCH", 0.677, 0.0011),
        ("S-8255BAB", "rthcl", 3500, "rTHCL", 0.350, 0.0011),
        ("S-8255BAB", "rthdh", 9000, "rTHDH", 0.900, 0.0011),
        ("S-8255BAB", "rthdl", 1830, "rTHDL", 0.183, 0.0011),
        ("S-8255BAB", "tth_us", 4_000_000, "tTH", 4.0, 0.257),
        ("S-8255BAB", "tdl_us", 69_000, "tDL", 0.069, 1e-6),
        ("S-8225AAA", "tcu_us", 3_000_000, "tCU", 3.0, 1e-6),
        ("S-8235AAB", "vcl_mv", 3900, "VHC", 0.150, 0.0021),
        ("S-8235AAB", "ttr_us", 5000, "tTR", 0.005, 0.00025),
        ("S-8235AAB", "ttr_us", 50_000, "tTR", 0.050, 0.00025),
        ("S-8265CAA", "vbu_mv", 4170, "VBU", 4.170, 0.0011),
        ("S-8265CAA", "vbl_mv", 3900, "VBL", 3.900, 0.0011),  # under the other cells
        ("S-8265CAB", "vcl_mv", 3935, "VCL", 3.935, 0.0011),
        ("S-8265CAB", "tcu_us", 320_000, "tCU", 0.320, 1e-6),
        ("S-8265CAB", "tbu_us", 190_000, "tBU", 0.190, 1e-6),
        ("S-8265CAB", "ttr_us", 21_000, "tTR", 0.021, 0.00025),
        ("S-8265CAB", "tcbon_us", 9_000_000, "tCBON", 9.0, 1e-6),
        ("S-8265CAB", "tcboff_us", 1_210_000, "tCBOFF", 1.21, 1e-6),
    ],
)
def test_a_wrong_constant_is_measured_and_nothing_else_is_blamed(
    part, setting, value, symbol, expected, accuracy
):
    report = conform(load_config(part).with_settings(**{setting: value}))
    assert missed(report) - {"tBU+tCBOFF"} == {symbol} | ALSO_PULSED.get(value, set())
    assert all(abs(found - expected) <= accuracy for found in measured(report, symbol))


@pytest.mark.parametrize(
    ("part", "settings", "symbols"),
    [
        ("S-8235AAK", {"ttr_us": 100}, {"tCUPULSED"}),
        ("S-8265CAB", {"ttr_us": 100}, {"tCUPULSED"}),
        ("S-8235AAK", {"vcu_mv": 4180}, {"tFALSE"}),
        ("S-8265CAB", {"vbu_mv": 3300, "vbl_mv": 3300}, {"tFALSE"}),
        ("S-8255BAB", {"tdl_us": 1000}, {"tDLPULSED", "tFALSE"}),
        ("S-8225AAA", {"tcu_us": 1000}, {"tCUPULSED", "tFALSE"}),
    ],
)
def test_pulses_catch_a_timer_that_dips_restart_and_one_that_peaks_trip(part, settings, symbols):
    assert missed(conform(load_config(part).with_settings(**settings), only=["pulses"])) == symbols


def test_a_part_just_inside_its_limits_passes():
    edge = {"vcu_mv": 4268, "vcl_mv": 4101, "vdl_mv": 2422, "vdu_mv": 3099, "tcu_us": 1_297_000}
    assert conform(load_config("S-8255BAB").with_settings(**edge)).passed


def test_a_broken_threshold_and_delay_both_fail_the_command(cellwarden, monkeypatch):
    broken = load_config("S-8225AAA").with_settings(vcu_mv=4260, tdl_us=500_000)
    monkeypatch.setattr(command, "configure", lambda *_: broken)
    result = cellwarden("conform", "S-8225AAA")
    assert result.code == 1
    assert "VCU           3   4.205    4.260   4.245 V     MISS" in result.out
    assert "tDL           3   0.670    0.500   1.330 s     MISS" in result.out
    assert "12 missed (VCU, tDL, tDLPULSED)" in result.out


def test_bugs_in_the_firmwares_source_fail_the_command(cellwarden, monkeypatch):
    edit = appending(
        "s8225a",
        "_right = S8225A._configure",
        "def _wrong(self, settings):",
        "    _right(self, dict(settings, vcu_mv=settings['vcu_mv'] + 30, tdl_us=500_000))",
        "S8225A._configure = _wrong",
    )
    monkeypatch.setattr(engines, "Setup", partial(Setup, edit_firmware=edit))
    result = cellwarden(
        "conform", "S-8225AAA", "--engine=board", "--only=VCU,tDL,tCU", "--format=csv"
    )
    assert (result.code, result.err) == (1, "S-8225AAA: 5 passed, 10 missed (VCU, tDL)\n")
    for line in rows(result.out):
        expected = {"VCU": 4.255, "tDL": 0.5, "tCU": 1.0}[line["symbol"]]
        assert float(line["measured"]) == pytest.approx(expected, abs=0.005)


def test_wrong_pin_delays_in_the_firmwares_source_are_measured():
    edit = appending("s8265c", "S8265C.INPUTS = (('TST', 15_000),)")
    report = conform(load_config("S-8265CAA"), "board", None, Setup(edit_firmware=edit), ["pins"])
    assert missed(report) == {"tTST"}
    assert measured(report, "tTST") == [pytest.approx(0.015, abs=0.0005)]


def test_swapped_self_test_outputs_are_missed():
    edit = appending("s8235a", "S8235A.OUTPUTS = ('FAULT', 'CO', 'CLKO', 'RSTO', 'CAO')")
    report = conform(load_config("S-8235AAJ"), "board", None, Setup(edit_firmware=edit), ["tLOGIC"])
    assert [result.verdict for result in report.results] == ["miss", "miss", "pass"]
    assert report.results[0].problem == "RSTO moved 1 times, not 0, at input edge 1 (RSTI L)"


@pytest.mark.parametrize(
    ("part", "settings", "symbols", "problem"),
    [
        (
            "S-8225AAA",
            {"vcu_mv": 9000},
            {"VCU", "VCL", "tCU", "tRELEASE", "tCUPULSED"},
            "CO never went L",
        ),
        ("S-8255BAB", {"v0inh_mv": 0}, {"V0INH"}, "CO never went L"),
        ("S-8235AAA", {"offset_mv": 0}, {"tSELFTEST"}, "CO never went H"),
        ("S-8235AAA", {"ttr_us": 900_000}, {"tTR"}, "tCU was not restarted by a dip of 128 ms"),
    ],
)
def test_an_output_that_never_flips_is_a_miss(part, settings, symbols, problem):
    report = conform(load_config(part).with_settings(**settings))
    assert missed(report) == symbols
    assert {(result.measured, result.problem) for result in report.misses} == {(None, problem)}


def test_a_board_that_never_leaves_fault_misses_everything():
    report = conform(load_config("S-8225AAA"), "board", setup=Setup(calibrated=False))
    problems = {result.problem for result in report.results if result.limit}
    assert problems == {"FAULT stays H after power-up"}


def test_a_fault_is_not_taken_for_a_detection():
    edit = appending(
        "s8225a",
        "_right = S8225A._decide",
        "def _wrong(self, dt_us):",
        "    if self.low_mv <= self.v0inh_mv:",
        "        self.distrust('crash')",
        "    return _right(self, dt_us)",
        "S8225A._decide = _wrong",
    )
    report = conform(load_config("S-8225AAA"), "board", None, Setup(edit_firmware=edit), ["V0INH"])
    assert [result.problem for result in report.results] == ["FAULT went H"] * 5


def test_the_self_tests_32_ms_delay_makes_up_for_the_sampling_lag():
    report = conform(load_config("S-8235AAA"), "board", setup=Setup(adc_clock=0.9), only=["tSHORT"])
    trials = [trial for result in report.results for trial in result.trials]
    assert len(trials) == 6
    assert all(abs(trial - 0.032) < 0.005 for trial in trials)


def test_a_board_of_1_percent_resistors_passes_only_when_calibrated(cellwarden):
    arguments = ("conform", "S-8265CAC", "--engine=board", "--only=VCU", "--tolerance=0.01")
    assert cellwarden(*arguments, "--seed=1").code == 0
    raw = cellwarden(*arguments, "--seed=1", "--uncalibrated", "--format=csv")
    assert raw.code == 1
    assert max(abs(float(line["measured"]) - 4.25) for line in rows(raw.out)) > 0.05


@pytest.mark.parametrize(
    ("part", "changes"),
    [
        ("S-8255BAB", "vcu_v=3.55 vcl_v=3.15 vdl_v=2.0 vdu_v=2.0 cct_uf=100 cdt_uf=0.01"),
        ("S-8255BAA", "vcu_v=4.6 vcl_v=4.6 vdl_v=3.2 vdu_v=3.4 rthch=0.6 rthdh=0.9 rthdl=0.03"),
        ("S-8255BAA", "rthcl=0.4 rthch=0.9 rthdh=0.6"),
        ("S-8225AAA", "vcu_v=3.5 vcl_v=3.45 vdl_v=3.2 vdu_v=3.4 cct_uf=0.001 cdt_uf=0.22"),
        ("S-8235AAA", "vcu_v=3.6 vhc_v=0.55 tcu_s=8 rvc_ohm=250"),
        ("S-8235AAA", "vhc_v=0 co_load=fuse"),
        ("S-8265CAA", "vbu_v=2.7 vbl_v=2.7 vcu_v=2.75 vcl_v=2.75 co_load=fuse"),
        ("S-8265CAB", "vbu_v=4.65 vbl_v=4.25 vcu_v=4.7 vcl_v=4.3 co_active=high"),
    ],
)
def test_custom_parts_at_the_ends_of_their_ranges_pass(part, changes):
    assert conform(load_config(part, overrides=changes.split())).misses == []


def test_a_config_file_sets_the_limits(cellwarden, tmp_path):
    file = tmp_path / "pack.toml"
    file.write_text('part = "S-8225AAA"\ncells = 4\ncct_uf = 0.2\n')
    result = cellwarden("conform", "--config", file, "--only", "tcu", "--format", "csv")
    assert result.code == 0
    assert "5 cells" in result.err
    lines = [(line["min"], line["measured"], line["max"]) for line in rows(result.out)]
    assert lines == [("1.34", "2.0", "2.66")] * 5


def test_parts_run_in_parallel_and_those_without_the_item_are_left_out(cellwarden):
    result = cellwarden("conform", "--all", "--engine=board", "--only=tTEST", "--jobs=2")
    assert result.code == 0
    assert result.out.splitlines()[-4:] == [
        *(f"S-8265CA{suffix}: 2 passed, 0 missed" for suffix in "ABC"),
        "3 of 3 parts pass.",
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Give one of"),
        ("S-8255BAB --all", "Give one of"),
        ("S-8255BAX", "Unknown part"),
        ("S-8255BAB --only delay", "Did you mean delays?"),
        ("S-8255BAA --only V0INH", "no such item"),
        ("S-8255BAB --only IOPE", "no such item"),
        ("S-8255BAB --only=", "no such item"),
        ("S-8255BAB --adc-clock 0.9", "Add --engine board"),
        ("S-8255BAB --image pico.uf2", "Add --engine rp2040"),
        ("S-8255BAB --engine board --adc-clock nan", "from 0.5 to 2"),
        ("S-8255BAB --engine board --tolerance 1", "0.01 is 1 %"),
        ("S-8255BAB --engine rp2040", "needs --image"),
        ("S-8255BAB --engine rp2040 --board esp32", "Use --engine board"),
    ],
)
def test_bad_input_gets_one_message(cellwarden, arguments, message):
    result = cellwarden("conform", *arguments.split())
    assert (result.code, result.out) == (2, "")
    assert message in result.err


def test_the_manual_s_python_example_runs(capsys):
    page = (Path(__file__).parents[2] / "docs/conformance.md").read_text()
    exec(page.split("```python\n")[1].split("```")[0], {})
    assert capsys.readouterr().out.count("pass") == 5
