"""A virtual test jig: each datasheet's test-circuit procedures, run through the pins alone."""

from collections.abc import Callable, Collection, Iterable
from functools import partial
from pathlib import Path

from cellwarden_host.conform import monitors, s8235a, s8265c
from cellwarden_host.conform.items import GROUPS, Item, Report, Result
from cellwarden_host.conform.jig import CELLS, Jig, Miss
from cellwarden_host.conform.not_emulated import not_emulated
from cellwarden_host.errors import InputError, suggest
from cellwarden_host.parts.catalogue import S8225A, S8235A, S8255B
from cellwarden_host.parts.config import Config
from cellwarden_host.parts.datasheet import limits
from cellwarden_host.simulation.engines import Setup, open_rig

__all__ = ["Report", "Result", "conform"]


def conform(
    config: Config,
    engine: str = "logic",
    image: Path | None = None,
    setup: Setup | None = None,
    only: Collection[str] = (),
    progress: Callable[[float], None] = lambda fraction: None,
) -> Report:
    """Measure a five-cell protector against `datasheet.limits(config)`.

    `only` names groups (thresholds, delays, pins, pulses) or symbols. Without it every item is
    measured, and those that are not emulated are listed too.
    """
    check_selection([config], only)
    jig, items = plan(config, engine, image, setup)
    wanted = {name.casefold() for name in only}
    items = [item for item in items if not only or wanted & {item.group, item.symbol.casefold()}]
    results = []
    try:
        for item in items:
            results.append(_measure(jig, item))
            progress(len(results) / len(items))
    finally:
        jig.power_down()
    if not only:
        results += (Result(*line) for line in not_emulated(config.family))
    return Report(config.part.name, engine, tuple(results), jig.spent_us / 1e6)


def item_names(config: Config) -> list[str]:
    """What `only` may hold for this part."""
    return [*GROUPS, *dict.fromkeys(item.symbol for item in plan(config)[1])]


def check_selection(configs: Iterable[Config], only: Collection[str]) -> None:
    """A run that measured nothing would pass."""
    known = {name.casefold(): name for config in configs for name in item_names(config)}
    for name in only:
        if name.casefold() not in known:
            mend = suggest(name, known.values())
            raise InputError(f"--only {name}: there is no such item to measure. {mend}")


def _measure(jig: Jig, item: Item) -> Result:
    result = partial(Result, item.symbol, item.what, item.limit, item.cell)
    try:
        return result(tuple(item.measure()))
    except Miss as miss:
        jig.power_down()  # whatever state it is stuck in must not cost the next item
        return result(() if miss.value is None else (miss.value,), str(miss))


def plan(
    config: Config, engine: str = "logic", image: Path | None = None, setup: Setup | None = None
) -> tuple[Jig, list[Item]]:
    """Nothing is powered until an item is measured."""
    family, table = config.family, limits(config)
    opener = partial(open_rig, config, split=[len(CELLS)], engine=engine, image=image, setup=setup)
    idle = family.idle_inputs(len(CELLS))
    if family is S8255B:
        normal = {"CO": "H", "DO": "H", "PSO": "L"}
        jig = Jig(opener, monitors.rest_mv(table, 3500), idle, normal)
        return jig, list(monitors.s8255b(jig, table))
    if family is S8225A:
        jig = Jig(opener, monitors.rest_mv(table, 3400), idle, {"CO": "H", "DO": "H"})
        return jig, list(monitors.s8225a(jig, table))
    if family is S8235A:
        jig = Jig(opener, s8235a.REST_MV, idle, s8235a.NORMAL)
        offset_mv = round(config.number("rvc_ohm"))  # at the test current of 1 mA
        return jig, list(s8235a.procedures(jig, table, offset_mv))
    normal = s8265c.normal(config.values["co_active"] == "high")
    jig = Jig(opener, s8265c.REST_MV, idle, normal)
    return jig, list(s8265c.procedures(jig, table))
