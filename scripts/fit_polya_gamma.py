"""Regenerate jaxig/_related/polya_gamma/coefficients.py: python scripts/fit_polya_gamma.py

It interpolates the two functions of large_h.py at Chebyshev nodes, and drops terms below rounding.
"""

import textwrap
from pathlib import Path
from typing import NamedTuple

import mpmath as mp

mp.mp.dps = 30


class Plan(NamedTuple):
    least_h: int
    reach: int  # of m. At the least h, the tail beyond it is finer than the uniforms resolve.
    pole: float  # chosen for the fewest terms
    nodes: tuple[int, int]  # in m and in h
    eps: float


PLANS = {
    "float32": Plan(4, 8, 0.5, (40, 8), 2**-23),
    "float64": Plan(16, 5, 0.3, (80, 12), 2**-52),
}


def log_cosh(v: mp.mpc) -> mp.mpc:
    """log(2 cosh w), for w^2 = v^2 - pi^2 / 4. Its nearest singularity is at v = 0."""
    w = mp.sqrt(mp.mpc(v * v - mp.pi**2 / 4))
    return w + mp.log1p(mp.exp(-2 * w))


def saddle(m: mp.mpf) -> mp.mpf:
    """The v of the law whose mean, tanh(w) / w, is m."""

    def gap(v: mp.mpf) -> mp.mpf:
        w = mp.sqrt(mp.mpc(v * v - mp.pi**2 / 4))
        return (w / mp.tanh(w)).real - 1 / m

    guess = mp.sqrt(2 / m + 1 / m**2)
    return mp.findroot(gap, (guess, 1.01 * guess))


def rate(m: mp.mpf, v: mp.mpf) -> mp.mpf:
    return log_cosh(v).real - m * (v * v - mp.pi**2 / 4) / 2 - 1 / (2 * m)


def rest(m: mp.mpf, v: mp.mpf, h: mp.mpf) -> mp.mpf:
    """The Laplace transform is inverted by the trapezoid rule, on the line through the saddle."""
    t, at_saddle = h * m, log_cosh(v).real
    step, total, term, z = min(v / 9, 0.45 / mp.sqrt(t)), v / 2, v, v
    while abs(term) > 1e-21 * total:
        z += 1j * step
        term = z * mp.exp(t * (z * z - v * v) / 2 - h * (log_cosh(z) - at_saddle))
        total += term.real
    return mp.log(total * step / h * mp.sqrt(2 * t**3 / mp.pi))


def chebyshev(count: int) -> tuple[list[mp.mpf], mp.matrix]:
    """Nodes in (0, 1), and the matrix that turns values there into coefficients."""
    angles = [mp.pi * (i + 0.5) / count for i in range(count)]
    rows = [[mp.cos(k * angle) * (2 - (k == 0)) / count for angle in angles] for k in range(count)]
    return [(1 + mp.cos(angle)) / 2 for angle in angles], mp.matrix(rows)


def written(row: list[mp.mpf], negligible: float) -> str:
    last = max((i for i, value in enumerate(row) if abs(value) > negligible), default=-1)
    assert last < len(row) - 1, "more nodes are needed"
    digits = 17 if negligible < 1e-10 else 9
    numbers = " ".join(f"{float(value):.{digits}g}," for value in row[: last + 1])
    lines = textwrap.wrap(numbers, 100, initial_indent=" " * 12, subsequent_indent=" " * 12)
    return "\n".join(["        (", *lines, "        ),\n"]) if lines else ""


def series(plan: Plan) -> str:
    (shares, in_m), (inverses, in_h) = map(chebyshev, plan.nodes)
    means = [plan.pole * y / (1 + plan.pole / mp.mpf(plan.reach) - y) for y in shares]
    points = [(m, saddle(m)) for m in means]
    rates = in_m * mp.matrix([rate(m, v) / (m + plan.pole) for m, v in points])
    rests = mp.matrix([[rest(m, v, plan.least_h / s) for m, v in points] for s in inverses])
    rows = [written(row, plan.eps) for row in (in_h * rests * in_m.T).tolist()]
    # The rate is differenced twice, so its terms are kept for longer.
    return (
        f"        {plan.least_h}, {plan.reach}, {plan.pole},\n"
        + written(list(rates), plan.eps / 32)
        + "".join(rows)
    )


def main() -> None:
    text = '"""The series of large_h.py. Written by scripts/fit_polya_gamma.py."""\n\n'
    text += "# The least h, the largest m, the pole, the rate's series, and the rows of the rest.\n"
    text += "# fmt: off\nSERIES: dict[str, tuple] = {\n"
    text += "".join(f'    "{dtype}": (\n{series(plan)}    ),\n' for dtype, plan in PLANS.items())
    target = Path(__file__).parents[1] / "jaxig/_related/polya_gamma/coefficients.py"
    target.write_text(text + "}\n")


if __name__ == "__main__":
    main()
