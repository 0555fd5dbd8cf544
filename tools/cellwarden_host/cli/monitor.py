"""`cellwarden monitor`: watch a running board."""

import math
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellwarden_host.cli.options import PortOption, note
from cellwarden_host.errors import DeviceError, InputError

if TYPE_CHECKING:
    from cellwarden_host.device.monitor.state import State, Update

_FRAME_S = 0.05

LogOption = Annotated[
    Path | None,
    typer.Option("--log", metavar="FILE.csv", help="Also write a new file that simulate replays."),
]
SecondsOption = Annotated[
    float | None,
    typer.Option("--seconds", metavar="N", help="Stop after this long. [default: at Ctrl-C]"),
]


def monitor(port: PortOption = None, log: LogOption = None, seconds: SecondsOption = None) -> None:
    """Watch cells, temperature, pins, timers and events live, without disturbing protection."""
    from cellwarden_host.boards.protocol import Sample
    from cellwarden_host.device.monitor.log import StimulusLog
    from cellwarden_host.device.monitor.watcher import Watcher
    from cellwarden_host.device.ports import find_port

    if seconds is not None and not seconds > 0:
        raise InputError(f"--seconds {seconds:g} must be more than 0.")
    with ExitStack() as opened, suppress(KeyboardInterrupt):
        watcher = opened.enter_context(closing(Watcher(find_port(port))))
        state = watcher.state
        stimulus = opened.enter_context(closing(StimulusLog(log))) if log else None
        show = _open_view(opened)
        end_s = None
        while end_s is None or time.monotonic() < end_s:
            for update in watcher.step():
                if stimulus and isinstance(update, Sample):
                    stimulus.add(state)
                show(state, update)
            end_s = end_s or time.monotonic() + (seconds or math.inf)
    if log and stimulus:
        if not stimulus.rows:
            raise DeviceError(f"The board gave no trustworthy readings, so there is no {log}.")
        note(f"{stimulus.rows} rows are in {log}")


def _open_view(opened: ExitStack) -> "Callable[[State, Update], None]":
    from rich.console import Console
    from rich.live import Live

    from cellwarden_host.boards.protocol import Sample
    from cellwarden_host.device.monitor.plain import PlainView
    from cellwarden_host.device.monitor.screen import render

    console = Console()
    if not sys.stdout.isatty() or console.is_dumb_terminal:
        return PlainView().show
    live = opened.enter_context(Live(console=console, auto_refresh=False))
    drawn_s = 0.0

    def draw(state: "State", update: "Update") -> None:
        nonlocal drawn_s
        # A slow terminal skips frames rather than falling behind the board.
        if not isinstance(update, Sample) or time.monotonic() > drawn_s + _FRAME_S:
            live.update(render(state, *console.size), refresh=True)
            drawn_s = time.monotonic()

    return draw
