import csv
import io
import shlex
from pathlib import Path

import pytest

from cellwarden_host.logs import describe, open_log

MEASURED = Path(__file__).parents[3] / "shared" / "logs"


def measured(name):
    if not (MEASURED / name).exists():
        pytest.skip("the measured logs are not in ../shared/logs")
    return MEASURED / name


def save(folder, content, name="log.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


class Read:
    """Everything the reader makes of a file."""

    def __init__(self, path, *maps, charging=None):
        with open_log(path, maps, charging) as log:
            self.rows = list(log.rows())
            self.told = "\n".join(describe(log) + log.warnings())
        self.times = [row.time_us / 1e6 for row in self.rows]
        self.cells = [row.cells_mv for row in self.rows]
        self.temps = [round(row.temp_c, 3) for row in self.rows]


def changes(result):
    """The events of `--format csv` after power-up, as (time, pin, level, cause)."""
    assert result.code == 0, result.err
    rows = list(csv.reader(io.StringIO(result.out)))[1:]
    outputs = len({pin for _, pin, _, _ in rows})
    return [(float(time), *rest) for time, *rest in rows[outputs:]]


def offered_maps(message):
    """The --map options that a message ends with; of alternatives, the first."""
    last_line = message.strip().splitlines()[-1]
    words = shlex.split(last_line[last_line.index("--map") :])
    words = words[: words.index("or")] if "or" in words else words
    return [words[at + 1] for at, word in enumerate(words) if word == "--map"]
