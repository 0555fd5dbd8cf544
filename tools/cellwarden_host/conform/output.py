"""Reports as a table, CSV or JSON."""

import csv
import json
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import IO

from cellwarden_host.conform.items import MISS, NOT_EMULATED, PASS, Report, Result
from cellwarden_host.parts.datasheet import Limit

JSON_VERSION = 1

_LINE = "{:<10} {:>4} {:>7} {:>8} {:>7} {:<5} {:<6} {}".format


def _record(result: Result) -> dict[str, object]:
    limit, trials = result.limit, result.trials
    return {
        "symbol": result.symbol,
        "cell": result.cell,
        "item": result.what,
        "min": limit and round(limit.low, 9),
        "measured": result.measured,
        "max": limit and round(limit.high, 9),
        "unit": limit and limit.unit,
        "result": result.verdict,
        "trials": len(trials),
        "lowest": min(trials, default=None),
        "highest": max(trials, default=None),
        "limit_from": limit and ("cellwarden" if limit.decided else "datasheet"),
        "note": result.problem,
    }


def write_csv(out: IO[str], reports: Sequence[Report]) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["part", "engine", *_record(Result("", ""))])
    for report in reports:
        for result in report.results:
            writer.writerow([report.part, report.engine, *_record(result).values()])


def write_json(out: IO[str], reports: Sequence[Report]) -> None:
    parts = [
        {
            "part": report.part,
            "engine": report.engine,
            "passed": report.passed,
            "simulated_s": report.simulated_s,
            "results": [_record(result) for result in report.results],
        }
        for report in reports
    ]
    passed = all(report.passed for report in reports)
    print(
        json.dumps({"format": JSON_VERSION, "passed": passed, "parts": parts}, indent=2), file=out
    )


def write_table(out: IO[str], reports: Sequence[Report]) -> None:
    for report in reports:
        print(f"{report.part} on {report.engine}", file=out)
        print(_LINE("symbol", "cell", "min", "measured", "max", "unit", "result", "item"), file=out)
        for result in report.results:
            if result.limit:
                print(_table_line(result, result.limit), file=out)
        absent = (result for result in report.results if not result.limit)
        for what, results in groupby(absent, lambda result: result.what):
            symbols = " ".join(result.symbol for result in results)
            print(f"{NOT_EMULATED}: {what}: {symbols}", file=out)
        print(file=out)
    if any(result.limit and result.limit.decided for each in reports for result in each.results):
        print("* The datasheet lacks one or both limits, and cellwarden sets its own.", file=out)
    for report in reports:
        print(summary(report), file=out)
    if len(reports) > 1:
        print(f"{sum(each.passed for each in reports)} of {len(reports)} parts pass.", file=out)


def _table_line(result: Result, limit: Limit) -> str:
    scale, unit = (1000, "ms") if limit.unit == "s" and limit.low < 0.5 else (1, limit.unit)

    def number(value: float | None) -> str:
        return "-" if value is None else f"{value * scale:.3f}"

    what = result.what
    if len(set(result.trials)) > 1:
        what += f" ({number(min(result.trials))} to {number(max(result.trials))})"
    return _LINE(
        result.symbol + "*" * limit.decided,
        result.cell or "",
        *map(number, (limit.low, result.measured, limit.high)),
        unit,
        "MISS" if result.verdict == MISS else result.verdict,
        f"{what}: {result.problem}" if result.problem else what,
    )


def summary(report: Report) -> str:
    counts = Counter(result.verdict for result in report.results)
    missed = ", ".join(dict.fromkeys(result.symbol for result in report.misses))
    return (
        f"{report.part}: {counts[PASS]} passed, {counts[MISS]} missed"
        + (f" ({missed})" if missed else "")
        + (f", {counts[NOT_EMULATED]} {NOT_EMULATED}" if counts[NOT_EMULATED] else "")
    )
