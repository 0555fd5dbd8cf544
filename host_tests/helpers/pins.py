"""Write a stimulus, play it on an engine, and say which edges must come of it.

Times are in ms and voltages in mV. Power-up is at POWER_UP_MS, so that time 0 finds every engine
running.
"""

from dataclasses import dataclass
from typing import NamedTuple

import pytest

from cellwarden_host.boards.board_file import load_board
from cellwarden_host.parts.config import load_config
from cellwarden_host.records import Event, Row
from cellwarden_host.simulation.engines import Setup, plan_stack, simulate

POWER_UP_MS = -100
RELEASE = (0, 25)  # a voltage release has no delay, which the project takes as within 25 ms

# "esp32" is the `board` engine with the ESP32's board file.
both_engines = pytest.mark.parametrize("engine", ["logic", "board"])
both_boards_too = pytest.mark.parametrize("engine", ["logic", "board", "esp32"])


class Edge(NamedTuple):
    pin: str
    level: str
    since_ms: float
    delay_ms: tuple[float, float]  # least and most
    cause: str | None = None
    cell: int | None = None


def rises(pin, since_ms, delay_ms, cause=None, cell=None):
    return Edge(pin, "H", since_ms, delay_ms, cause, cell)


def falls(pin, since_ms, delay_ms, cause=None, cell=None):
    return Edge(pin, "L", since_ms, delay_ms, cause, cell)


def total(*delays_ms):
    """The limits of one delay after another."""
    return tuple(map(sum, zip(*delays_ms, strict=True)))


def after_pin(engine, delay_ms):
    """The ESP32 serves its pins between bus transfers, so it is allowed a little longer."""
    return total(delay_ms, (0, 1)) if engine == "esp32" else delay_ms


@dataclass
class Trace:
    events: list[Event]

    @property
    def start(self):
        """The level of each output but VREG at time 0."""
        return {pin: event.level for pin, event in self.at_start.items()}

    @property
    def at_start(self):
        return {e.pin: e for e in self.events if e.time_us < 0 and e.pin != "VREG"}

    def edges(self, pin):
        return [event for event in self.events if event.pin == pin and event.time_us >= 0]

    def times_ms(self, pin, level=None):
        return [e.time_us / 1000 for e in self.edges(pin) if level in (None, e.level)]

    def expect(self, *wanted, ignore=()):
        """From time 0 on, these are all the edges: an output that is not named must not move."""
        for pin in sorted((self.start.keys() | {edge.pin for edge in wanted}) - set(ignore)):
            seen, edges = self.edges(pin), [edge for edge in wanted if edge.pin == pin]
            assert [e.level for e in seen] == [e.level for e in edges], f"{pin}: {seen}"
            for event, edge in zip(seen, edges, strict=True):
                least_ms, most_ms = edge.delay_ms
                delay_ms = round(event.time_us / 1000 - edge.since_ms, 3)
                assert least_ms <= delay_ms <= most_ms, f"{delay_ms} ms: {event} is not {edge}"
                assert edge.cause in (None, event.cause), f"{event} is not {edge}"
                assert edge.cell in (None, event.cell), f"{event} is not {edge}"

    def expect_nothing(self):
        self.expect()


class Stimulus:
    """`keys` are those of `--set`. Inputs are named as in `at`, and hold from power-up."""

    def __init__(self, part, cells=5, stack=None, keys=None, **inputs):
        overrides = [f"{key}={value}" for key, value in (keys or {}).items()]
        self.config = load_config(part, overrides=overrides)
        self.split = plan_stack(self.config, cells, stack)
        self.rows = [Row(POWER_UP_MS * 1000, (3500,) * cells)]
        self.rows = self.at(POWER_UP_MS, **inputs).rows[1:]

    def at(self, time_ms, every=None, **inputs):
        """Change `every` cell, `cell1` to `cellN`, a pin (`THC_DX` for THC/DX) or a Row field."""
        last = self.rows[-1]
        cells_mv = [every] * len(last.cells_mv) if every is not None else list(last.cells_mv)
        fields, pins = {}, {}
        for name, value in inputs.items():
            if name.startswith("cell"):
                cells_mv[int(name.removeprefix("cell")) - 1] = value
            elif name in Row._fields:
                fields[name] = value
            else:
                pins[name.replace("_", "/")] = value
        time_us = round(time_ms * 1000)
        assert time_us >= last.time_us
        self.rows.append(
            last._replace(time_us=time_us, cells_mv=tuple(cells_mv), pins=pins, **fields)
        )
        return self

    def cell(self, time_ms, number, cell_mv):
        return self.at(time_ms, **{f"cell{number}": cell_mv})

    def clocks(self, first_rise_ms, count, period_ms=100):
        for index in range(count):
            rise_ms = first_rise_ms + index * period_ms
            self.at(rise_ms, CLKI=1).at(rise_ms + period_ms / 2, CLKI=0)
        return self

    def play(self, engine, until_ms, **hardware):
        """`hardware` goes to Setup."""
        if engine == "esp32":
            engine, hardware = "board", {"board": load_board("esp32"), **hardware}
        rows = [*self.rows, self.rows[-1]._replace(time_us=round(until_ms * 1000), pins={})]
        assert rows[-1].time_us >= rows[-2].time_us
        return Trace(list(simulate(self.config, rows, self.split, engine, setup=Setup(**hardware))))
