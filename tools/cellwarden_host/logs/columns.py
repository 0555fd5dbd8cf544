"""Which column is the time, the cells, the temperature, the current and each pin."""

import difflib
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from statistics import median_low

from cellwarden_host.errors import InputError
from cellwarden_host.logs import hints
from cellwarden_host.logs.clock import is_date_only
from cellwarden_host.logs.layout import Table
from cellwarden_host.logs.mapping import INPUT_PINS, Pick
from cellwarden_host.logs.names import TIME_ROLES, VOLTAGE_ROLES, Role, key
from cellwarden_host.logs.numbers import is_value, readable
from cellwarden_host.logs.units import VOLT, fold
from cellwarden_host.parts.catalogue import FAMILIES

MAX_CELL_V = 6.0  # typical of a column; more than this is a pack or a tap
LEVELS = {"H": 1, "L": 0, "1": 1, "0": 0, "1.0": 1, "0.0": 0}
LEVELS |= {"high": 1, "low": 0, "true": 1, "false": 0}
_OUTPUTS = {key(pin) for family in FAMILIES.values() for pin in (*family.outputs, "VREG")}


@dataclass
class Choice:
    time: Pick
    cells: list[Pick]
    temps: list[Pick]  # the hottest counts
    others: dict[str, Pick]  # current, th_ratio, fault and pins
    is_stimulus: bool
    mapped: Collection[str]
    notes: list[str] = field(default_factory=list)


def choose_columns(table: Table, mapped: dict[str, Pick | None], needs: Collection[str]) -> Choice:
    """`needs` holds "temp" and "current" if they matter: only then may doubt about them stop us."""
    return _Chooser(table, mapped, needs).choose()


