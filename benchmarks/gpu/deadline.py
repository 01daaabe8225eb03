"""A child process that is read as it runs, and stopped at a deadline however it is stuck."""

import contextlib
import os
import signal
import subprocess
import threading
from collections.abc import Iterator
from typing import Any

GRACE = 10  # seconds after the interrupt, in which pytest explains its failures
CUT_OFF = 3  # the exit status if nothing failed, but something ran out of time


class Child:
    def __init__(
        self, command: list[str], seconds: float, grace: float = GRACE, **how: Any
    ) -> None:
        how |= {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "start_new_session": True}
        self._process = subprocess.Popen(command, encoding="utf-8", errors="replace", **how)
        self._alarms = {signal.SIGINT: seconds, signal.SIGKILL: seconds + grace}
        self.was_cut = False

    @property
    def status(self) -> int:
        return CUT_OFF if self.was_cut else self._process.returncode

    def lines(self) -> Iterator[str]:
        timers = [threading.Timer(when, self._cut, [sign]) for sign, when in self._alarms.items()]
        with self._process as process:
            try:
                for timer in timers:
                    timer.start()
                yield from map(str.rstrip, process.stdout)
                process.wait()
            finally:
                for timer in timers:
                    timer.cancel()
                self._send(signal.SIGKILL)

    def _cut(self, sign: int) -> None:
        self.was_cut = True
        self._send(sign)

    def _send(self, sign: int) -> None:
        """To the child and to its own children."""
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._process.pid, sign)
