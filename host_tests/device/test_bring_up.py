"""The bring-up guide, followed word for word on a virtual board."""

import os
import re
import signal
import subprocess
import sysconfig
from contextlib import suppress
from pathlib import Path

import pytest

GUIDE = Path(__file__).parents[2] / "docs/bring-up.md"
END_OF_BLOCK = "=== end of block"


def follow(blocks, folder):
    """What each block printed. They share one shell, which stops at the first failure."""
    script = "".join(f"{block}echo '{END_OF_BLOCK}'\n" for block in blocks)
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    with (folder / "out").open("w") as out, (folder / "err").open("w") as err:
        shell = subprocess.Popen(
            ["sh", "-ec", script + "wait"],
            cwd=folder,
            env=os.environ | {"PATH": path, "CELLWARDEN_DATA": str(folder)},
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=err,
            start_new_session=True,
        )
        try:
            code = shell.wait(240)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGTERM)
    printed = (folder / "out").read_text()
    assert code == 0, printed + (folder / "err").read_text()
    return dict(zip(blocks, printed.split(END_OF_BLOCK), strict=False))


def test_the_guide_ends_with_a_protected_pack_and_trips_seen_in_the_monitor(tmp_path):
    blocks = re.findall(r"^```sh\n(.*?)^```", GUIDE.read_text(), re.MULTILINE | re.DOTALL)
    printed = follow(blocks, tmp_path)

    def of(command):
        (text,) = (text for block, text in printed.items() if f"cellwarden {command} " in block)
        return text

    assert "uncalibrated" in of("flash")
    assert re.search(r"(?s)CO H release.*CO L overcharge.*DO L overdischarge", of("monitor"))
    assert re.search(r"(?s)CO +L +overcharge.*DO +L +overdischarge", of("simulate"))
    status = dict(re.findall(r"^(\w+) +(.*)", of("status"), re.MULTILINE))
    assert (status["calibrated"], status["outputs"]) == ("yes", "CO H, DO H, PSO L, FAULT L")
    cells_v = [float(each) for each in re.findall(r"\d\.\d+", status["cells"])]
    assert cells_v == pytest.approx([3.82, 3.79, 3.81, 3.80, 3.83], abs=0.005)
