"""Ctrl-C during `calibrate`: get protection running again, and say which calibration is live."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from cellwarden.storage import store
from cellwarden_host.device.remote import Remote
from cellwarden_host.errors import DeviceError


@dataclass
class Progress:
    """How far `calibrate` has come. A step that was cut short may still have taken effect."""

    was_calibrated: bool | None = None  # None until the board has said
    stopped: Remote | None = None  # until protection is known to run again
    new_file: bytes | None = None  # once it may have reached the board
    is_stored: bool = False  # it is known to have
    is_live: bool = False  # the restarted firmware has accepted the new file
    previous_backup: Path | None = None


@contextmanager
def reporting_ctrl_c(note: Callable[[str], None]) -> Iterator[Progress]:
    progress = Progress()
    with _only_the_first_ctrl_c():
        try:
            yield progress
        except KeyboardInterrupt:
            note("\nInterrupted.")
            if progress.stopped:
                note("Restarting protection. Wait: this takes a few seconds.")
                note(_restart(progress.stopped, progress))
            else:
                note(_new_is_live(progress) if progress.is_live else _unchanged(progress))
            raise


@contextmanager
def _only_the_first_ctrl_c() -> Iterator[None]:
    """A second one would leave the board stopped. mpremote inherits the ignoring."""

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        raise KeyboardInterrupt

    before = signal.getsignal(signal.SIGINT)
    ours = before is signal.default_int_handler
    ours = ours and threading.current_thread() is threading.main_thread()
    if ours:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, before)


def _restart(remote: Remote, progress: Progress) -> str:
    new, is_new = progress.new_file, progress.is_stored
    try:
        try:
            if new and not is_new:  # only the board knows whether the copy was finished
                is_new = remote.read(store.file_name("calibration")) == new
        finally:
            status = remote.restart()
    except DeviceError as error:
        what = "Which calibration it holds is unknown." if new else "Nothing was stored."
        what = "The new calibration is stored." if is_new else what
        return (
            f"The board may still be stopped. {what} Reset it, and compare `cellwarden status` "
            f"with a meter. {error}"
        )
    if not is_new:
        progress.was_calibrated = status["calibrated"]
        return _unchanged(progress)
    if status["calibrated"]:
        return _new_is_live(progress)
    return f"The new calibration is stored, but the board uses none: {status['fault']}."


def _unchanged(progress: Progress) -> str:
    return {
        True: "Nothing was stored. The previous calibration is live.",
        False: "Nothing was stored. No calibration is live, as before.",
        None: "Nothing was stored. If the board had a calibration, that one is still live.",
    }[progress.was_calibrated]


def _new_is_live(progress: Progress) -> str:
    text = "The new calibration is stored and live. Compare `cellwarden status` with a meter."
    if progress.previous_backup and progress.was_calibrated:
        text += f" To go back, give --restore {progress.previous_backup}"
    return text
