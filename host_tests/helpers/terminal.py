"""The command in a process of its own on a real pty, where Ctrl-C is a key and not a mock."""

import os
import select
import subprocess
import sys
import time

# The pty becomes the controlling terminal, so that Ctrl-C reaches mpremote too, as at a bench.
_START = """\
import fcntl, signal, termios
fcntl.ioctl(0, termios.TIOCSCTTY, 0)
signal.signal(signal.SIGINT, signal.default_int_handler)
from cellwarden_host.cli import calibrate, main
calibrate.SAMPLES, calibrate._CONFIRMING_SAMPLES = 2, 1
main()
"""
CTRL_C, CTRL_D = "\x03", "\x04"


class Terminal:
    def __init__(self, *arguments, stderr=None):
        self._master, slave = os.openpty()
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, arguments)],
            stdin=slave,
            stdout=slave,
            stderr=stderr or slave,
            start_new_session=True,
        )
        os.close(slave)
        self.screen = ""
        self._seen = 0

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()
        os.close(self._master)

    def _read(self, give_up_s):
        """False once the command has closed the terminal."""
        wait_s = max(0, give_up_s - time.monotonic())
        assert select.select([self._master], [], [], wait_s)[0], f"it hangs:\n{self.screen}"
        try:
            data = os.read(self._master, 4096)
        except OSError:
            return False
        self.screen += data.decode(errors="replace")
        return bool(data)

    def wait_for(self, words):
        give_up_s = time.monotonic() + 90
        while words not in self.screen[self._seen :]:
            assert self._read(give_up_s), f"it ended without {words!r}:\n{self.screen}"
        self._seen = self.screen.index(words, self._seen) + len(words)

    def press(self, keys):
        os.write(self._master, keys.encode())

    def answer(self, prompt, keys):
        self.wait_for(prompt)
        self.press(keys)

    def finish(self):
        """The exit status."""
        give_up_s = time.monotonic() + 90
        while self._read(give_up_s):
            pass
        return self._process.wait(10)
