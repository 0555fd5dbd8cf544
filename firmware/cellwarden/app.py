"""Start-up, and every way of stopping."""

import asyncio
import gc
import io
import sys

from cellwarden import causes, port, safe, settings, store
from cellwarden.causes import Fault
from cellwarden.compat import const
from cellwarden.console import Console
from cellwarden.events import EventLog
from cellwarden.report import Report
from cellwarden.supervisor import Supervisor

_DETAIL_LIMIT = const(160)


def run() -> None:
    """Protect until Ctrl-C. If that cannot be done, stay safe and tell the console why."""
    events = EventLog()
    report = Report(events)
    console = Console(events, report)
    report.reset_cause = port.reset_cause()
    if report.reset_cause == causes.WATCHDOG:
        _note_stop(causes.WATCHDOG, "the protection loop hung")
    report.last_stop = _last_stop()
    try:
        _protect(events, report, console)
    except Fault as fault:
        report.halted_by = fault
    except Exception as error:
        report.halted_by = Fault(causes.CRASH, _describe(error))
        _note_stop(causes.CRASH, report.halted_by.detail)
        report.last_stop = _last_stop()
    if report.halted_by:
        _log_halt(events, report, report.halted_by.cause)
    asyncio.new_event_loop()
    asyncio.run(console.serve_alone())


def _protect(events: EventLog, report: Report, console: Console) -> None:
    try:
        config = report.stored_config = settings.load_config()
        terms, held = config["terms"], None
        try:
            terms = settings.load_calibration(config)
            report.calibrated = True
        except Fault as fault:
            if fault.cause != "calibration-missing":
                held = fault
            elif config["require_calibration"]:
                held = Fault(causes.UNCALIBRATED, "run cellwarden calibrate")
        supervisor = report.supervisor = Supervisor(config, terms, held, events, console)
        gc.collect()
        asyncio.run(_both(supervisor, console))
    finally:
        # Here, because a `finally` inside a task may never run.
        _stop(report)


async def _both(supervisor: Supervisor, console: Console) -> None:
    await asyncio.gather(supervisor.protect(), console.serve())


def _stop(report: Report) -> None:
    while True:
        try:
            if report.supervisor:
                report.supervisor.pins.stop()
                safe.drive(report.stored_config["outputs"])
            report.safe_outputs = safe.hold()
            return
        except KeyboardInterrupt:  # mpremote may send two
            pass


def _log_halt(events: EventLog, report: Report, cause: str) -> None:
    supervisor, report.supervisor = report.supervisor, None
    report.safe_outputs.pop("VREG", None)
    for name, (_, level, _) in report.safe_outputs.items():
        if (
            not supervisor
            or supervisor.pins.levels >> supervisor.chip.OUTPUTS.index(name) & 1 != level
        ):
            events.add(name, level, cause, 0, -1)


def _describe(error: Exception) -> str:
    text = io.StringIO()
    sys.print_exception(error, text)
    return " ".join(text.getvalue().split())[-_DETAIL_LIMIT:]


def _last_stop() -> "dict[str, object] | None":
    try:
        return store.load("stop")
    except Fault:
        return None


def _note_stop(cause: str, detail: str) -> None:
    """Written only when it is news, so that a loop of resets cannot wear the flash out."""
    note = {"cause": cause, "detail": detail}
    if _last_stop() != note:
        try:
            store.save("stop", note)
        except OSError:
            pass  # a full filesystem is no reason not to protect
