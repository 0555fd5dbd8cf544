"""`cellwarden parts`: the catalogue."""

import json
from typing import Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Table

from cellwarden_host.cli.options import FormatOption, TableOrJson
from cellwarden_host.parts.catalogue import FAMILIES, PARTS, Part, Value, find_part
from cellwarden_host.parts.config import load_config
from cellwarden_host.parts.datasheet import limits


def parts(
    part: Annotated[str | None, typer.Argument(help="Show this part with its limits.")] = None,
    output_format: FormatOption = TableOrJson.table,
) -> None:
    """List the catalogue parts, or one part with its datasheet limits."""
    chosen = None if part is None else find_part(part)
    if output_format is TableOrJson.json:
        listing = _record(chosen) if chosen else [_record(each) for each in PARTS.values()]
        print(json.dumps(listing, indent=2))
        return
    console = Console(highlight=False)
    if chosen:
        console.print(_family_table([chosen]), _limits_table(chosen))
        return
    for family in FAMILIES.values():
        console.print(_family_table([each for each in PARTS.values() if each.family is family]))


def _record(part: Part) -> dict[str, object]:
    return {
        "part": part.name,
        "family": part.family.name,
        **part.values,
        "limits": {
            symbol: {"min": limit.low, "typ": limit.typical, "max": limit.high, "unit": limit.unit}
            for symbol, limit in limits(load_config(part.name)).items()
        },
    }


def _text(value: Value) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.3f}" if isinstance(value, float) else str(value)


def _table(title: str, *headers: str) -> Table:
    return Table(
        *headers, title=title, title_justify="left", box=box.SIMPLE_HEAD, collapse_padding=True
    )


def _family_table(members: list[Part]) -> Table:
    family = members[0].family
    table = _table(f"{family.name}: {family.summary}", "part", *members[0].values)
    table.min_width = len(str(table.title))
    for part in members:
        table.add_row(part.name, *map(_text, part.values.values()))
    return table


def _limits_table(part: Part) -> Table:
    table = _table(
        "Limits with the default settings", "symbol", "min", "typ", "max", "unit", "from"
    )
    for symbol, limit in limits(load_config(part.name)).items():
        numbers = (f"{number:g}" for number in limit[:3])
        table.add_row(symbol, *numbers, limit.unit, "cellwarden" if limit.decided else "datasheet")
    return table
