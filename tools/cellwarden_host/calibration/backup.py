"""Copies of calibration.cw on the host."""

import os
from datetime import UTC, datetime
from itertools import chain, count
from pathlib import Path
from typing import Any

import platformdirs

from cellwarden.causes import Fault
from cellwarden.measure.scaling import terms_in_range
from cellwarden.storage import store
from cellwarden_host.calibration.terms import Dividers, Terms
from cellwarden_host.errors import InputError
from cellwarden_host.toml_files import decode_text

_MAX_BYTES = 8192


def backup_folder() -> Path:
    home = os.environ.get("CELLWARDEN_DATA") or platformdirs.user_data_dir("cellwarden", False)
    return Path(home) / "calibrations"


def save_backup(data: bytes, board_id: str, label: str) -> Path:
    """Under a new name: an older backup is never overwritten."""
    folder = backup_folder()
    stem = f"{board_id}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{label}"
    names = (folder / f"{stem}{f'-{n}' if n > 1 else ''}.cw" for n in count(1))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path = next(name for name in names if not os.path.lexists(name))
        with path.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise InputError(
            f"Cannot keep a backup in {folder}: {error.strerror}. "
            "Set CELLWARDEN_DATA to a folder that you can write to."
        ) from None
    return path


def read_backup(path: Path) -> dict[str, Any]:
    """The checksum covers the content, so only the encoding and the line ends may have changed."""
    try:
        with path.open("rb") as file:
            text = decode_text(file.read(_MAX_BYTES))
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Backups are kept in {backup_folder()}"
        ) from None
    lines = (line.strip() for line in text.rstrip("\x1a").splitlines())
    try:
        record = store.decode("calibration", "\n".join(filter(None, lines)).encode())
    except Fault as fault:
        if fault.cause == "calibration-newer":
            raise InputError(f"{path} is from a newer cellwarden. Upgrade this one.") from None
        raise _damaged(path, fault.detail.partition(": ")[2]) from None
    if not _well_formed(record):
        raise _damaged(path, "its terms are missing or malformed")
    return record


def _well_formed(record: dict[str, Any]) -> bool:
    """The firmware checks their ranges too, and stays safe if one is out."""
    try:
        terms = record["terms"]
        numbers = [record["gain"], record["cells"], *chain.from_iterable(terms)]
        return list(map(len, terms)) == [3] * 5 and all(type(each) is int for each in numbers)
    except (LookupError, TypeError):
        return False


def check_backup_suits(path: Path, record: dict[str, Any], dividers: Dividers, cells: int) -> None:
    if record["gain"] != dividers.gain:
        raise InputError(f"{path} was made for other dividers than this board's. Calibrate anew.")
    if record["cells"] < cells:
        raise InputError(
            f"{path} was made with {record['cells']} cells, and this board watches {cells}. "
            "Calibrate anew."
        )


def read_terms(path: Path, dividers: Dividers, cells: int) -> Terms:
    """A backup's terms, held to what a board asks of its own calibration.cw."""
    record = read_backup(path)
    check_backup_suits(path, record, dividers, cells)
    terms: Terms = record["terms"]
    if not terms_in_range(terms, dividers.gain):
        raise InputError(f"{path}: its terms are out of range. Calibrate anew.")
    return terms


def _damaged(path: Path, why: str) -> InputError:
    return InputError(f"{path} cannot be restored: {why}. Take another backup, or calibrate anew.")
