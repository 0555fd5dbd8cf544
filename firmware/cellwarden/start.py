"""Builds the protector from the stored files. `app` then drops this module to free its memory."""

import json

from cellwarden import causes, safe
from cellwarden.causes import Fault
from cellwarden.chips import chip_class
from cellwarden.compat import TYPE_CHECKING
from cellwarden.measure.bus import Bus
from cellwarden.measure.sampler import Sampler
from cellwarden.protect.lines import Lines
from cellwarden.protect.pins import Pins
from cellwarden.protect.policy import Policy
from cellwarden.protect.supervisor import Supervisor
from cellwarden.storage import settings

if TYPE_CHECKING:
    from typing import Any

    from cellwarden.protect.events import EventLog
    from cellwarden.protect.snapshot import Snapshot
    from cellwarden.protect.supervisor import Background

# MicroPython looks for a method in the instance first, and that miss scans the whole table. So the
# methods that run in every sweep or interrupt are stored there, which halves the cost of a call.
# A method that takes more than four arguments would then allocate.
_HOT_METHODS = (
    "sense step control levels explain holder _decide _levels _holder _inputs_changed "
    "_cell_behind _watch_cells _voltage_levels _normal _off_phase _on_phase update run measure "
    "after_sweep read note_edge refresh poll _pass _write _record elapse look_for_work pump _step"
)


def build(events: "EventLog", state: "Snapshot", console: "Background") -> Supervisor:
    config = settings.load_config()
    del config["files"]
    state.part = config["part"]
    state.config_json = json.dumps(config, separators=(",", ":"))
    terms, held = _calibration(config, state)

    kind = chip_class(config["family"])
    state.output_names = kind.OUTPUTS
    state.input_names = [name for name, _ in kind.INPUTS]
    lines = Lines(state.input_names, config["inputs"])
    i2c = config["i2c"]
    bus = Bus(i2c["bus"], i2c["sda"], i2c["scl"])
    chip = kind(config["chip"], lines.resting)
    pins = Pins(chip, lines, config["outputs"], events)
    sampler = Sampler(chip, bus, i2c["addresses"], config["chip"]["cells"], terms)
    thermistor = None
    if kind.HAS_THERMISTOR:
        from cellwarden.measure.thermistor import Thermistor

        thermistor = Thermistor(safe.output(*config["outputs"]["VREG"]), chip)
    policy = Policy(chip, sampler.reading.screen, held)
    supervisor = Supervisor(sampler, thermistor, policy, pins, console, config["watchdog_ms"])
    supervisor.keep(state)

    timers = [detector.timer for detector in chip.detectors]
    for part in [chip, chip.inputs, sampler, sampler.sweep, thermistor, lines, pins, supervisor]:
        _prebind(part)
    for part in [events, console] + timers + list(chip.detectors):
        _prebind(part)
    return supervisor


def _calibration(
    config: "dict[str, Any]", state: "Snapshot"
) -> "tuple[list[list[int]], Fault | None]":
    """The terms to use, and the fault that holds the outputs safe if they cannot be trusted."""
    try:
        terms = settings.load_calibration(config)
    except Fault as fault:
        if fault.cause != "calibration-missing":
            return config["terms"], fault
        uncalibrated = Fault(causes.UNCALIBRATED, "run cellwarden calibrate")
        return config["terms"], uncalibrated if config["require_calibration"] else None
    state.calibrated = True
    return terms, None


def _prebind(instance: object) -> None:
    for name in _HOT_METHODS.split():
        method = getattr(instance, name, None)
        if callable(method):
            setattr(instance, name, method)
