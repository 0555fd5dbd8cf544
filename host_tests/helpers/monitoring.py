"""`monitor` in a process of its own, and the log that it writes."""

import csv
import os
import signal
import subprocess
import sys
from contextlib import contextmanager


@contextmanager
def monitoring(port, *arguments, stdout):
    command = [sys.executable, "-m", "cellwarden_host", "monitor", "--port", port, *arguments]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"}
    with subprocess.Popen(
        command,
        stdout=stdout,
        env=environment,
        # A background job ignores Ctrl-C, and its children would too.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield
            process.send_signal(signal.SIGINT)
            assert process.wait(20) == 0
        finally:
            process.kill()


def rows(log):
    return list(csv.DictReader(log.read_text().splitlines())) if log.exists() else []
