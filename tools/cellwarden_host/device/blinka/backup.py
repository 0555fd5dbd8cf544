"""A calibration backup, held to what a board asks of its own calibration.cw."""

from pathlib import Path

from cellwarden.scaling import terms_in_range
from cellwarden_host.boards.board_file import Board
from cellwarden_host.calibration.backup import check_backup_suits, read_backup
from cellwarden_host.calibration.terms import Terms
from cellwarden_host.errors import InputError


def read_terms(path: Path, board: Board, cells: int) -> Terms:
    record = read_backup(path)
    check_backup_suits(path, record, board.dividers, cells)
    terms: Terms = record["terms"]
    if not terms_in_range(terms, board.dividers.gain):
        raise InputError(f"{path}: its terms are out of range. Calibrate anew.")
    return terms
