"""The `sample` command, which writes its draws a piece at a time."""

import argparse
import contextlib
import os
import sys
from collections.abc import Generator, Iterator
from typing import BinaryIO, TextIO

import jax
import numpy as np

from jaxig._edges.command_line.output import show_progress, standard_output, whole_file
from jaxig._wald.sampler import sample

PIECE = 2**20  # draws
FORMATS = ("csv", "npy")


def run(options: argparse.Namespace) -> None:
    output, form = options.output, options.format
    form = form or ("csv" if output is None else output.suffix.lower()[1:])
    if form not in FORMATS:
        raise ValueError(
            f"argument -o/--output: must end in .npy or .csv unless --format is given, got {output}"
        )
    if options.dtype == "float64":
        jax.config.update("jax_enable_x64", True)
    first = _piece(options, 0)  # a bad parameter is refused before anything is written
    with whole_file(output) if output else contextlib.nullcontext(standard_output().buffer) as file:
        others = _streams_apart_from(file) if output else list(filter(None, [sys.stderr]))
        watched = options.count > PIECE and sys.stderr in others and sys.stderr.isatty()
        with contextlib.closing(_pieces(options, first, watched and not file.isatty())) as pieces:
            _write(file, pieces, form, np.dtype(options.dtype), options.count)
    if output and others:
        print(f"wrote {options.count:,} draws to {output}", file=others[0])


def _piece(options: argparse.Namespace, number: int) -> np.ndarray:
    key, size = jax.random.key(options.seed), min(options.count, PIECE)
    key = jax.random.fold_in(key, number) if number else key
    draws = sample(key, options.mu, options.lam, size, options.dtype, method=options.method)
    return np.asarray(draws)[: options.count - number * PIECE]


def _pieces(
    options: argparse.Namespace, first: np.ndarray, watched: bool
) -> Generator[np.ndarray, None, None]:
    try:
        for number, done in enumerate(range(0, options.count, PIECE)):
            if watched:
                show_progress(f"{done / options.count:.0%} of {options.count:,} draws")
            yield _piece(options, number) if number else first
    finally:
        if watched:
            show_progress("")


def _write(
    file: BinaryIO, pieces: Iterator[np.ndarray], form: str, dtype: np.dtype, count: int
) -> None:
    """Not by `np.save`, which needs a file that can seek, and loses the error of its last write."""
    if form == "npy":
        header = {"descr": dtype.str, "fortran_order": False, "shape": (count,)}
        np.lib.format.write_array_header_1_0(file, header)
    line = b"%.9g\n" if dtype == np.float32 else b"%.17g\n"  # enough to read back every bit
    for x in pieces:
        data = memoryview(x.tobytes() if form == "npy" else line * len(x) % tuple(x.tolist()))
        while data:  # a stream with no buffer, as under `python -u`, may take only a part
            data = data[file.write(data) :]


def _streams_apart_from(file: BinaryIO) -> list[TextIO]:
    """Of standard output and standard error, those that do not lead to the file."""

    def leads_there(number: int) -> bool:
        return os.path.sameopenfile(number, file.fileno())

    streams = enumerate([sys.stdout, sys.stderr], 1)
    return [stream for number, stream in streams if stream and not leads_there(number)]
