"""Regenerate jaxig/_base/special/coefficients.py: python scripts/fit_coefficients.py

All fits are least squares in the relative error, on Chebyshev nodes, at 80 digits.
"""

from pathlib import Path

import mpmath as mp

mp.mp.dps = 80

MILLS_POLE = 4
MILLS_CENTRE = 0.5
MILLS_LOWEST = -0.5
MILLS_TERMS = {"float32": 13, "float64": 28}

# -log(1 - v^2) stays under the reach when 1 - v is as small as the uniforms get.
NORMAL_REACH = {"float32": 22.3, "float64": 44.5}
NORMAL_DEGREES = {"float32": (6, 6), "float64": (15, 15)}

# Both polynomials are scaled by this, so that the square of the numerator never underflows.
NORMAL_SCALE = 1024

LOG_TERMS = {"float32": 8, "float64": 21}
SINE_TERMS = {"float32": 4, "float64": 8}

BESSEL_SWITCH = 2
BESSEL_TERMS = {"float32": 9, "float64": 24}

Fit = tuple[list[list[mp.mpf]], mp.mpf]


def chebyshev_nodes(low: float, high: float, count: int) -> list[mp.mpf]:
    angles = [mp.pi * (i + 0.5) / count for i in range(count)]
    return [low + (high - low) * (1 - mp.cos(angle)) / 2 for angle in angles]


def least_squares(rows: list[list[mp.mpf]], targets: list[mp.mpf]) -> list[mp.mpf]:
    matrix = mp.matrix(rows)
    return list(mp.lu_solve(matrix.T * matrix, matrix.T * mp.matrix(targets)))


def fit_mills(terms: int) -> Fit:
    """P with R(t) = u P(u - centre), u = pole / (t + pole).

    The fit is to the derivative, so that differences of R are as accurate as R itself.
    """
    rows = []
    for u in chebyshev_nodes(0, MILLS_POLE / (MILLS_POLE + MILLS_LOWEST), 6 * terms):
        t, x = MILLS_POLE / u - MILLS_POLE, u - MILLS_CENTRE
        slope = (1 - t * mp.ncdf(-t) / mp.npdf(t)) * MILLS_POLE / u**2
        rows.append([(x**k + k * u * x ** (k - 1)) / slope for k in range(terms)])
    solution = least_squares(rows, [1] * len(rows))
    return [solution], max(abs(mp.fdot(row, solution) - 1) for row in rows)


def fit_squared_normal(reach: float, top: int, bottom: int) -> Fit:
    """P and Q with 2 erfinv(v)^2 = v^2 P(w) / Q(w), w = -log(1 - v^2).

    Sanathanan and Koerner's iteration: solve the linearised problem, then reweight by Q.
    """
    # The function bends most near w = 0, so the nodes crowd there.
    nodes = [mp.expm1(t) for t in chebyshev_nodes(0, mp.log1p(reach), 12 * top)]
    values = [2 * mp.erfinv(mp.sqrt(-mp.expm1(-w))) ** 2 / -mp.expm1(-w) for w in nodes]
    denominator = [mp.mpf(1)]
    for _ in range(8):
        rows, targets = [], []
        for w, value in zip(nodes, values, strict=True):
            weight = 1 / mp.polyval(denominator[::-1], w)
            rows.append(
                [weight * w**k / value for k in range(top + 1)]
                + [-weight * w**k for k in range(1, bottom + 1)]
            )
            targets.append(weight)
        solution = least_squares(rows, targets)
        numerator, denominator = solution[: top + 1], [mp.mpf(1), *solution[top + 1 :]]
    errors = [
        abs(mp.polyval(numerator[::-1], w) / mp.polyval(denominator[::-1], w) / value - 1)
        for w, value in zip(nodes, values, strict=True)
    ]
    return [[NORMAL_SCALE * c for c in part] for part in (numerator, denominator)], max(errors)


def fit_log(terms: int) -> Fit:
    """P with log(1 + f) = f + f^2 P(f), for 1 + f between sqrt(1/2) and sqrt(2)."""
    nodes = chebyshev_nodes(mp.sqrt(0.5) - 1, mp.sqrt(2) - 1, 6 * terms)
    rows = [[f ** (k + 2) / mp.log1p(f) for k in range(terms)] for f in nodes]
    targets = [1 - f / mp.log1p(f) for f in nodes]
    solution = least_squares(rows, targets)
    errors = [mp.fdot(row, solution) - target for row, target in zip(rows, targets, strict=True)]
    return [solution], max(map(abs, errors))


def fit_squared_sine(terms: int) -> Fit:
    """P with sin(pi t / 2)^2 = t^2 P(t^2), for t up to 1/2."""
    nodes = chebyshev_nodes(0, 0.25, 6 * terms)
    rows = [[s ** (k + 1) / mp.sinpi(mp.sqrt(s) / 2) ** 2 for k in range(terms)] for s in nodes]
    solution = least_squares(rows, [1] * len(rows))
    return [solution], max(abs(mp.fdot(row, solution) - 1) for row in rows)


def fit_bessel(terms: int) -> Fit:
    """P with exp(y) K_1(y) = P(switch / y - 1/2) / sqrt(y), from the switch up."""
    rows = []
    for u in chebyshev_nodes(0, 1, 6 * terms):
        y = BESSEL_SWITCH / u
        value = mp.besselk(1, y) * mp.exp(y) * mp.sqrt(y)
        rows.append([(u - 0.5) ** k / value for k in range(terms)])
    solution = least_squares(rows, [1] * len(rows))
    return [solution], max(abs(mp.fdot(row, solution) - 1) for row in rows)


def table(name: str, fits: dict[str, Fit], part: int = 0) -> str:
    lines = [f"{name} = {{"]
    for dtype, (polynomials, error) in fits.items():
        lines.append(f'    "{dtype}": (  # relative error of the fit: {float(error):.1e}')
        lines += [f"        {float(coefficient)!r}," for coefficient in polynomials[part]]
        lines.append("    ),")
    return "\n".join([*lines, "}"])


def main() -> None:
    mills = {dtype: fit_mills(terms) for dtype, terms in MILLS_TERMS.items()}
    normal = {
        dtype: fit_squared_normal(reach, *NORMAL_DEGREES[dtype])
        for dtype, reach in NORMAL_REACH.items()
    }
    sections = [
        '"""Fitted polynomials, lowest power first. Written by scripts/fit_coefficients.py."""',
        f"{MILLS_POLE = }\n{MILLS_CENTRE = }\n{MILLS_LOWEST = }\n{BESSEL_SWITCH = }",
        table("MILLS", mills),
        table("LOG", {dtype: fit_log(terms) for dtype, terms in LOG_TERMS.items()}),
        table("SQUARED_NORMAL_NUMERATOR", normal, 0),
        table("SQUARED_NORMAL_DENOMINATOR", normal, 1),
        table("SQUARED_SINE", {dtype: fit_squared_sine(n) for dtype, n in SINE_TERMS.items()}),
        table("BESSEL", {dtype: fit_bessel(terms) for dtype, terms in BESSEL_TERMS.items()}),
    ]
    target = Path(__file__).parents[1] / "jaxig/_base/special/coefficients.py"
    target.write_text("\n\n".join(sections) + "\n")


if __name__ == "__main__":
    main()
