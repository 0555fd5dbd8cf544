"""The drawings and pin tables agree with the board data and the firmware."""

import re
import shutil
import tomllib
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from cellwarden_hardware import files
from cellwarden_hardware.board_page import PICO_HEADER
from cellwarden_hardware.circuit import Sheet
from cellwarden_hardware.components import ROOT
from cellwarden_hardware.design import Design, designs
from cellwarden_hardware.drawing import draw
from cellwarden_hardware.markdown import blocks_in
from cellwarden_hardware.signals import CO_STAGES, REST_LEVELS, signals_of
from cellwarden_host.parts.catalogue import FAMILIES, PARTS
from cellwarden_host.parts.config import load_config
from cellwarden_host.simulation.fakes import frontend

DESIGNS = designs()
PICO = DESIGNS["pico"]
MEND = "run `python -m cellwarden_hardware generate`"


def module_nets(circuit, part):
    nets = circuit.nets()
    return {name: nets[pin] for name, pin in zip(part.pin_names, part.pins, strict=True)}


def words(svg):
    return sorted(filter(None, map(str.strip, ElementTree.fromstring(svg).itertext())))


def test_committed_drawings_and_pages_match_the_data():
    assert files.stale_files(DESIGNS, ROOT) == [], MEND
    manual = blocks_in((ROOT / files.MANUAL).read_text(encoding="utf-8"))
    assert manual["co-stages"] == files.stage_table()["co-stages"], MEND


def test_committed_drawings_carry_the_labels_of_a_fresh_drawing():
    for name, sheet in files.sheet_files(DESIGNS).items():
        committed = words((ROOT / name).read_text(encoding="utf-8"))
        assert committed == words(draw(sheet)), f"{name}: {MEND}"
        assert f"{sheet.number}. {sheet.title}" in committed


@pytest.mark.parametrize(
    ("change", "stale"),
    [
        ({"pins": {**PICO.board.pins, "TST": 15}}, ["s-8265c.svg"]),
        ({"top_ohm": 120_000}, ["front-end.svg", "equalisers.svg"]),
        ({"address_b": 0x4A}, ["front-end.svg"]),
    ],
)
def test_a_changed_board_makes_its_drawings_stale(change, stale):
    changed = DESIGNS | {"pico": Design(replace(PICO.board, **change))}
    found = [name for name in files.stale_files(changed, ROOT) if name.endswith(".svg")]
    assert found == [f"boards/pico/{name}" for name in stale]


def test_missing_edited_and_left_over_files_are_stale(tmp_path):
    shutil.copytree(ROOT / "boards", tmp_path / "boards")
    (tmp_path / "boards/schematics/bleed.svg").rename(tmp_path / "boards/schematics/old.svg")
    page = tmp_path / "boards/esp32/README.md"
    page.write_bytes(page.read_bytes().replace(b"| CO | 25 |", b"| CO | 26 |"))
    assert files.stale_files(DESIGNS, tmp_path) == [
        "boards/schematics/bleed.svg",
        "boards/esp32/README.md",
        "boards/schematics/old.svg",
    ]


@pytest.mark.parametrize("board", DESIGNS)
def test_every_pin_in_board_toml_is_drawn_on_its_gpio(board):
    listed = tomllib.loads((ROOT / "boards" / board / "board.toml").read_text())["pins"]
    drawn = set()
    for family in FAMILIES:
        circuit = DESIGNS[board].pins(family)
        nets = module_nets(circuit, circuit.find("controller")[0])
        drawn |= {(net, int(pin[4:])) for pin, net in nets.items() if pin.startswith("GPIO")}
    assert drawn == set(listed.items())


def test_the_adcs_are_drawn_as_the_simulator_wires_them():
    names = {frontend.TH: "TH", frontend.VREG: "VREG"} | {n: f"IN{n + 1}" for n in range(5)}
    circuit = PICO.circuit("adcs")
    straps = ("VSS", "3V3")  # 0x48 and 0x49 in the ADS1115's datasheet
    for adc, nodes, strap in zip(circuit.find("adc"), frontend.ADC_NODES, straps, strict=True):
        nets = module_nets(circuit, adc)
        assert [nets[f"AIN{index}"] for index in range(4)] == [names[node] for node in nodes]
        assert nets["ADDR"] == strap


def test_the_thermistor_is_the_one_that_a_default_configuration_expects():
    values = load_config("S-8255BAB").values
    assert PICO.components["ntc"].value == values["ntc_r25_ohm"]
    assert PICO.components["r_th"].value == values["rth_ohm"]
    assert f"B = {values['ntc_b_k']:g} K" in PICO.components["ntc"].rating


def test_header_pins_are_those_of_the_pico_pinout():
    known = {0: 1, 1: 2, 2: 4, 6: 9, 15: 20, 16: 21, 21: 27, 22: 29, 26: 31, 27: 32, 28: 34}
    assert {gpio: PICO_HEADER[gpio] for gpio in known} == known


@pytest.mark.parametrize("part", PARTS.values(), ids=PARTS)
def test_pulls_hold_the_levels_that_the_firmware_calls_safe(part):
    secondary = part.family.name in ("S-8235A", "S-8265C")
    for load in ("switch", "fuse") if secondary else ("switch",):
        config = load_config(part.name, overrides=[f"co_load={load}"] if secondary else [])
        chip = part.family.chip(config.settings(5))
        safe = {pin: "LH"[chip.safe >> bit & 1] for bit, pin in enumerate(chip.OUTPUTS)}
        (stage,) = (
            stage
            for (names, its_load), stage in CO_STAGES.items()
            if its_load == load and part.name.startswith(tuple(names.split(", ")))
        )
        pulled = {pin: REST_LEVELS[pin][0] for pin in safe}
        pulled["CO"] = "H" if stage == "inverted" else "L"
        if pulled.get("RSTO") == "H":  # the board above then ignores its clock
            del pulled["CLKO"], safe["CLKO"]
        assert pulled == safe
        assert stage != "direct" or config.values.get("co_output") != "open-drain"


def test_only_co_and_the_sel_pins_go_without_a_pull_on_the_controller_sheet():
    for family in FAMILIES:
        circuit = PICO.pins(family)
        nets = circuit.nets()
        pulled = {nets[part.pins[0]] for part in circuit.find("pull")}
        assert set(signals_of(family)) - pulled <= {"CO", "SEL1", "SEL2"}


def test_every_component_is_used_and_every_reference_is_listed():
    page = (ROOT / "boards/pico/README.md").read_text(encoding="utf-8")
    parts = [p for sheet in PICO.sheets for c in sheet.circuits.values() for p in c.parts]
    assert {part.component.key for part in parts} == set(PICO.components)
    listed = set(re.findall(r"\b(?:RT|JP|[RCDFQU])\d{3,4}(?=,| \|)", page))
    assert listed == {part.ref for part in parts if part.component.kind != "cell"}


def scratch():
    circuit = Sheet(1, "scratch", "Scratch", PICO.components).circuit("scratch", "")
    circuit.add("pull", (0, 0), (0, 2))
    circuit.ground((0, 0))
    return circuit


def test_a_loose_end_is_refused():
    with pytest.raises(ValueError, match=r"nothing is joined at \[\(0, 2\)\]"):
        scratch().nets()


def test_wires_join_where_one_ends_and_not_where_they_cross():
    circuit = scratch()
    circuit.wire((0, 2), (4, 2))
    circuit.label("A", (4, 2))
    circuit.wire((2, 3), (2, 1))
    circuit.label("B", (2, 3))
    circuit.label("B", (2, 1))
    assert circuit.nets()[0, 2] == "A"
    circuit.wire((2, 1), (3, 1), (3, 2))
    with pytest.raises(ValueError, match="A and B are shorted"):
        circuit.nets()
