"""Public logs, byte for byte as their authors saved them. Expected times come from their rows."""

import json

import pytest

from helpers.logs import changes, measured, offered_maps

# Typical delays with the default 0.1 µF capacitors.
TCU_S, TDL_S = 1.0, 0.1


def replay(cellwarden, name, part, *maps, options=()):
    mapped = [word for setting in maps for word in ("--map", setting)]
    arguments = ("simulate", measured(name), "--part", part, "--format", "csv")
    return cellwarden(*arguments, *mapped, *options)


def fields_of(name, separator, skip):
    lines = measured(name).read_text("utf-8-sig").splitlines()[skip:]
    return [line.split(separator) for line in lines if not line.startswith("#")]


def overcharges(samples, vcu_v, vcl_v):
    """CO's changes for (time, highest cell) samples, by the datasheet's rule, to the millivolt."""
    expected, since, tripped = [], None, False
    for time, volts in samples:
        if since is not None and not tripped and time >= since + TCU_S:
            expected.append((pytest.approx(since + TCU_S, abs=0.002), "CO", "L", "overcharge"))
            tripped = True
        since = (time if since is None else since) if volts > vcu_v + 0.000499 else None
        if tripped and volts <= vcl_v + 0.000499:
            expected.append((pytest.approx(time, abs=1e-6), "CO", "H", "release"))
            tripped = False
    return expected


def test_a_4c_discharge_releases_co_and_ends_in_overdischarge(cellwarden):
    result = replay(cellwarden, "samsung30q_4c.csv", "S-8255BAA", "time=1", "cell=3", "temp=5")
    rows = fields_of("samsung30q_4c.csv", ",", 0)
    below_vdl = next(float(row[0]) for row in rows if float(row[2]) < 2.6)
    assert changes(result) == [
        (float(rows[1][0]), "CO", "H", "release"),
        (pytest.approx(below_vdl + TDL_S, abs=0.001), "DO", "L", "overdischarge"),
    ]


@pytest.mark.parametrize("maps", [(), ("time=Test (Sec)", "cell=Volts")])
def test_a_maccor_export_shows_three_overcharges_on_its_own_time_axis(cellwarden, maps):
    result = replay(cellwarden, "maccor_1cell.010", "S-8255BAB", *maps)
    samples = [(float(row[3]), float(row[8])) for row in fields_of("maccor_1cell.010", "\t", 2)]
    assert changes(result) == overcharges(samples, 4.25, 4.15)
    assert len(changes(result)) == 6
    assert "Time repeats 3 times" in result.err


def test_a_bdf_log_is_read_past_its_zero_time_stamps(cellwarden):
    result = replay(cellwarden, "bdf_1cell_hot.bdf.csv", "S-8255BAB")
    rows = fields_of("bdf_1cell_hot.bdf.csv", ",", 1)
    glitches = [line for line, row in enumerate(rows, 2) if line > 2 and float(row[0]) == 0]
    samples = [(float(row[0]), float(row[1])) for row in rows if float(row[0])]
    assert changes(result) == overcharges(samples, 4.25, 4.15) != []
    assert f"{len(glitches)} times, first at line {glitches[0]}" in result.err
    assert "discharging temperature limits" in result.err


def test_the_sign_of_charging_decides_which_temperature_limit_a_hot_discharge_meets(cellwarden):
    def causes(sign):
        options = ("--charging", sign)
        result = replay(cellwarden, "bdf_1cell_hot.bdf.csv", "S-8255BAB", options=options)
        return {cause for _, _, _, cause in changes(result)}

    assert "over-temperature" not in causes("positive")  # 57.9 °C is within the discharging limit
    assert "over-temperature" in causes("negative")


def test_a_french_twelve_cell_log_is_split_over_a_cascade(cellwarden):
    result = replay(cellwarden, "iisi_12s_flight.csv", "S-8225AAI")  # VCU 4.2 V, VCL 4.15 V
    rows = fields_of("iisi_12s_flight.csv", ";", 1)
    released = next(float(row[0]) for row in rows if max(map(float, row[6:18])) <= 4.15)
    assert changes(result) == [(pytest.approx(released, abs=0.002), "CO", "H", "release")]
    assert '"Element 1 [V]" to "Element 12 [V]"' in result.err
    assert "Temp. 3 Bat" in result.err
    assert "--stack 4,4,4" in result.err


def test_an_icharger_log_needs_no_names(cellwarden):
    result = replay(
        cellwarden, "icharger_5s_cycle.txt", "S-8255BAB", options=("--set", "vcu_v=4.2")
    )
    rows = fields_of("icharger_5s_cycle.txt", ";", 2)
    samples = [(int(row[2]) / 1000, max(map(int, row[11:16])) / 1000) for row in rows]
    assert changes(result) == overcharges(samples, 4.2, 4.15) != []
    assert "cell 6" in result.err
    assert "stays at 25" in result.err  # the charger's own temperature is not the battery's


@pytest.mark.parametrize("name", ["samsung30q_4c.csv", "labview_1cell_overdischarge.txt"])
def test_a_log_without_names_gets_the_map_that_suits_it(cellwarden, name):
    result = replay(cellwarden, name, "S-8255BAB")
    assert result.code == 2
    assert offered_maps(result.err) == ["time=1", "cell=3", "temp=5"]


def test_deep_discharge_trips_zero_volt_detection_only_on_the_part_that_has_it(cellwarden):
    def trips(part):
        name = "labview_1cell_overdischarge.txt"
        result = replay(cellwarden, name, part, "time=1", "cell=3", "temp=5")
        assert "Time restarts 12 times, first at line 26" in result.err
        return list(dict.fromkeys(cause for _, _, level, cause in changes(result) if level == "L"))

    assert trips("S-8255BAB") == ["overdischarge", "zero-volt"]
    assert trips("S-8255BAA") == ["overdischarge"]


def test_fit_finds_the_trip_that_only_a_worst_case_ic_would_have(cellwarden):
    result = cellwarden("fit", measured("icharger_5s_cycle.txt"), "--format", "json")
    parts = {each["part"]: each for each in json.loads(result.out)["parts"]}
    peak_mv = max(int(row[13]) for row in fields_of("icharger_5s_cycle.txt", ";", 2))
    marginal, clear = parts["S-8225AAA"], parts["S-8225AAB"]
    assert (marginal["verdict"], marginal["cell"]) == ("may trip", 3)
    assert marginal["margin_mv"] == 4225 - 20 - peak_mv
    assert (clear["verdict"], clear["margin_mv"]) == ("never", 4400 - 20 - peak_mv)
