"""A signal removes unfinished files, and then kills the program as it would have.

A shell ends a loop only if the child died of the signal. A KeyboardInterrupt would not do, since
in JAX's callback for the garbage collector it is printed and then ignored.
"""

import contextlib
import signal
import sys
from collections.abc import Iterator
from pathlib import Path

unfinished_files: set[Path] = set()


@contextlib.contextmanager
def dying_cleanly() -> Iterator[None]:
    fatal = {"SIGTERM", "SIGHUP"}
    if not hasattr(sys, "ps1"):  # Ctrl-C must not end an interactive Python that runs the command
        fatal.add("SIGINT")
    with contextlib.ExitStack() as restore:
        for number in signal.Signals:
            # What `nohup` or a job in the background ignores stays ignored.
            if number.name in fatal and signal.getsignal(number) is not signal.SIG_IGN:
                restore.callback(signal.signal, number, signal.signal(number, _die))
        yield


def _die(number: int, _: object) -> None:
    for path in unfinished_files:
        with contextlib.suppress(OSError):
            path.unlink()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
