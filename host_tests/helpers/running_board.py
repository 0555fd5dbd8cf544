"""A board running the whole firmware, for tests that make things go wrong around it."""

import json
import os
from dataclasses import replace
from pathlib import Path

import pytest

from cellwarden_host.parts.config import load_config
from cellwarden_host.records import Row
from cellwarden_host.simulation.emulator import IMAGE_HELP
from cellwarden_host.simulation.engines import open_rig

IMAGE = Path(os.environ["CELLWARDEN_UF2"]) if "CELLWARDEN_UF2" in os.environ else None
needs_image = pytest.mark.skipif(not IMAGE, reason=f"CELLWARDEN_UF2 is not set. {IMAGE_HELP}")

MS = 1000
S = 1_000_000

HEALTHY = (3500, 3560, 3620, 3680, 3740)
OVERCHARGED = (3500, 4800, 3620, 3680, 3740)
BLEEDING = (3500, 4200, 3620, 3680, 3740)  # between the S-8265CAA's VBU and VCU

BALANCING_OFF = {f"BAL{cell}": "L" for cell in range(1, 6)}
# What "safe" is for each kind of protector, and its CO level on a healthy pack.
SAFE = {
    "S-8255BAB": {"CO": "L", "DO": "L"},
    "S-8225AAA": {"CO": "L", "DO": "L"},
    "S-8235AAA": {"CO": "H"},
    "S-8235AAA fuse": {"CO": "L"},
    "S-8265CAA": {"CO": "H", **BALANCING_OFF},
    "S-8265CAC": {"CO": "L", **BALANCING_OFF},
    "S-8265CAA fuse": {"CO": "L", **BALANCING_OFF},
}


def edited(setup, module, edit):
    """The setup with one firmware module's text passed through `edit`."""

    def edit_firmware(files):
        files = setup.edit_firmware(files)
        path = module if module in files else f"cellwarden/{module}"
        return files | {path: edit(files[path].decode()).encode()}

    return replace(setup, edit_firmware=edit_firmware)


def appended(setup, module, code):
    return edited(setup, module, lambda source: f"{source}\n{code}\n")


class RunningBoard:
    def __init__(
        self, setup, kind="S-8255BAB", *settings, cells=HEALTHY, fault="none", engine="board"
    ):
        part, *fuse = kind.split()
        self.safe_levels = SAFE[kind] | {"FAULT": "H"}
        self.config = load_config(part, overrides=[*settings, *(["co_load=fuse"] if fuse else [])])
        self.row = Row(0, cells, fault=fault)
        self.rig = open_rig(self.config, self.row, (len(cells),), engine, IMAGE, setup)
        self.target = self.rig.probes[0].target
        self.events = []
        self.levels = {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.rig.close()

    @property
    def now_us(self):
        return self.rig.now_us

    @property
    def safe(self):
        return self.safe_levels.items() <= self.levels.items()

    def set(self, **changes):
        self.row = self.row._replace(**changes)
        self.rig.apply(self.row)

    def wait(self, duration_us):
        """The changes at the pins meanwhile, without VREG's."""
        events = [each for each in self.rig.run(self.now_us + duration_us) if each.pin != "VREG"]
        self.levels |= {event.pin: event.level for event in events}
        self.events += events
        return events

    def start(self, phase_us=0):
        self.wait(100 * MS + phase_us)
        assert self.levels["FAULT"] == "L"

    def suffer(self, fault, duration_us):
        self.set(fault=fault)
        events = self.wait(duration_us)
        self.set(fault="none")
        return events

    def last(self, pin):
        return next(event for event in reversed(self.events) if event.pin == pin)

    def cause(self, pin):
        self.wait(300 * MS)  # causes come from the console
        return self.last(pin).cause

    def ask(self, command, last_line):
        """The console's answer. This takes the board out of the rig's hands for good."""
        target, heard = self.target, ""
        target.send(b"\nquiet\n" + command + b"\n")
        while target.now_us < self.now_us + 20 * S:
            target.run(target.now_us + 20 * MS)
            heard += target.receive().decode()
            lines = heard.partition("ok\n")[2].split("\n")[:-1]
            if lines and lines[-1].startswith(last_line):
                return lines
        raise AssertionError("the console did not answer")

    def status(self):
        return json.loads(self.ask(b"status", "S ")[-1][2:])
