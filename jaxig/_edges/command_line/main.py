"""python -m jaxig"""

import argparse
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NoReturn

import jax
import numpy as np

from jaxig._base.version import __version__
from jaxig._edges.command_line import comparison, sampling
from jaxig._edges.command_line.interrupts import dying_cleanly
from jaxig._edges.command_line.output import flush_standard_output, standard_output
from jaxig._edges.command_line.timing import throughput
from jaxig._wald import moments
from jaxig._wald.sampler import METHODS, sample


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"jaxig: error: {message}\n")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = _build_parser()
    try:
        try:
            options = parser.parse_args(arguments)
            if getattr(options, "output", None) is None:
                standard_output()  # or the results would be printed to nowhere
            with dying_cleanly():
                options.run(options)
        finally:
            flush_standard_output()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        pass
    except (ValueError, OSError, ModuleNotFoundError, jax.errors.JaxRuntimeError) as error:
        parser.error(str(error).splitlines()[0])


def _build_parser() -> _Parser:
    parser = _Parser(
        prog="python -m jaxig",
        description="The inverse Gaussian distribution. With no command, draw a million samples "
        "and compare their moments with the exact ones.",
    )
    parser.add_argument("--version", action="version", version=f"jaxig {__version__}")
    parser.set_defaults(run=_demonstrate)
    commands = parser.add_subparsers(title="commands")

    draw = commands.add_parser("sample", help="draw samples")
    draw.add_argument("--mu", type=_positive, default=1.0, help="the mean (1)")
    draw.add_argument("--lam", type=_positive, default=1.0, help="the shape (1)")
    draw.add_argument(
        "-n", "--count", type=partial(_whole, 1), default=10, help="how many draws (10)"
    )
    draw.add_argument("--dtype", choices=["float32", "float64"], default="float32")
    draw.add_argument("--method", choices=list(METHODS), default="transform")
    draw.add_argument(
        "-o", "--output", type=_file_or_none, help="a .npy or .csv file (-, standard output)"
    )
    draw.add_argument("--format", choices=sampling.FORMATS, help="(by the suffix, or csv)")
    draw.set_defaults(run=sampling.run)

    compare = commands.add_parser("compare", help="test and time every method")
    compare.add_argument(
        "-n", "--count", type=partial(_whole, 4), default=1000, help="draws a test (1000)"
    )
    compare.add_argument("--figures", type=Path, metavar="FOLDER", help="save plots there")
    compare.set_defaults(
        run=lambda o: comparison.report(jax.random.key(o.seed), o.count, o.figures)
    )

    for command in (draw, compare):
        command.add_argument(
            "--seed", type=partial(_whole, 0), default=0, help="of the random key (0)"
        )
    return parser


def _file_or_none(text: str) -> Path | None:
    return None if text == "-" else Path(text)


def _positive(text: str) -> float:
    if not _number(text) > 0:
        raise argparse.ArgumentTypeError(f"must be positive, got {text}")
    return float(text)


def _whole(low: int, text: str) -> int:
    value = _number(text)  # so that 1e6 is accepted
    if not low <= value < 2**32 or not value.is_integer():
        raise argparse.ArgumentTypeError(
            f"must be a whole number from {low} to 2**32 - 1, got {text}"
        )
    return int(value)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a number, got {text}") from None


def _demonstrate(_: argparse.Namespace) -> None:
    key, mu, lam, size = jax.random.key(0), 1.0, 2.0, 10**6
    x = np.asarray(sample(key, mu, lam, size))
    standard = (x - x.mean(dtype=float)) / x.std(dtype=float)
    print(f"{size:,} {x.dtype} draws from IG(mu={mu:g}, lam={lam:g})\n")
    print(f"{'':16}{'sample':>9}{'exact':>9}")
    for name, estimate, exact in [
        ("mean", x.mean(dtype=float), moments.mean),
        ("variance", x.var(dtype=float), moments.var),
        ("skewness", np.mean(standard**3), moments.skewness),
        ("excess kurtosis", np.mean(standard**4) - 3, moments.kurtosis),
    ]:
        print(f"{name:16}{estimate:9.4f}{exact(mu, lam):9.4f}")
    print(f"\ndevice: {jax.devices()[0].device_kind}")
    print(
        f"throughput: {throughput(lambda: sample(key, mu, lam, size)) / 1e6:,.0f} million draws/s"
    )
