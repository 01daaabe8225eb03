"""Ctrl-C ends `python -m jaxig` without a traceback. No other program is affected.

A KeyboardInterrupt would not do. Nothing can catch one while the package loads, and in JAX's
callback for the garbage collector it is printed and then ignored. So the package imports this
module before any other.
"""

import contextlib
import os
import re
import signal
import sys
from pathlib import Path
from typing import NoReturn

STATUS = 128 + signal.SIGINT
unfinished_files: set[Path] = set()


def _stop(*_: object) -> NoReturn:
    for path in unfinished_files:
        with contextlib.suppress(OSError):
            path.unlink()
    os._exit(STATUS)


def _is_the_command() -> bool:
    """While Python looks for the module to run, "-m" stands in `sys.argv` for the module's name."""
    if sys.argv[:1] != ["-m"] or len(sys.argv) >= len(sys.orig_argv):
        return False
    return re.fullmatch(r"(-\w*m)?jaxig", sys.orig_argv[-len(sys.argv)]) is not None


# A job in the background ignores the signal, and should go on doing so.
if _is_the_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, _stop)
