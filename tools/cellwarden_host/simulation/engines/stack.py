"""How many devices a pack needs, and how they are wired to each other and to the stimulus."""

from collections.abc import Mapping, Sequence
from itertools import accumulate

from cellwarden.causes import RELEASE
from cellwarden_host.errors import InputError, suggest
from cellwarden_host.parts.config import MAX_CELLS, MIN_CELLS, Config
from cellwarden_host.records import Event

MAX_DEVICES = 64


def plan_stack(config: Config, cells: int, stack: str | None = None) -> tuple[int, ...]:
    """The cells of each device, top first: as `stack` gives them, or shared out evenly."""
    split = _even_split(cells) if stack is None else parse_stack(stack)
    if sum(split) != cells:
        raise InputError(f"--stack {stack} adds up to {sum(split)} cells, but there are {cells}.")
    if len(split) > 1 and not config.family.links:
        raise InputError(
            f"The {config.family.name} watches at most {MAX_CELLS} cells and has no cascade "
            f"wiring, so it cannot take {cells}. Use an S-8225A or S-8235A part."
        )
    if len(split) > MAX_DEVICES:
        raise InputError(f"{cells} cells need {len(split)} devices; the limit is {MAX_DEVICES}.")
    return split


def parse_stack(stack: str) -> tuple[int, ...]:
    counts = [count.strip() for count in stack.replace("+", ",").split(",")]
    if not set(counts) <= {str(count) for count in range(MIN_CELLS, MAX_CELLS + 1)}:
        raise InputError(
            f"--stack {stack}: give {MIN_CELLS} to {MAX_CELLS} cells for each device, "
            "top device first, such as 5,3."
        )
    return tuple(map(int, counts))


def _even_split(cells: int) -> tuple[int, ...]:
    if cells < MIN_CELLS:
        raise InputError(
            f"These parts need at least {MIN_CELLS} cells, not {cells}. "
            "Give more cell columns, or a single one that stands for every cell."
        )
    devices = -(-cells // MAX_CELLS)
    each, spare = divmod(cells, devices)
    return (each + 1,) * spare + (each,) * (devices - spare)


class Stack:
    """The wires of a cascade. Device 0 is the top one; a lone device is a stack of one."""

    def __init__(self, config: Config, split: Sequence[int]) -> None:
        family = self._family = config.family
        self.split = tuple(split)
        self.lowest = len(split) - 1
        self.first_cells = [0, *accumulate(split)]
        self.inputs = [family.idle_inputs(cells) for cells in split]
        self._fed_by = {taker: driver for driver, taker in family.links_down}
        self._latest: dict[tuple[int, str], Event] = {}
        self._forced: set[tuple[int, str]] = set()
        self._faults: dict[int, Event] = {}  # each device's latest change of FAULT
        self._fault_level: str | None = None  # the whole stack's
        self._wires: dict[tuple[int, str], tuple[int, str]] = {}
        for upper in range(self.lowest):
            for driver, taker in family.links_down:
                self._wires[upper, driver] = (upper + 1, taker)
            for driver, taker in family.links_up:
                self._wires[upper + 1, driver] = (upper, taker)

    def cells_of(self, device: int, cells_mv: Sequence[int]) -> list[int]:
        """That device's five cells; unused ones are shorted."""
        count, first = self.split[device], self.first_cells[device]
        own = (
            list(cells_mv) * count if len(cells_mv) == 1 else list(cells_mv[first : first + count])
        )
        return own + [0] * (MAX_CELLS - count)

    def stimulate(self, pins: Mapping[str, int]) -> None:
        """Drive the stack's free inputs."""
        for pin, level in pins.items():
            inputs = self.inputs[0 if pin in self._fed_by else self.lowest]
            if pin not in inputs:
                raise InputError(
                    f"The {self._family.name} has no input {pin}. {suggest(pin, inputs)}"
                )
            inputs[pin] = level

    def carry(self, device: int, pin: str, level: int) -> bool:
        """Pass an output's level along its wire. False if it has none."""
        wire = self._wires.get((device, pin))
        if wire:
            self.inputs[wire[0]][wire[1]] = level
        return wire is not None

    def visible(self, device: int, event: Event) -> Event | None:
        """The change at the stack's own outputs, if this makes one. Give events in time order.

        The outputs are the lowest device's, except that FAULT is H while any device's is. Only
        levels are looked at, as a board may tell the cause much later.
        """
        if event.pin != "FAULT":
            return event if device == self.lowest else None
        self._faults[device] = event
        if len(self._faults) < len(self.split):  # some devices have yet to give a first level
            return None
        deciding = next((each for each in self._faults.values() if each.level == "H"), event)
        if deciding.level == self._fault_level:
            return None
        self._fault_level = deciding.level
        return deciding

    def attribute(self, device: int, event: Event) -> None:
        """Give the event the cause and cell that the user sees.

        A trip handed down the stack keeps the cause and cell that began it.
        """
        if event.cell is not None:
            event.cell += self.first_cells[device]
        key = (device, event.pin)
        above = self._latest.get((device - 1, event.pin))
        handed_down = event.cause in self._fed_by
        if above and (handed_down or (event.cause == RELEASE and key in self._forced)):
            event.cause, event.cell, event.value = above.cause, above.cell, above.value
        if handed_down:
            self._forced.add(key)
        else:
            self._forced.discard(key)
        self._latest[key] = event
