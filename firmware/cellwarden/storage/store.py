"""Stored files: a line `cellwarden KIND VERSION CRC32`, then JSON."""

import json
import os
from binascii import crc32

from cellwarden.causes import Fault
from cellwarden.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

FORMAT_VERSION = const(1)
_MAX_BYTES = const(8192)


def file_name(kind: str) -> str:
    return kind + ".cw"


def encode(kind: str, content: "dict[str, Any]") -> bytes:
    body = json.dumps(content).encode()
    return ("cellwarden %s %d %08x\n" % (kind, FORMAT_VERSION, crc32(body))).encode() + body


def corrupt(kind: str, why: str) -> Fault:
    return Fault(kind + "-corrupt", "%s: %s" % (file_name(kind), why))


def decode(kind: str, data: bytes) -> "dict[str, Any]":
    """Raises a Fault whose cause is KIND-corrupt or KIND-newer."""
    try:
        header, body = data.split(b"\n", 1)
        magic, found_kind, version, checksum = header.decode().split()
        if magic != "cellwarden" or found_kind != kind or int(version) < 1:
            raise ValueError
        if int(version) > FORMAT_VERSION:
            raise Fault(kind + "-newer", "%s: format %s is too new" % (file_name(kind), version))
        if checksum != "%08x" % crc32(body):
            raise corrupt(kind, "the checksum is wrong")
        content = json.loads(body.decode())
    except (ValueError, RuntimeError):
        raise corrupt(kind, "not a cellwarden %s file" % kind)
    if not isinstance(content, dict):
        raise corrupt(kind, "not a JSON object")
    return content


def load(kind: str) -> "dict[str, Any]":
    try:
        with open(file_name(kind), "rb") as file:
            data = file.read(_MAX_BYTES)
    except OSError:
        raise Fault(kind + "-missing", "%s is not on the board" % file_name(kind))
    return decode(kind, data)


def save(kind: str, content: "dict[str, Any]") -> None:
    """Only while the outputs are safe: a flash write stops interrupts."""
    name = file_name(kind)
    with open(name + ".tmp", "wb") as file:
        file.write(encode(kind, content))
    os.rename(name + ".tmp", name)


def file_checksum(path: str) -> int:
    """The file's CRC-32, or -1 if it cannot be read."""
    try:
        with open(path, "rb") as file:
            return int(crc32(file.read()))
    except OSError:
        return -1