class _Chooser:
    def __init__(
        self, table: Table, mapped: dict[str, Pick | None], needs: Collection[str]
    ) -> None:
        self._table = table
        self._mapped = mapped
        self._needs = needs
        self._taken = {pick.index for pick in mapped.values() if pick}
        self._doubts: list[str] = []
        self._mends: list[str] = []
        self._list_columns = False
        self._notes: list[str] = []

    def choose(self) -> Choice:
        table = self._table
        keys = [key(name) for name in table.names]
        time = self._time()
        cells = self._cells()
        is_stimulus = "times" in keys and all(
            re.fullmatch(r"cell\d*_? ?v", fold(table.name(cell.index))) for cell in cells
        )
        others = self._by_exact_name(keys, is_stimulus)
        temps = self._temperatures()
        if "current" in self._needs:
            others |= self._current()
        if self._doubts or time is None:
            raise InputError(self._message())
        if is_stimulus:
            self._mention_unknown(keys)
        return Choice(time, cells, temps, others, is_stimulus, self._mapped, self._notes)

    def _message(self) -> str:
        table = self._table
        doubts = " ".join(self._doubts) if table.names else "it has no column names."
        lines = [f"{table.source.name}: {doubts[0].lower()}{doubts[1:]}"]
        if self._list_columns:
            lines.append(hints.describe_columns(table))
            lines += self._notes
        lead = "Check these against the file, then add" if self._list_columns else "Choose with"
        return "\n".join([*lines, f"{lead}: {' '.join(self._mends)}"])

    def _doubt(self, what: str, indexes: list[int], mend: str) -> None:
        labels = " or ".join(map(self._table.label, indexes[:20]))
        self._doubts.append(f"{what} {labels}.")
        self._mends.append(mend)

    def _missing(self, what: str, mend: str) -> None:
        self._list_columns = True
        self._doubts.append(f"No column is named as {what}.")
        self._mends.append(mend)

    def _with_role(self, *roles: Role) -> list[int]:
        meanings = enumerate(self._table.meanings)
        return [i for i, meaning in meanings if meaning.role in roles and i not in self._taken]

    def _measured(self, *roles: Role) -> list[int]:
        """As `_with_role`, less the columns that are empty or hold words."""
        return [i for i in self._with_role(*roles) if any(map(is_value, self._table.fields(i)))]

    def _take(self, indexes: list[int]) -> list[Pick]:
        self._taken.update(indexes)
        return [Pick(index) for index in indexes]

    def _time(self) -> Pick | None:
        if "time" in self._mapped:
            return self._mapped["time"]
        table = self._table
        own = [index for index in self._with_role(Role.TIME) if fold(table.name(index)) == "time_s"]
        ranks = [own, *(self._measured(role) for role in TIME_ROLES)]
        # "Relative time" may restart with each step, so it yields to any other.
        ranks += [[i for i in self._measured(Role.OTHER_TIME) if "relative" in key(table.name(i))]]
        for rank in ranks:
            found = [i for i in rank if i in own or not all(map(is_date_only, table.fields(i)))]
            if not found:
                continue
            if any(table.fields(index) != table.fields(found[0]) for index in found):
                self._doubt("The time may be", found, hints.map_column(table, "time", found[0]))
            return self._take(found[:1])[0]
        likely = [i for i in hints.likely_times(table) if i not in self._taken][:1]
        self._take(likely)
        mend = hints.map_column(table, "time", likely[0]) if likely else "--map time=COLUMN"
        self._missing("the time, such as time_s", mend)
        return None

    def _volts(self, index: int) -> float:
        """The typical size of a voltage column, whatever its header claims of the unit."""
        values = [
            abs(v) for v in readable(self._table.fields(index), self._table.decimal_mark) if v
        ]
        typical = median_low(values) if values else 0.0
        unit = self._table.meanings[index].unit
        if unit and unit is not VOLT and typical > 100:
            return typical * unit.scale / 1000
        return typical / 1000 if typical > 1000 else typical

    def _cells(self) -> list[Pick]:
        table = self._table
        names = ["cell", *(f"cell{number}" for number in range(1, len(self._mapped) + 1))]
        if given := [pick for name in names if (pick := self._mapped.get(name))]:
            return given
        if numbered := self._with_role(Role.CELL):
            return self._in_order(numbered)
        qualified = self._with_role(Role.QUALIFIED_CELL)
        if len(qualified) > 2 and len({table.meanings[index].stem for index in qualified}) == 1:
            return self._in_order(qualified)
        voltages = self._measured(Role.ONLY_CELL, Role.VOLTAGE)
        single = [index for index in voltages if 0 < self._volts(index) <= MAX_CELL_V]
        single = [i for i in single if table.meanings[i].role is Role.ONLY_CELL] or single
        channels = [i for i in self._measured(Role.CHANNEL) if self._volts(i) <= MAX_CELL_V]
        stems = {table.meanings[index].stem for index in channels}
        taps = [i for i in self._measured(Role.CHANNEL) if table.meanings[i].stem in stems]
        if single:  # then auxiliary channels are reference electrodes and the like
            channels = [index for index in channels if "aux" not in table.meanings[index].stem]
        if len(single) == 1 and not channels:
            return self._take(single)
        alone = len(channels) > 1 or not voltages
        if not single and len(stems) == 1 and taps == channels and alone:
            return self._in_order(channels)
        if single or (channels and taps == channels):
            found = sorted(single + channels)
            same_name = len({key(table.name(index)) for index in found}) == 1
            guess = found if same_name else channels if len(channels) > 2 else found[:1]
            self._doubt("The cell voltage may be", found, hints.map_cells(table, guess))
            return self._take(guess)
        return self._no_cells(voltages + taps)

    def _no_cells(self, too_high: list[int]) -> list[Pick]:
        table = self._table
        likely = hints.likely_cells(table, self._taken | set(too_high))
        mend = hints.map_cells(table, likely) if likely else "--map cell=COLUMN"
        self._missing("a cell voltage, such as cell1_v", mend)
        high = [index for index in too_high if self._volts(index) > MAX_CELL_V]
        if high:
            self._doubts.append(
                f"{table.label(high[0])} is about {self._volts(high[0]):.3g} V: a pack total or a "
                "tap, where a protector watches each cell."
            )
        return self._take(likely)

    def _in_order(self, indexes: list[int]) -> list[Pick]:
        table = self._table
        number = {index: table.meanings[index].number or 0 for index in indexes}
        ordered = sorted(indexes, key=number.__getitem__)
        counts = Counter(number.values())
        twice = [index for index in ordered if counts[number[index]] > 1]
        first = min(1, *counts)
        absent = sorted(set(range(first, first + len(counts))) - set(counts))
        if twice:
            same = [index for index in twice if number[index] == number[twice[0]]]
            once = list({number[index]: index for index in reversed(ordered)}.values())[::-1]
            self._doubt(f"Cell {number[same[0]]} may be", same, hints.map_cells(table, once))
        elif absent and len(indexes) > 1:
            self._doubts.append(f"There is no column for cell {absent[0]}. Add it, or renumber.")
            self._mends.append(hints.map_cells(table, ordered))
        return self._take(ordered)

    def _temperatures(self) -> list[Pick]:
        table = self._table
        if "temp" in self._mapped:
            return list(filter(None, [self._mapped["temp"]]))
        if self._list_columns and not self._with_role(Role.BATTERY_TEMP, Role.TEMP):
            self._guess_temperature()
        own = [index for index in self._with_role(Role.TEMP) if key(table.name(index)) == "tempc"]
        found = self._measured(Role.BATTERY_TEMP)
        found = own or found or self._measured(Role.TEMP)
        meanings = [table.meanings[index] for index in found]
        distinct = len({key(table.name(index)) for index in found}) == len(found)
        probes = all(m.role is Role.BATTERY_TEMP for m in meanings) or (
            len({m.stem for m in meanings}) == 1 and len({m.number for m in meanings}) == len(found)
        )
        if distinct and probes:
            others = self._measured(Role.OTHER_TEMP)
            if others and not found and "temp" in self._needs:
                self._notes.append(
                    f"Not taken for the battery's temperature: {table.label(others[0])}. "
                    f"To use it: {hints.map_column(table, 'temp', others[0])}"
                )
            return self._take(found)
        if "temp" in self._needs:
            mend = hints.map_column(table, "temp", found[0])
            self._doubt("The battery's temperature may be", found, mend)
        return []

    def _guess_temperature(self) -> None:
        named = {i for i, name in enumerate(self._table.meanings) if name.role is not Role.UNKNOWN}
        likely = hints.likely_temperatures(self._table, self._taken | named)
        if likely:
            self._mends.append(hints.map_column(self._table, "temp", likely[0]))
        if len(likely) > 1:
            labels = " or ".join(map(self._table.label, likely[:6]))
            self._notes.append(f"The battery's temperature may be {labels}.")

    def _current(self) -> dict[str, Pick]:
        if pick := self._mapped.get("current"):
            return {"current": pick}
        found = self._measured(Role.CURRENT)
        likely = found or self._measured(Role.OTHER_CURRENT)
        mend = hints.map_column(self._table, "current", likely[0]) if likely else ""
        if not found:
            self._missing("the current, which --charging needs", mend or "--map current=COLUMN")
        elif len(found) > 1:
            self._doubt("The current may be", found, mend)
        return {"current": self._take(found)[0]} if found else {}

    def _by_exact_name(self, keys: list[str], is_stimulus: bool) -> dict[str, Pick]:
        table = self._table
        names = INPUT_PINS | {"thratio": "th_ratio"} | ({"fault": "fault"} if is_stimulus else {})
        picks: dict[str, Pick] = {}
        for spelling, name in (names | {"fault": "fault"}).items():
            found = [i for i, k in enumerate(keys) if k == spelling and i not in self._taken]
            if name == "fault":  # a column of levels is the FAULT output, as `monitor` logs it
                found = [i for i in found if not set(table.fields(i)) <= set(LEVELS)]
            elif not is_stimulus and spelling in INPUT_PINS:  # a logger's PSI may be a pressure
                found = [i for i in found if set(table.fields(i)) & set(LEVELS)]
            if name in self._mapped:
                self._take(found)
                picks |= {name: pick} if (pick := self._mapped[name]) else {}
            elif found and spelling in names:
                if len(found) > 1:
                    self._doubt(f"{name} may be", found, hints.map_column(table, name, found[0]))
                picks[name] = self._take(found)[0]
        return picks

    def _mention_unknown(self, keys: list[str]) -> None:
        """In a stimulus, an unknown column may well be a misspelt one."""
        table = self._table
        known = {**INPUT_PINS, "tempc": "temp_c", "thratio": "th_ratio", "fault": "fault"}
        unknown = self._with_role(Role.UNKNOWN, Role.OTHER_TEMP, *VOLTAGE_ROLES)
        for index in [i for i in unknown if keys[i] and keys[i] not in _OUTPUTS][:10]:
            near = [name for name in known if sorted(name) == sorted(keys[index])]
            near += difflib.get_close_matches(keys[index], known, n=1, cutoff=0.7)
            mend = f" Did you mean {known[near[0]]}?" if near else ""
            self._notes.append(f"Ignored: {table.label(index)}.{mend}")
