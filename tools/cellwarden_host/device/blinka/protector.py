"""The protection loop: measure, decide, drive. Every way out of it ends at the safe levels."""

from collections.abc import Callable, Mapping
from typing import Any

from cellwarden import causes
from cellwarden.causes import Fault
from cellwarden.chips import chip_class
from cellwarden.chips.s8255b import SAMPLE_PERIOD_US
from cellwarden.measure.history import History
from cellwarden.measure.scaling import to_millivolts
from cellwarden.measure.screen import Screen
from cellwarden.protect.policy import Policy
from cellwarden_host.device.blinka import clock
from cellwarden_host.device.blinka.hardware import Blinka
from cellwarden_host.device.blinka.meter import LAGS, Meter
from cellwarden_host.device.blinka.pins import Input, Output
from cellwarden_host.errors import CellwardenError, DeviceError
from cellwarden_host.records import Event, make_event

STOPPED = "stopped"

_MAX_AGE_US = 250_000  # loose enough for a slow USB adapter


class Protector:
    def __init__(
        self,
        stored: Mapping[str, Any],
        idle_inputs: Mapping[str, int],
        held: Fault | None,
        tell: Callable[[Event | str], None],
    ) -> None:
        """`stored` is a board's configuration; `held` keeps the outputs safe for good.

        `tell` takes events and messages, and must not block.
        """
        self.sweeps = self.total_period_us = self.worst_period_us = 0
        self._stored = stored
        self._idle_inputs = idle_inputs
        self._held = held
        self._tell = tell
        self._kind = chip_class(stored["family"])
        self._outputs: dict[str, Output] = {}
        self._inputs: dict[str, Input] = {}
        self._levels = self._kind(stored["chip"]).safe
        self._told_fault = ""
        self._period_us = 0
        self._start_clocks()

    def _start_clocks(self) -> None:
        self._origin_us = self._swept_us = self._tried_us = self._stepped_us = clock.now_us()
        self._polled_us = self._sample_due_us = self._origin_us

    def run(self, blinka: Blinka, pins: Mapping[str, Any], stop: Callable[[], bool]) -> None:
        """Until `stop` says so. `pins` holds Blinka's pin for each signal that has one."""
        cause = causes.CRASH
        try:
            meter = self._open(blinka, pins)
            while not stop():
                self._cycle(meter)
            cause = STOPPED
        except CellwardenError:
            raise
        except Exception as error:
            raise DeviceError(
                f"Protection stopped on {type(error).__name__}: {error}. "
                "The outputs were set to their safe levels."
            ) from error
        finally:
            self._go_safe(cause)

    def _open(self, blinka: Blinka, pins: Mapping[str, Any]) -> Meter:
        for name, (_, safe, open_drain) in self._stored["outputs"].items():
            if name in pins:
                self._outputs[name] = Output(blinka.digitalio, pins[name], safe, open_drain)
        for name, (_, pull_up) in self._stored["inputs"].items():
            if name in pins:
                self._inputs[name] = Input(blinka.digitalio, pins[name], pull_up)
                if not self._inputs[name].pulled:
                    self._tell(
                        f"warning: this board cannot pull {name} {'up' if pull_up else 'down'}. "
                        "Fit a resistor, or an open wire reads as anything."
                    )
        self._chip = self._kind(self._stored["chip"], self._read_inputs())
        self._screen, self._history = Screen(self._chip), History()
        self._policy = Policy(self._chip, self._screen, self._held)
        addresses = self._stored["i2c"]["addresses"]
        meter = Meter(blinka.driver, blinka.open_i2c(), addresses, self._poll)
        self._start_clocks()
        self._record(-1)
        return meter

    def _cycle(self, meter: Meter) -> None:
        chip, began_us, cells_mv = self._chip, clock.now_us(), [0] * 5
        try:
            if chip.HAS_THERMISTOR and began_us >= self._sample_due_us:
                chip.sense_temperature(meter.ratio(self._outputs["VREG"].write))
                self._sample_due_us += SAMPLE_PERIOD_US
                if self._sample_due_us < began_us:
                    self._sample_due_us = began_us + SAMPLE_PERIOD_US
            to_millivolts(meter.cell_codes(), self._stored["terms"], cells_mv)
            shown_mv = cells_mv.copy()
            self._screen.apply(shown_mv)
            if clock.now_us() - began_us > _MAX_AGE_US:
                raise Fault(causes.OVERRUN, "a sweep took too long to be trusted")
        except Fault as fault:
            self._fail(fault)
            meter.rest()
        else:
            self._accept(cells_mv, shown_mv)
        self._poll()

    def _accept(self, cells_mv: list[int], shown_mv: list[int]) -> None:
        chip, now_us = self._chip, clock.now_us()
        self._check_age(now_us)
        period_us, self._swept_us = now_us - self._swept_us, now_us
        if not self.sweeps:
            volts = " ".join(f"{cell_mv / 1000:.3f}" for cell_mv in cells_mv[: chip.fitted])
            self._tell(f"Cells, top first: {volts} V")
        self.sweeps += 1
        self.total_period_us += period_us
        self.worst_period_us = max(self.worst_period_us, period_us)
        chip.sense(shown_mv)
        self._history.add(chip)
        # A timer's head start grows with the period, so one late sweep must not count.
        steady_us, self._period_us = min(period_us, self._period_us), period_us
        # A dip gets none, or a single sample in a short one would restart tCU.
        may_dip = any(each.timer.dip and each.timer.elapsed_us >= 0 for each in chip.detectors)
        chip.high_lag_us = 0 if may_dip else round(LAGS[chip.high_cell - 1] * steady_us)
        chip.low_lag_us = round(LAGS[chip.low_cell - 1] * steady_us)
        if self._policy.accept(self._since_last_try_us(now_us), None):
            chip.step(now_us - self._stepped_us)
        self._stepped_us = now_us

    def _since_last_try_us(self, now_us: int) -> int:
        dt_us, self._tried_us = now_us - self._tried_us, now_us
        return dt_us

    def _fail(self, fault: Fault) -> None:
        now_us = clock.now_us()
        self._policy.reject(fault, self._since_last_try_us(now_us))
        if self._chip.blind:
            self._stepped_us = now_us

    def _check_age(self, now_us: int) -> None:
        """After a stall, neither a control pin nor a timer may act on the old readings."""
        chip = self._chip
        faulted = chip.blind and chip.fault != causes.POWER_UP
        if now_us - self._swept_us > _MAX_AGE_US and not faulted:
            chip.forget()
            self._policy.distrust(Fault(causes.OVERRUN, "the readings are too old to be trusted"))
            self._stepped_us = now_us

    def _tell_fault(self) -> None:
        fault = self._policy.fault
        if not self._chip.fault:
            self._told_fault = ""
        elif fault and self._told_fault != fault.cause == self._chip.fault:
            self._told_fault = fault.cause
            self._tell(f"fault: {fault.cause}: {fault.detail}")

    def _read_inputs(self) -> int:
        levels = {**self._idle_inputs, **{name: pin.read() for name, pin in self._inputs.items()}}
        return sum(levels[name] << index for index, (name, _) in enumerate(self._kind.INPUTS))

    def _poll(self) -> None:
        """There are no interrupts: the control pins are read between conversions."""
        chip, raw, now_us = self._chip, self._read_inputs(), clock.now_us()
        self._check_age(now_us)
        self._tell_fault()
        chip.control(now_us - self._polled_us, raw)
        self._polled_us = now_us
        levels = chip.levels()
        changed = levels ^ self._levels
        for index, name in enumerate(chip.OUTPUTS):
            if changed >> index & 1 and name in self._outputs:
                self._outputs[name].write(levels >> index & 1)
        self._levels = levels
        self._record(changed)

    def _record(self, changed: int) -> None:
        chip, time_us = self._chip, clock.now_us() - self._origin_us
        for index, name in enumerate(chip.OUTPUTS):
            if changed >> index & 1:
                chip.explain(index)
                level = self._levels >> index & 1
                self._tell(make_event(time_us, name, level, chip.cause, chip.cell, chip.value))

    def _go_safe(self, cause: str) -> None:
        """One pin that fails must not keep the others from their safe levels."""
        stuck = {}
        for name, output in self._outputs.items():
            try:
                output.write(output.safe)
            except Exception as error:
                stuck[name] = error
        time_us = clock.now_us() - self._origin_us
        for index, name in enumerate(self._kind.OUTPUTS):
            safe = self._stored["outputs"][name][1]
            if self._levels >> index & 1 != safe and name not in stuck:
                self._tell(make_event(time_us, name, safe, cause, 0, -1))
        if stuck:
            raise DeviceError(
                f"{', '.join(stuck)} could NOT be set safe ({next(iter(stuck.values()))}). "
                "Disconnect the pack."
            )
