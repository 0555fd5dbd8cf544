"""The built wheel, installed by pip in a new environment and run from another folder.

The environment borrows this one's dependencies, but not its editable link to the checkout.
"""

import json
import os
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest


def test_the_wheel_alone_runs_the_demo_and_flashes_a_virtual_board(tmp_path):
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]  # for micropython
    options = {"cwd": tmp_path, "env": os.environ | {"PATH": path, "PYTHONPATH": ""}, "text": True}

    def run(*command, **more):
        done = subprocess.run(command, capture_output=True, **options | more)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    checkout, home = Path(__file__).parents[2], tmp_path / "env"
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=checkout)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        top_level = {name.split("/")[0] for name in archive.namelist() if ".dist-info" not in name}
    assert top_level == {"cellwarden", "cellwarden_host"}

    venv.create(home, symlinks=True)
    python, command = home / "bin" / "python", home / "bin" / "cellwarden"
    pip = (sys.executable, "-m", "pip", "--python", python, "--disable-pip-version-check")
    run(*pip, "install", "--no-index", "--no-deps", "--no-compile", wheel)
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert str(checkout / "tools") not in run(python, "-c", "import sys; print(sys.path)")

    demo = run(command, "demo")
    assert all(cause in demo for cause in ("overcharge", "overdischarge", "over-temperature"))

    serve = (command, "virtual-board", "--link", "board", "--cells-v", "3.5,3.6,3.7,3.8")
    with subprocess.Popen(serve, stderr=subprocess.PIPE, **options) as board:
        try:
            assert "virtual board" in board.stderr.readline()
            run(command, "flash", "--board=esp32", "--part=S-8255BAA", "--cells=4", "--port=board")
            status = json.loads(run(command, "status", "--port=board", "--format=json"))
        finally:
            board.terminate()
    assert status["part"] == "S-8255BAA"
    assert status["cells_v"] == pytest.approx([3.5, 3.6, 3.7, 3.8], abs=0.005)
