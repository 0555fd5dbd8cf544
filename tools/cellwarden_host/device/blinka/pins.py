"""Blinka's pins, without the wrong levels that its plain calls would let through."""

from typing import Any


class Output:
    """Takes its safe level when made, and is never given back: `deinit` would let it float.

    Blinka drives a pin L as it becomes an output, whatever level was asked for, and on a Pi it
    has no open drain. So H is an input until the first L is due, and always for open drain.
    """

    def __init__(self, digitalio: Any, pin: Any, safe: int, open_drain: int) -> None:  # noqa: ANN401
        self.safe = safe
        self._open_drain = open_drain
        self._line = digitalio.DigitalInOut(pin)
        self._driven = False
        if not safe:
            self.write(0)
        elif not open_drain:
            _pull(self._line, digitalio.Pull.UP)

    def write(self, level: int) -> None:
        if not self._driven:
            if not level:
                self._driven = True  # first, so that a failure half-way is still undone
                self._line.switch_to_output(False)
        elif level and self._open_drain:
            self._line.switch_to_input()
            self._driven = False
        else:
            self._line.value = bool(level)


class Input:
    def __init__(self, digitalio: Any, pin: Any, pull_up: int) -> None:  # noqa: ANN401
        self._line = digitalio.DigitalInOut(pin)
        self.pulled = _pull(self._line, digitalio.Pull.UP if pull_up else digitalio.Pull.DOWN)

    def read(self) -> int:
        return int(self._line.value)


def _pull(line: Any, pull: object) -> bool:  # noqa: ANN401
    try:
        line.pull = pull
    except (NotImplementedError, AttributeError):  # most USB adapters have no pulls
        return False
    return True
