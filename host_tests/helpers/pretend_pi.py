"""`cellwarden run` on a pretend Raspberry Pi, in virtual time.

Blinka's `digitalio` and Adafruit's ADS1115 driver are the real ones. `board`, the I2C bus and the
GPIO backend are always replaced, so that no test can reach the hardware of the machine it runs on.
"""

import signal
import sys
from contextlib import ExitStack
from types import SimpleNamespace
from unittest.mock import patch

import busio
import digitalio

from cellwarden_host.boards.board_file import chip_signals
from cellwarden_host.cli import main
from cellwarden_host.device.blinka import clock
from cellwarden_host.parts.catalogue import find_part
from cellwarden_host.parts.ntc import Ntc
from cellwarden_host.simulation.engines import Setup
from cellwarden_host.simulation.fakes.circuit import Circuit
from helpers.virtual_i2c import VirtualI2C

GPIOS = Setup().board.pins
NAMES = {gpio: name for name, gpio in GPIOS.items()}
UNCALIBRATED = ("--set", "require_calibration=false")


def backend(pi):
    class Pin:
        """Like Blinka's lgpio backend: no open drain, and claiming an output drives it low."""

        IN, OUT, PULL_UP, PULL_DOWN = range(1, 5)

        def __init__(self, gpio):
            self.name = NAMES[gpio]

        def init(self, mode, pull=None):
            if pull and not pi.has_pulls:
                raise NotImplementedError
            pi.pulls[self.name] = {Pin.PULL_UP: 1, Pin.PULL_DOWN: 0}.get(pull)
            pi.drive(self.name, 0 if mode == Pin.OUT else None)

        def value(self, level=None):
            if level is None:
                return pi.inputs.get(self.name, pi.pulls[self.name])
            return pi.drive(self.name, level)

    return Pin


class Pi(VirtualI2C):
    def __init__(self, part, cells_v=(3.7,) * 5, setup=None, **bus):
        super().__init__(Circuit((setup or Setup()).spec()), **bus)
        self.part = part
        self.family = find_part(part).family
        self.inputs = self.family.idle_inputs(len(cells_v))
        self.pulls, self.broken, self.has_pulls = {}, set(), True
        self.edges = []  # time in seconds, signal, and level or None for not driven
        self._driven, self._script = {}, []
        self._world = {"cells_v": cells_v, "temp_c": 25, "fault": "none"}
        self._apply({})

    def _apply(self, changes):
        self._world |= changes
        cells_v, temp_c, fault = self._world.values()
        self.circuit.apply(self.now_us, [*cells_v, 0, 0][:5], Ntc().ratio_at(temp_c), fault)

    def at(self, time_s, action=None, pins=None, **world):
        def act():
            self.inputs |= pins or {}
            if world:
                self._apply(world)
            if action:
                action()

        self._script.append((round(time_s * 1e6), act))
        self._script.sort(key=lambda each: each[0])
        return self

    def spend(self, duration_us):
        end_us = self.now_us + round(duration_us)
        while self._script and self._script[0][0] <= end_us:
            time_us, act = self._script.pop(0)
            self.now_us = max(self.now_us, time_us)
            act()
        self.now_us = max(self.now_us, end_us)
        assert self.now_us < self._end_us + 1_000_000, "the run did not stop"

    def drive(self, name, level):
        if name in self.broken:
            raise RuntimeError("GPIO busy")
        if level != self._driven.get(name):
            self._driven[name] = level
            self.edges.append((self.now_us / 1e6, name, level))
            self.circuit.gpio(self.now_us, GPIOS[name], level)

    def history(self, name):
        return [(time_s, level) for time_s, each, level in self.edges if each == name]

    def level(self, name, time_s=float("inf")):
        return [None, *(level for at_s, level in self.history(name) if at_s <= time_s)][-1]

    def first(self, name, level, after_s):
        """Seconds from `after_s` until the pin takes that level; None if it does not in the run."""
        times = (at_s for at_s, each in self.history(name) if each == level)
        return next((t - after_s for t in times if after_s < t < self._end_us / 1e6), None)

    def run(self, seconds, *options, stop=signal.SIGINT, pins=None):
        """Returns the exit status. The signal is sent to this process, which `run` must catch."""
        self._end_us = round(seconds * 1e6)
        self.at(seconds, lambda: signal.raise_signal(stop))
        board = {f"D{gpio}": SimpleNamespace(id=gpio) for gpio in NAMES}
        board = SimpleNamespace(**board, SDA=board["D0"], SCL=board["D1"])
        if pins is None:
            pins = [f"{name}=D{GPIOS[name]}" for name in chip_signals(self.family)]
        time = SimpleNamespace(
            monotonic_ns=lambda: self.now_us * 1000, sleep=lambda s: self.spend(s * 1e6)
        )
        with ExitStack() as patches:
            patches.callback(sys.modules.pop, "board")
            sys.modules["board"] = board
            patches.enter_context(patch.object(digitalio, "Pin", backend(self)))
            patches.enter_context(patch.object(busio, "I2C", lambda *_, **__: self))
            patches.enter_context(patch.object(clock, "time", time))
            # A test runner may have been started with the signal ignored.
            patches.callback(signal.signal, stop, signal.signal(stop, _uncaught))
            try:
                main(
                    ["run", "--part", self.part, *(f"--pin={p}" for p in pins), *map(str, options)]
                )
            except SystemExit as end:
                return end.code


def _uncaught(*_):
    raise AssertionError("`run` did not catch the signal")
