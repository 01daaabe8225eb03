"""Writing files and standard output, so that a failure loses nothing and says one thing."""

import contextlib
import errno
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from jaxig._edges.command_line.interrupts import unfinished_files


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """A regular file is replaced only once the new one is whole. A pipe or a device is not."""
    target = Path(os.path.realpath(path))  # so that a link stays a link
    if path.exists() and not target.is_file():
        with path.open("wb") as file:
            yield file
        return
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))

    # In a read-only folder, a writable file can only be copied over.
    beside = os.access(target.parent, os.W_OK) or not target.exists()
    part = Path(target.parent if beside else tempfile.gettempdir(), f".{secrets.token_hex(8)}.part")
    unfinished_files.add(part)
    try:
        with part.open("xb") as file:
            if target.exists():
                shutil.copymode(target, part)
            yield file
            file.flush()
            os.fsync(file.fileno())
        (os.replace if beside else shutil.copyfile)(part, target)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        with contextlib.suppress(OSError):
            part.unlink()
        unfinished_files.remove(part)


def flush_standard_output() -> None:
    """If that fails, what is left is dropped, or Python would fail on it again as it exits."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise
