"""Finding Blinka, its I2C bus and the pins that the command line names."""

import warnings
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

from cellwarden_host.boards.board_file import chip_signals
from cellwarden_host.errors import DeviceError, InputError, suggest
from cellwarden_host.parts.catalogue import Family

_REQUIRED = ("CO", "DO", "VREG")  # where the family has them
_MODULES = ("board", "busio", "digitalio", "adafruit_ads1x15.ads1115")
_NO_BOARD = (
    "Blinka found no board or adapter with I2C. Run this on a Raspberry Pi, or plug in a USB "
    "adapter and set its variable, such as BLINKA_FT232H=1 or BLINKA_MCP2221=1."
)


def parse_pins(family: Family, assignments: Sequence[str]) -> dict[str, str]:
    """From SIGNAL=PIN texts to Blinka's name for each signal's pin."""
    known = chip_signals(family)
    names: dict[str, str] = {}
    for text in assignments:
        signal, _, name = (part.strip() for part in text.partition("="))
        signal = signal.upper()
        if not name:
            raise InputError(f"--pin {text}: write it as SIGNAL=PIN, such as CO=D17.")
        if signal not in known:
            raise InputError(
                f"--pin {text}: the {family.name} has no pin {signal}. {suggest(signal, known)}"
            )
        if signal in names:
            raise InputError(f"--pin {text}: {signal} is given twice. Keep one.")
        names[signal] = name
    if missing := [signal for signal in _REQUIRED if signal in known and signal not in names]:
        mend = " ".join(f"--pin {signal}=PIN" for signal in missing)
        raise InputError(
            f"The {family.name} needs a pin for {', '.join(missing)}. Add {mend}, with Blinka's "
            "names, such as D17."
        )
    return names


class Blinka:
    """Imported by name and typed as Any: `board` is made at import, from what is plugged in."""

    def __init__(self) -> None:
        try:
            self._board, self._busio, self.digitalio, ads1115 = map(import_module, _MODULES)
        except Exception as error:
            if isinstance(error, ImportError) and _is_of_the_extra(error.name):
                raise DeviceError(
                    "`run` needs Blinka and Adafruit's ADS1x15 driver. In the cellwarden checkout: "
                    'pip install ".[blinka]"'
                ) from None
            raise DeviceError(f"{_NO_BOARD} Blinka says: {_first_sentences(error)}") from None
        # On an ordinary PC `board` imports well, with no pins.
        if not all(hasattr(getattr(self._board, line, None), "id") for line in ("SDA", "SCL")):
            raise DeviceError(_NO_BOARD)
        self.driver: Any = ads1115.ADS1115

    def find_pins(self, names: Mapping[str, str]) -> dict[str, Any]:
        """Touches no pin."""
        known = {name: pin for name, pin in vars(self._board).items() if hasattr(pin, "id")}
        users: list[tuple[object, str]] = [(known[line].id, line) for line in ("SDA", "SCL")]
        pins = {}
        for signal, name in names.items():
            pin = known.get(name, known.get(name.upper()))
            if pin is None:
                raise InputError(
                    f"--pin {signal}={name}: this board has no such pin. {suggest(name, known)}"
                )
            for number, user in users:
                if number == pin.id:
                    raise InputError(
                        f"--pin {signal}={name}: that pin is already {user}. Give each its own."
                    )
            users.append((pin.id, signal))
            pins[signal] = pin
        return pins

    def open_i2c(self) -> Any:  # noqa: ANN401
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "I2C frequency")  # Linux sets it at boot
                return self._busio.I2C(self._board.SCL, self._board.SDA, frequency=400_000)
        except Exception as error:
            raise DeviceError(
                "Cannot open the I2C bus. Enable it, and check that this user may use it. "
                f"Blinka says: {_first_sentences(error)}"
            ) from None


def _is_of_the_extra(module: str | None) -> bool:
    return module in _MODULES or (module or "").startswith("adafruit_")


def _first_sentences(error: Exception) -> str:
    return ". ".join(" ".join(str(error).split()).split(". ")[:2]) or type(error).__name__
