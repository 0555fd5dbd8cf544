"""Host tools for cellwarden: catalogue, simulator, flashing and checks.

The names in `__all__` are the public interface. They load on first use, so that a command
which replays no log starts without the engines and the log reader.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellwarden_host.api import CellwardenError, Event, InputError, Replay, replay

__all__ = ["CellwardenError", "Event", "InputError", "Replay", "replay"]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(name)
    from cellwarden_host import api

    return getattr(api, name)
