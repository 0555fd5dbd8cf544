"""What surrounds the loop on a computer: signals, and a terminal that may stop reading."""

import os
import queue
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from cellwarden_host.parts.config import Config
from cellwarden_host.records import Event
from cellwarden_host.report import write_events

# Ctrl-Z is among them because a suspended process would leave its outputs on.
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")


class Session:
    """Printing has a thread of its own, so that a full pipe or Ctrl-S cannot stop protection."""

    def __init__(self, config: Config) -> None:
        self.stopping = False
        self._config = config
        self._queue: queue.SimpleQueue[Event | str | None] = queue.SimpleQueue()
        self.tell = self._queue.put

    def _stop(self, *_: object) -> None:
        """Only a flag: an exception could land in the middle of going safe."""
        self.stopping = True

    def _events(self) -> Iterator[Event]:
        while True:
            sys.stdout.flush()
            item = self._queue.get()
            if item is None:
                return
            if isinstance(item, str):
                print(item, file=sys.stderr, flush=True)
            else:
                yield item

    def _print(self) -> None:
        try:
            write_events(sys.stdout, self._events(), "table", self._config)
        except OSError:  # the reader has gone; Python's last flush must not trip over it too
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        finally:
            self._stop()

    @contextmanager
    def running(self) -> Iterator[None]:
        numbers = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
        before = {
            number: signal.signal(number, self._stop)
            for number in numbers
            if signal.getsignal(number) != signal.SIG_IGN  # as under nohup
        }
        printer = threading.Thread(target=self._print, daemon=True)
        printer.start()
        try:
            yield
        finally:
            self._queue.put(None)
            for number, handler in before.items():
                signal.signal(number, handler)
            printer.join()
