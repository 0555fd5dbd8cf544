"""The figures that a real board can give over its serial port alone."""

from collections.abc import Callable

from cellwarden_host.bench import scripts
from cellwarden_host.bench.figures import Figure, Section, figure
from cellwarden_host.device.link import Link
from cellwarden_host.device.remote import Remote
from cellwarden_host.errors import DeviceError, InputError
from cellwarden_host.parts.catalogue import find_part

_ANALYSER = "a logic analyser"
_ON_THE_HEAP = ("allocated", "heap")


def measure(port: str, parts: list[str], warn: Callable[[str], None]) -> Section:
    """The board is protecting again afterwards, however this ends."""
    with Link(port) as link:
        status = link.status()
    if status["fault"] or status["outputs"].get("PSO") == "H":
        raise DeviceError(
            f"The board is not in steady protection ({status['fault'] or 'power saving'}), so its "
            "figures would mean nothing. `cellwarden status` says why."
        )
    if any(find_part(part).name != status["part"] for part in parts):
        raise InputError(
            f"The board is an {status['part']}. Leave out --part, or flash the part to measure."
        )
    warn(
        "Protection stops and restarts during the measurement, with the outputs safe in between: "
        "a load or a charger will be cut off."
    )
    remote = Remote(port)
    try:
        loop = scripts.parse(remote.execute(scripts.LOOP))
        if loop["virtual"]:
            others = [figure(name, needs="a real or emulated processor") for name in _ON_THE_HEAP]
        else:
            heap = scripts.parse(remote.execute(scripts.HEAP))
            baseline = scripts.parse(remote.execute(scripts.BASELINE))
            others = scripts.heap_figures(loop, heap) + scripts.baseline_figures(
                baseline, loop["mean_us"]
            )
    finally:
        restarted = remote.restart()
    if restarted["fault"]:
        raise DeviceError(f"The board restarted with the fault {restarted['fault']}.")
    figures = [
        figure("sweep", loop["mean_us"] / 1000),
        figure("sweep_worst", loop["worst_us"] / 1000),
        *others,
        figure("cpu", needs=f"{_ANALYSER} on the bus"),
        figure("boot", needs=f"{_ANALYSER} on reset and FAULT"),
        Figure("delays", "every delay", "ms", None, None, needs=f"cell sources and {_ANALYSER}"),
    ]
    platform, version = status["platform"]
    board = "virtual board (fake hardware, virtual time)" if loop["virtual"] else platform
    return Section(status["part"], f"the {board} at {port}, MicroPython {version}", figures)
