"""Where the firmware and the board files are, in a checkout or in an installed wheel."""

from pathlib import Path

import cellwarden

FIRMWARE_PACKAGE = Path(cellwarden.__file__).parent
_ROOT = Path(__file__).parents[1] / "data"
if (FIRMWARE_PACKAGE.parent / "boot.py").exists() and FIRMWARE_PACKAGE.parent.name == "firmware":
    _ROOT = FIRMWARE_PACKAGE.parent.parent

FIRMWARE = _ROOT / "firmware"
BOARDS = _ROOT / "boards"
