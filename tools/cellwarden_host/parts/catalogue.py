"""The four families and their 29 catalogue parts, from ABLIC's product tables."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from cellwarden.chips import chip_class
from cellwarden.chips.base import Chip
from cellwarden_host.errors import InputError, suggest

Value = float | int | bool | str | tuple[tuple[float, float], ...]


@dataclass(frozen=True, eq=False)
class Family:
    name: str
    summary: str
    idle_high: frozenset[str] = frozenset()  # inputs that are H when a simulation leaves them be
    # Cascade wiring as (output, input) pairs, towards the device below and the device above.
    links_down: tuple[tuple[str, str], ...] = ()
    links_up: tuple[tuple[str, str], ...] = ()

    @property
    def code(self) -> str:
        """The name that the firmware knows the family by."""
        return self.name.replace("-", "")

    @property
    def chip(self) -> type[Chip]:
        return chip_class(self.code)

    @property
    def outputs(self) -> tuple[str, ...]:
        """In the order that results list them: FAULT comes last."""
        return (*self.chip.OUTPUTS[1:], self.chip.OUTPUTS[0])

    @property
    def inputs(self) -> dict[str, int]:
        return {name: int(name in self.idle_high) for name, _ in self.chip.INPUTS}

    @property
    def links(self) -> tuple[tuple[str, str], ...]:
        return self.links_down + self.links_up

    def idle_inputs(self, cells: int) -> dict[str, int]:
        """The input levels of an undriven chip on this many cells."""
        levels = self.inputs
        if "SEL1" in levels:
            levels.update(SEL1=int(cells == 3), SEL2=int(cells == 4))
        return levels


@dataclass(frozen=True, eq=False)
class Part:
    name: str
    family: Family
    values: Mapping[str, Value]


S8255B = Family(
    "S-8255B", "monitor with temperature limits", idle_high=frozenset({"CTLC", "CTLD", "PSI"})
)
S8225A = Family(
    "S-8225A",
    "cascadable monitor",
    idle_high=frozenset({"CTLC", "CTLD"}),
    links_down=(("CO", "CTLC"), ("DO", "CTLD")),
)
S8235A = Family(
    "S-8235A",
    "cascadable secondary protector with self-test",
    idle_high=frozenset({"RSTI"}),
    links_down=(("CO", "CTL"), ("CAO", "CAI")),
    links_up=(("RSTO", "RSTI"), ("CLKO", "CLKI")),
)
S8265C = Family("S-8265C", "secondary protector with balancing")
FAMILIES = {family.name: family for family in (S8255B, S8225A, S8235A, S8265C)}
ALL_INPUTS = tuple(dict.fromkeys(pin for family in FAMILIES.values() for pin in family.inputs))


def _parts(family: Family, keys: tuple[str, ...], **rows: tuple[Value, ...]) -> dict[str, Part]:
    return {
        family.name + suffix: Part(family.name + suffix, family, dict(zip(keys, row, strict=True)))
        for suffix, row in rows.items()
    }


_MONITOR_KEYS = ("vcu_v", "vcl_v", "vdl_v", "vdu_v", "zero_volt")

PARTS = {
    **_parts(
        S8255B,
        (*_MONITOR_KEYS, "rthch", "rthcl", "rthdh", "rthdl"),
        AA=(4.100, 4.050, 2.600, 2.700, False, 0.670, 0.270, 0.795, 0.190),
        AB=(4.250, 4.150, 2.500, 3.000, True, 0.670, 0.270, 0.795, 0.190),
    ),
    **_parts(
        S8225A,
        _MONITOR_KEYS,
        AA=(4.225, 4.125, 2.300, 2.500, True),
        AB=(4.400, 4.300, 2.300, 2.500, True),
        AC=(4.250, 4.150, 2.500, 3.000, False),
        AD=(4.350, 4.350, 2.500, 2.700, False),
        AE=(4.225, 4.125, 2.300, 3.000, False),
        AF=(4.215, 4.155, 2.800, 3.000, True),
        AG=(4.250, 4.250, 2.500, 2.700, False),
        AH=(4.150, 4.000, 2.500, 3.000, True),
        AI=(4.200, 4.150, 2.500, 2.550, True),
        AJ=(3.900, 3.500, 2.000, 2.700, True),
        AK=(4.275, 4.175, 2.600, 2.800, True),
        AM=(4.220, 4.120, 2.500, 3.000, True),
    ),
    **_parts(
        S8235A,
        ("vcu_v", "vhc_v", "tcu_s"),
        AA=(4.050, 0.050, 1.0),
        AB=(4.050, 0.250, 1.0),
        AC=(4.250, 0.250, 2.0),
        AD=(4.350, 0.150, 2.0),
        AE=(4.350, 0.150, 1.0),
        AG=(4.550, 0.250, 1.0),
        AH=(3.825, 0.250, 4.0),
        AI=(4.450, 0.150, 1.0),
        AJ=(4.500, 0.350, 0.512),
        AK=(4.250, 0.100, 1.0),
        AL=(4.700, 0.350, 0.512),
        AM=(4.300, 0.250, 2.0),
    ),
    **_parts(
        S8265C,
        ("vbu_v", "vbl_v", "vcu_v", "vcl_v", "co_output", "co_active"),
        AA=(4.145, 4.145, 4.275, 4.275, "cmos", "high"),
        AB=(3.900, 3.850, 4.130, 3.880, "open-drain", "low"),
        AC=(4.200, 4.150, 4.250, 4.200, "open-drain", "low"),
    ),
}

_PACKAGE_SUFFIX = re.compile(r"(TET1S|TCT1U|K8T2U7?|I8T1U7?)$")


def find_part(spelling: str) -> Part:
    """Any letter case, with or without hyphens and the package suffix."""
    bare = _PACKAGE_SUFFIX.sub("", re.sub(r"[\W_]", "", spelling).upper())
    name = "S-" + bare.removeprefix("S")
    if name in PARTS:
        return PARTS[name]
    if name in FAMILIES:
        members = ", ".join(part.name for part in PARTS.values() if part.family.name == name)
        raise InputError(f"{name} is a family, not a part. Choose from: {members}.")
    raise InputError(
        f"Unknown part {spelling!r}. {suggest(name, PARTS)} `cellwarden parts` lists them all."
    )
