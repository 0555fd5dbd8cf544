"""The Pico's 2 MB of flash: a UF2 image at the start and MicroPython's littlefs at the end."""

import posixpath
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from cellwarden_host.errors import DeviceError, InputError
from cellwarden_host.simulation.emulator.runtime import require

if TYPE_CHECKING:
    from littlefs import LittleFS

IMAGE_HELP = (
    "The emulator needs a MicroPython .uf2 image for the Raspberry Pi Pico: "
    "download one from https://micropython.org/download/RPI_PICO/"
)

_FLASH_START = 0x1000_0000
_FLASH_SIZE = 2048 * 1024
_FILESYSTEM_SIZE = 1408 * 1024
_IMAGE_SIZE = _FLASH_SIZE - _FILESYSTEM_SIZE
_SECTOR_SIZE = 4096
_PAGE_SIZE = 256
_LITTLEFS_2_0 = 0x0002_0000  # older MicroPython would reformat a 2.1 filesystem

_UF2_BLOCK = struct.Struct("<8I476sI")
_UF2_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_UF2_NOT_FLASH = 0x0001
_UF2_HAS_FAMILY = 0x2000
_UF2_FAMILY_RP2040 = 0xE48BFF56


def read_image(path: Path) -> bytes:
    """The flash below the filesystem, as the UF2 file at `path` would leave it."""

    def refuse(problem: str) -> InputError:
        return InputError(f"{path}: {problem}. {IMAGE_HELP}")

    try:
        with path.open("rb") as file:
            content = file.read(2 * _FLASH_SIZE)
    except OSError as error:
        raise refuse(error.strerror or "cannot be read") from error
    if not content.startswith(b"UF2\n"):
        raise refuse("not a UF2 file")
    if len(content) % _UF2_BLOCK.size:
        raise refuse("the file is cut short")

    image = bytearray(b"\xff" * _IMAGE_SIZE)
    for index, block in enumerate(_UF2_BLOCK.iter_unpack(content)):
        first, second, flags, address, size, _, block_count, family, payload, last = block
        if (first, second, last) != _UF2_MAGIC or size > len(payload):
            raise refuse(f"block {index} is damaged")
        if flags & _UF2_HAS_FAMILY and family != _UF2_FAMILY_RP2040:
            raise refuse("built for another chip than the RP2040")
        if flags & _UF2_NOT_FLASH:
            continue
        offset = address - _FLASH_START
        if not 0 <= offset <= _IMAGE_SIZE - size:
            raise refuse(f"it does not fit the {_IMAGE_SIZE // 1024} kB below a Pico's filesystem")
        image[offset : offset + size] = payload[:size]
    if block_count > index + 1:
        raise refuse("the file is cut short")
    if b"MicroPython" not in image:
        raise refuse("not a MicroPython image")
    return bytes(image)


def pack_files(files: Mapping[str, bytes]) -> bytes:
    """The filesystem's part of the flash, holding `files`."""
    filesystem, content = _filesystem(b"\xff" * _FILESYSTEM_SIZE, disk_version=_LITTLEFS_2_0)
    filesystem.format()
    filesystem.mount()
    for path, data in files.items():
        try:
            if folder := posixpath.dirname(path.lstrip("/")):
                filesystem.makedirs(folder, exist_ok=True)
            with filesystem.open(path, "wb") as file:
                file.write(data)
        except (OSError, require("littlefs").LittleFSError) as error:
            raise InputError(f"{path}: cannot be stored on the emulated Pico ({error}).") from error
    filesystem.unmount()
    return bytes(content)


def unpack_files(flash: bytes) -> dict[str, bytes]:
    """Every file in a copy of the whole flash, by its path without the leading slash."""
    filesystem, _ = _filesystem(flash[_IMAGE_SIZE:])
    files = {}
    try:
        filesystem.mount()
        for folder, _, names in filesystem.walk("/"):
            for name in names:
                path = posixpath.join(folder, name).lstrip("/")
                with filesystem.open(path, "rb") as file:
                    files[path] = file.read()
    except require("littlefs").LittleFSError as error:
        raise DeviceError(f"The emulated Pico's filesystem is damaged ({error}).") from error
    return files


def _filesystem(content: bytes, **options: int) -> tuple["LittleFS", bytearray]:
    littlefs = require("littlefs")
    context = littlefs.UserContext(len(content))
    context.buffer[:] = content
    filesystem = littlefs.LittleFS(
        context,
        mount=False,
        block_size=_SECTOR_SIZE,
        block_count=_FILESYSTEM_SIZE // _SECTOR_SIZE,
        read_size=32,
        prog_size=_PAGE_SIZE,
        cache_size=4 * _PAGE_SIZE,  # as MicroPython's; it sets which files are stored inline
        **options,
    )
    return filesystem, context.buffer
