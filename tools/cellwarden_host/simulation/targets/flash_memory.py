"""A board's filesystem in memory: `open`, and what of `os` the firmware uses."""

import errno
import io
from collections.abc import Callable
from typing import Any


class _Writer:
    def __init__(self, memory: "FlashMemory", path: str) -> None:
        self._memory = memory
        self._path = path

    def write(self, data: bytes) -> int:
        for index in range(len(data)):
            self._memory.before_write()
            self._memory.files[self._path] += data[index : index + 1]
        return len(data)

    def close(self) -> None:
        pass

    def __enter__(self) -> "_Writer":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class FlashMemory:
    """Harsher than littlefs: a file is emptied when opened, and each byte lands on its own."""

    def __init__(self, files: dict[str, bytes]) -> None:
        self.files = dict(files)
        self.before_write: Callable[[], None] = lambda: None  # called before every change

    def _existing(self, path: str) -> str:
        if path.lstrip("/") not in self.files:
            raise OSError(errno.ENOENT, "ENOENT")
        return path.lstrip("/")

    def open(self, path: str, mode: str = "r") -> Any:  # noqa: ANN401 - as open() itself
        if "w" in mode:
            self.before_write()
            self.files[path.lstrip("/")] = b""
            return _Writer(self, path.lstrip("/"))
        data = self.files[self._existing(path)]
        return io.BytesIO(data) if "b" in mode else io.StringIO(data.decode())

    def listdir(self, folder: str) -> list[str]:
        inside = (
            path.removeprefix(folder + "/") for path in self.files if path.startswith(folder + "/")
        )
        return sorted({path.partition("/")[0] for path in inside})

    def rename(self, old: str, new: str) -> None:
        self.before_write()
        self.files[new.lstrip("/")] = self.files.pop(self._existing(old))
