"""The console's replies, in pieces small enough to prepare between two conversions."""

import json
import sys

from cellwarden import VERSION
from cellwarden.compat import TYPE_CHECKING
from cellwarden.events import CAPACITY, COUNT_MASK

if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any

    from cellwarden.causes import Fault
    from cellwarden.events import EventLog
    from cellwarden.supervisor import Supervisor


def _json_line(tag: str, fields: "Iterable[tuple[str, Any]]") -> "Iterator[str]":
    lead = tag + " {"
    for key, value in fields:
        yield '%s"%s":%s' % (lead, key, json.dumps(value, separators=(",", ":")))
        lead = ","
    yield "}\n" if lead == "," else lead + "}\n"


def _letters(names: "Iterable[str]", levels: int) -> dict[str, str]:
    return {name: "LH"[levels >> index & 1] for index, name in enumerate(names)}


class Report:
    """What there is to tell. `supervisor` is None when protection could not start, or crashed."""

    def __init__(self, events: "EventLog") -> None:
        self.supervisor: Supervisor | None = None
        self.stored_config: dict[str, Any] = {}
        self.safe_outputs: dict[str, Any] = {}
        self.halted_by: Fault | None = None
        self.calibrated = False
        self.reset_cause = ""
        self.last_stop: dict[str, Any] | None = None
        self.dropped = 0
        self._events = events

    def status(self) -> "Iterator[str]":
        return _json_line("S", self._status_fields())

    def config(self) -> "Iterator[str]":
        return _json_line("C", (item for item in self.stored_config.items() if item[0] != "files"))

    def events(self) -> "Iterator[str]":
        log = self._events
        first = log.oldest()
        yield from log.trips_before(first)
        for offset in range(log.since(first)):
            number = (first + offset) & COUNT_MASK
            if log.since(number) <= CAPACITY:  # not overwritten while the host was reading
                yield log.line(number)
        yield "ok\n"

    def _status_fields(self) -> "Iterator[tuple[str, Any]]":
        yield "version", VERSION
        yield "part", self.stored_config.get("part")
        yield "calibrated", self.calibrated
        if self.supervisor:
            yield from self._protection_fields(self.supervisor)
        elif self.halted_by:
            yield "fault", self.halted_by.cause
            yield "detail", self.halted_by.detail
            yield "outputs", {name: "LH"[pin[1] & 1] for name, pin in self.safe_outputs.items()}
        yield "uptime_s", self._events.seconds
        yield "dropped", self.dropped
        yield "reset", self.reset_cause
        yield "last_stop", self.last_stop
        yield "platform", [sys.platform, "%d.%d.%d" % sys.implementation.version[:3]]

    def _protection_fields(self, supervisor: "Supervisor") -> "Iterator[tuple[str, Any]]":
        chip = supervisor.chip
        # Taken together, so that each level is shown with its own cause.
        levels, fault, latest = supervisor.pins.levels, chip.fault, supervisor.policy.fault
        holders = [chip.holder(index) for index in range(len(chip.OUTPUTS))]
        yield "fault", fault or None
        yield "detail", latest.detail if latest and latest.cause == fault else ""
        yield "outputs", _letters(chip.OUTPUTS, levels)
        yield "causes", {name: why for name, why in zip(chip.OUTPUTS, holders) if why}
        yield "inputs", _letters((name for name, _ in chip.INPUTS), chip.inputs.levels)
        yield "cells", chip.fitted
        yield "cells_mv", supervisor.sampler.cells_mv
        yield "codes", supervisor.sampler.sweep.codes
        yield "ratio", chip.ratio
        running = (
            item for item in chip.timers.items() if 0 <= item[1].elapsed_us < item[1].delay_us
        )
        yield "timers", {name: (timer.elapsed_us, timer.delay_us) for name, timer in running}
        yield "sweeps", (supervisor.sweeps, supervisor.failures, supervisor.overruns)
        yield "period_us", (supervisor.period_us, supervisor.worst_period_us)
