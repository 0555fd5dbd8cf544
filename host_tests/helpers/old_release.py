"""Commit 9d26624: the files that it wrote, and its code from the repository's history."""

import io
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest

COMMIT = "9d26624"
WRITTEN = Path(__file__).parents[1] / "upgrade" / COMMIT
(BACKUP,) = WRITTEN.glob("*-new.cw")

# The virtual board that its calibration was made on.
CELLS_V = (3.712, 3.695, 3.704, 3.688)
HARDWARE = {"tolerance": 0.01, "seed": 1}


def unpack(folder):
    """Skips the test where the commit cannot be had."""
    if not shutil.which("git"):
        pytest.skip(f"git is not installed, and the code of commit {COMMIT} comes from it.")
    # Line ends must stay as committed, because config.cw lists each file's checksum.
    command = ["git", "-c", "core.autocrlf=false", "archive", "--format=zip", COMMIT]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True)
    if done.returncode:
        pytest.skip(f"Commit {COMMIT} is not here. This test needs a full git clone.")
    zipfile.ZipFile(io.BytesIO(done.stdout)).extractall(folder)
