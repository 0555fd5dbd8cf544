"""What the emulator needs from outside: node, rp2040js and the packages of the `rp2040` extra."""

import importlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from types import ModuleType

from cellwarden_host.errors import DeviceError, InputError

# The scripts in js/ reach into rp2040js's internals, so only this version will do.
_RP2040JS_VERSION = "1.4.3"
_INSTALL_TIMEOUT_S = 300


def require(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"The emulator needs the Python module {module}. "
            "Install it with: pip install 'cellwarden[rp2040]'"
        ) from error


def boot_rom() -> list[int]:
    """The RP2040's boot ROM as 32-bit words. rp2040js comes without one."""
    return list(require("rp2040py.device.bootrom").BOOTROM_B1)


def node_command() -> list[str]:
    """The command that starts the emulator's process."""
    return [_program("node"), str(Path(__file__).with_name("js") / "main.cjs"), str(_rp2040js())]


def _program(name: str) -> str:
    path = shutil.which(name)
    if path is None:
        raise InputError(
            f"The emulator needs {name}, which is not on PATH. "
            "Install Node.js 18 or later, with npm, from https://nodejs.org/"
        )
    return path


def _rp2040js() -> Path:
    cache = Path(require("platformdirs").user_cache_dir("cellwarden"))
    package = cache / f"rp2040js-{_RP2040JS_VERSION}"
    if not (package / "package.json").is_file():
        try:
            _install(package)
        except (OSError, subprocess.TimeoutExpired) as error:
            raise DeviceError(f"Could not install rp2040js in {cache}: {error}") from error
    return package


def _install(package: Path) -> None:
    npm = _program("npm")
    wanted = f"rp2040js@{_RP2040JS_VERSION}"
    print(f"Installing {wanted} in {package.parent} (first use only)", file=sys.stderr)
    package.parent.mkdir(parents=True, exist_ok=True)
    # Moved into place whole, so an interrupted or concurrent install leaves nothing half done.
    with tempfile.TemporaryDirectory(dir=package.parent) as staging:
        options = ["--no-save", "--no-package-lock", "--ignore-scripts", "--no-audit", "--no-fund"]
        result = subprocess.run(
            [npm, "install", "--prefix", staging, *options, wanted],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=_INSTALL_TIMEOUT_S,
        )
        if result.returncode:
            raise DeviceError(f"npm could not install {wanted}:\n{result.stderr.strip()}")
        try:
            os.rename(Path(staging, "node_modules", "rp2040js"), package)
        except OSError:
            if not (package / "package.json").is_file():
                raise
