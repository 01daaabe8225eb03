"""Writing files and standard output, so that a failure loses nothing and says one thing."""

import contextlib
import errno
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TextIO

from jaxig._edges.command_line.interrupts import unfinished_files

_MOST_LINKS = 40


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """A regular file is replaced only once the new one is whole."""
    try:
        with _opened(path) as file:
            yield file
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error


def standard_output() -> TextIO:
    if sys.stdout is None:
        raise OSError(errno.EBADF, "standard output is closed")
    return sys.stdout


def _opened(path: Path) -> contextlib.AbstractContextManager[BinaryIO]:
    """A stream that is open already, a pipe and a device are written to, and never replaced."""
    if (number := _descriptor_named_by(path)) is not None:
        # If a standard stream was closed at the start, some other file may have its number now.
        if {1: sys.__stdout__, 2: sys.__stderr__}.get(number, True) is None:
            raise OSError(errno.EBADF, "that stream is closed")
        return open(number, "wb", closefd=False)
    target = Path(os.path.realpath(path))  # so that a link stays a link
    return path.open("wb") if path.exists() and not target.is_file() else _replacing(target)


def _descriptor_named_by(path: Path) -> int | None:
    """As /dev/stdout and /dev/fd/3 name one. To open such a name anew would empty its file."""
    folders = set(map(os.path.realpath, ["/dev/fd", "/proc/thread-self/fd"]))
    for _ in range(_MOST_LINKS):
        if path.name.isdecimal() and os.path.realpath(path.parent) in folders:
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


@contextlib.contextmanager
def _replacing(target: Path) -> Iterator[BinaryIO]:
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    if target.exists() and not os.access(target.parent, os.W_OK):
        reason = "A file in a read-only folder cannot be replaced safely; redirect standard output"
        raise PermissionError(errno.EACCES, reason)
    part = target.with_name(f".{secrets.token_hex(8)}.part")
    unfinished_files.add(part)
    try:
        with part.open("xb") as file:
            if target.exists():
                _copy_permissions(target, part)
            yield file
            file.flush()
            os.fsync(file.fileno())
        part.replace(target)
    finally:
        with contextlib.suppress(OSError):
            part.unlink()
        unfinished_files.remove(part)


def _copy_permissions(old: Path, new: Path) -> None:
    """Only root may give a file away, but any member of its group may keep that."""
    status = old.stat()
    for owner, group in [(-1, status.st_gid), (status.st_uid, -1)]:
        with contextlib.suppress(OSError, AttributeError):  # Windows has no owners to copy
            os.chown(new, owner, group)
    shutil.copymode(old, new)


def show_progress(text: str) -> None:
    """One line that the next replaces, on a terminal. Elsewhere, a line for each step."""
    if sys.stderr is None:
        return
    if sys.stderr.isatty():
        print(f"\r\033[K{text}", end="", file=sys.stderr, flush=True)
    elif text:
        print(text, file=sys.stderr, flush=True)


def flush_standard_output() -> None:
    """If that fails, what is left is dropped, or Python would fail on it again as it exits."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise
