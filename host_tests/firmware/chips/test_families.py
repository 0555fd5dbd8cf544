"""A board runs one family, and each family's page says what the catalogue says."""

from pathlib import Path

import pytest

from cellwarden_host.boards.bundled import FIRMWARE_PACKAGE
from cellwarden_host.parts.catalogue import FAMILIES, PARTS
from cellwarden_host.simulation.engines import Setup
from helpers.pins import Stimulus

DOCS = Path(__file__).parents[3] / "docs"
CHIP_FILES = {
    "S-8255B": {"s8255b.py", "monitor.py"},
    "S-8225A": {"s8225a.py", "monitor.py"},
    "S-8235A": {"s8235a.py", "secondary.py"},
    "S-8265C": {"s8265c.py", "secondary.py"},
}
HEADINGS = {"0 V detection": "zero_volt", "CO output": "co_output", "CO active": "co_active"}

pytestmark = pytest.mark.parametrize("family", FAMILIES)


def test_a_board_holds_no_other_familys_chip(family):
    files = Setup().files(Stimulus(family + "AA").config, 5)
    held = {Path(path).name for path in files if path.startswith("cellwarden/chips/s8")}
    assert held == {name for name in CHIP_FILES[family] if name.startswith("s8")}


def test_a_board_loads_no_other_familys_chip_even_if_one_is_there(family):
    others = set().union(*CHIP_FILES.values()) - CHIP_FILES[family]
    assert all((FIRMWARE_PACKAGE / "chips" / name).exists() for name in others)
    traps = {f"cellwarden/chips/{name}": b"raise RuntimeError" for name in others}
    trace = Stimulus(family + "AA").play("board", 50, edit_firmware=lambda files: files | traps)
    assert trace.start["FAULT"] == "L"


def table(family, heading):
    """The rows of the first table under a heading of the family's page."""
    page = (DOCS / f"{family.lower()}.md").read_text(encoding="utf-8")
    section = page.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    lines = [line.strip("| ").split(" | ") for line in section.splitlines() if line[:2] == "| "]
    return [dict(zip(lines[0], line, strict=True)) for line in lines[1:]]


def key_and_value(heading, text):
    if heading in HEADINGS:
        return HEADINGS[heading], {"yes": True, "no": False}.get(text, text)
    return heading.lower() + {"V": "_v", "t": "_s", "r": ""}[heading[0]], float(text)


def test_the_page_lists_the_catalogues_parts(family):
    listed = {}
    for row in table(family, "Parts"):
        name = row.pop("Part")
        listed[name] = dict(key_and_value(*each) for each in row.items())
    assert listed == {name: part.values for name, part in PARTS.items() if name.startswith(family)}


def test_the_page_lists_every_pin_with_its_idle_level(family):
    idle = {"in": {}, "out": {}}
    for row in table(family, "Pins"):
        bleeders = [f"BAL{cell}" for cell in range(1, 6)]
        for pin in bleeders if row["Pin"] == "BAL1 to BAL5" else [row["Pin"]]:
            idle[row["Direction"]][pin] = row["Idle"].replace("by part", "L")  # as on the CAA
    assert idle["in"] == {pin: "LH"[level] for pin, level in FAMILIES[family].inputs.items()}
    events = Stimulus(family + "AA").play("board", 0).events
    assert idle["out"] == {event.pin: event.level for event in events}
