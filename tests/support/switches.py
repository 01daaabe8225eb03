"""Every place where one formula hands over to another, as points that lie on both sides of it.

Each entry takes `near`, an array of factors from 1 -+ 1e-7 to 1 -+ 0.5, and `across(low, high)`,
which gives as many log-uniform numbers. It returns the columns of its law's arguments.

The switches inside samplers are swept where those are tested: the Poisson rate of 16 and the gamma
shape of 1 in test_small_laws.py, and the series of Polya-Gamma in test_polya_gamma.py.
"""

import numpy as np

from tests.support.checks import wald_cdf

INF = np.inf


def _wald_at(a, phi):
    """The x of IG(1, phi) with that value of a."""
    return ((a + np.sqrt(a * a + 4 * phi)) / 2) ** 2 / phi


def _wald(a, phi):
    return _wald_at(a, phi), 1, phi


def _quantile(p, phi):
    log_x = np.zeros_like(p)
    for step in 32 * 0.5 ** np.arange(45):
        log_x += np.where(wald_cdf(np.exp(log_x), 1, phi) < p, step, -step)
    return np.exp(log_x)


def _between(low, high, phi):
    return low / 2 + high / 2, 1, phi, low, high


def _holding(below, mass, phi):
    return _between(_quantile(below, phi), _quantile(below + mass, phi), phi)


def _of_a_tail(below, share, phi):
    """It holds `share` of the smaller of the two tails that contain it."""
    return _holding(below, share * np.minimum(1 - below, below / (1 - share)), phi)


def _from(low, ratio, phi):
    return _between(low, low * ratio, phi)


def _motion(s, p):
    """At time 1, with boundary s and drift p."""
    return 1, p, s


def _signs(values):
    return values * (-1) ** (np.arange(len(values)) // 2)


def _span(nearest, width, p):
    return 1, p, nearest + width, width


def _narrow(near, nearest, p):
    width = near
    for _ in range(50):
        width = (width + near / (np.abs(nearest + width / 2 - p) + 1)) / 2
    return _span(nearest, width, p)


def _at_median(near, width_share, p):
    middle = near * np.where(p < 0, 1 / (2 + 3 * np.abs(p)), p + 0.5)
    return _span(middle * (1 - width_share), 2 * middle * width_share, p)


def _gig(offset, p, omega):
    """`offset` in log x from the peak."""
    return np.exp(np.arcsinh(p / omega) + offset), p, omega, omega


def _gig_median(near, p, omega):
    def reach(ahead, behind):
        steep, gentle = 1 / ahead, 2 / behind
        bounds = np.log1p(steep + np.sqrt(2 * steep)), gentle / 2 + np.minimum(np.sqrt(gentle), 1)
        return np.min([*bounds, np.sqrt(np.maximum(steep, gentle / 2))], axis=0)

    heavy = (np.abs(p) + np.hypot(p, omega)) / 2
    light = omega**2 / 4 / heavy
    return _gig(-np.sign(p) * near * (reach(light, heavy) - reach(heavy, light)) / 3, p, omega)


def _nig(z, skew, phi):
    return z, np.hypot(skew, phi), skew, 0, 1


def _exit(u, nu, start, spread=None):
    return u, nu, 1, start, *([] if spread is None else [spread])


def _two_boundaries(spread):
    def law(u, nu, start, across):
        return _exit(u, nu, start, across(0.05, 8) if spread else None)

    switches = {
        "images and sines": lambda near, across: law(
            near / 3, _signs(across(0.01, 30)), across(0.01, 0.99), across
        ),
        "the nearer boundary": lambda near, across: law(
            across(0.01, 1), _signs(across(0.01, 30)), near / 2, across
        ),
        "a survival near 1": lambda near, across: law(0.106 * near, across(0.01, 1), 0.5, across),
    }
    if spread:  # whose tails are by one quadrature
        return switches
    return switches | {
        "images and sines in a tail": lambda near, across: _exit(
            near / 5, _signs(across(0.01, 30)), across(0.01, 0.99)
        ),
        "the sign of the drift": lambda near, across: _exit(across(0.01, 1), near - 1, 0.3),
        "a close pair of images": lambda near, across: _exit(
            u := across(1e-4, 0.2), _signs(across(0.01, 30)), near * np.sqrt(u) / 2
        ),
        "a mean path that nears the first image": lambda near, across: _exit(
            u := across(0.001, 0.2), (0.3 - near * np.sqrt(u) / 2) / u, 0.7
        ),
        **{
            f"a mean path that passes the image at {image}": lambda near, across, r=image: _exit(
                u := across(0.03, 0.2), _signs(near * r / u), 0.3
            )
            for image in (0.7, 1.3, 1.7, 2.3, 2.7, 3.7)
        },
        "a mean path that passes a close pair": lambda near, across: _exit(
            u := across(0.03, 0.2), _signs(near / u), across(1e-4, 0.05)
        ),
    }


SWITCHES = {
    "wald": {
        "the smaller tail": lambda near, across: _wald(-0.5 * near, across(1e-8, 1e8)),
        "the unit, at phi = 1": lambda near, across: _wald(_signs(across(0.01, 9)), near),
        "the first guess at a quantile": lambda near, across: _wald(across(0.01, 9), 1.5 * near),
    },
    "hazard": {
        "the smaller tail": lambda near, across: _wald(-0.5 * near, across(1e-8, 1e8)),
        "the far tail in float32": lambda near, across: _wald(2**12.5 * near, across(1e-8, 1e8)),
        "the far tail in float64": lambda near, across: _wald(2**27 * near, across(1e-8, 1e8)),
    },
    "truncated": {
        "tails and quadrature": lambda near, across: _of_a_tail(
            across(0.02, 0.95), near / 4, across(1e-3, 1e3)
        ),
        "tails and quadrature, across the bulk of a skewed law": lambda near, across: _of_a_tail(
            across(0.45, 0.62), near / 4, across(1e-5, 1e-2)
        ),
        "a quarter of the whole mass": lambda near, across: _holding(
            across(0.4, 0.62), near / 4, across(1e-5, 1)
        ),
        "half of the whole mass": lambda near, across: _holding(
            across(0.01, 0.24), near / 2, across(1e-3, 1e3)
        ),
        "the side of the lower end": lambda near, across: _from(
            _wald_at(-0.5 * near, phi := across(1e-8, 1e4)), 1 + across(0.01, 30), phi
        ),
        "the side of the upper end": lambda near, across: _from(
            _wald_at(-0.5 * near, phi := across(1e-8, 1e2)) / (ratio := 1 + across(0.01, 3)),
            ratio,
            phi,
        ),
        "the pivot": lambda near, across: _from(across(0.1, 1), 1 + across(0.1, 30), near),
        "a polished quantile, by width": lambda near, across: _from(
            across(0.1, 9), 1 + near / 15, across(0.1, 3)
        ),
        "a polished quantile, by phi": lambda near, across: _between(0.5, 2, 1024 * near),
        "a polished quantile, far out": lambda near, across: _between(0.5, 1.5, near / 2**20),
    },
    "first_passage": {
        "the sign of the drift": lambda near, across: _motion(across(0.01, 9), near - 1),
        "the smaller tail": lambda near, across: _motion(
            (p := across(0.01, 30)) + 0.5 * near, _signs(p)
        ),
        "paths that came back": lambda near, across: _motion(s := across(0.01, 5), -s - near / 2),
        "a quantile against the drift": lambda near, across: _motion(
            s := across(0.1, 3), -near / (2 * s)
        ),
    },
    "varying_start": {
        "antiderivative and quadrature": lambda near, across: _narrow(
            near, across(0.01, 9), _signs(across(0.01, 9))
        ),
        "the sign of the drift": lambda near, across: _span(
            across(0.01, 3), across(0.1, 3), near - 1
        ),
        "the smaller tail": lambda near, across: _at_median(
            near, across(0.01, 0.99), _signs(across(0.1, 9))
        ),
        **{
            f"the nearest start at a = {a}": lambda near, across, a=a: _span(
                (p := across(1.6, 9)) + a + near - 1, across(0.1, 5), _signs(p)
            )
            for a in (0, -0.5, 0.5)
        },
        **{
            f"the furthest start at a = {a}": lambda near, across, a=a: _span(
                s := across(0.01, 5), width := across(0.1, 5), s + width - a + near - 1
            )
            for a in (0, -0.5, -1)
        },
    },
    "gig": {
        "a series near the peak": lambda near, across: _gig(
            _signs(near), across(0.01, 30), across(0.01, 30)
        ),
        "the sign of p": lambda near, across: _gig(across(0.1, 2), near - 1, across(0.01, 30)),
        "the smaller tail": lambda near, across: _gig_median(
            near, _signs(across(0.01, 9)), across(1e-3, 9)
        ),
    },
    "nig": {
        "the series of K": lambda near, across: _nig(
            z := across(0.1, 9), 0, 2 * near / np.hypot(1, z)
        ),
        "the smaller tail": lambda near, across: _nig(
            near * (skew := across(0.1, 9)) / ((phi := across(0.5, 9)) + 0.45), skew, phi
        ),
        "the form of the deviate": lambda near, across: _nig(
            -near * (phi := across(0.5, 9)) / (skew := across(0.3, 9)), skew, phi
        ),
    },
    "poisson_ig": {
        **{
            what: lambda near, across, k=k: (k - (near < 1), across(1, 100), across(0.1, 1e3))
            for what, k in [
                ("recurrence and expansion in float32", 8),
                ("recurrence and expansion in float64", 25),
                ("sums and quadrature", 64),
            ]
        },
        "a rest too small for sums": lambda near, across: (
            np.floor(near * _quantile(1 - across(5e-4, 0.2), phi := across(0.3, 3)) * 4),
            4,
            4 * phi,
        ),
    },
    "wiener": _two_boundaries(spread=False),
    "wiener with drift_sd": _two_boundaries(spread=True),
    "wiener's moments": {
        "a weak drift": lambda near, across: (_signs(near / 2), 1, across(0.01, 0.99)),
        "a strong drift": lambda near, across: (_signs(near / 2 / (w := across(0.01, 0.9))), 1, w),
        "the nearer boundary": lambda near, across: (_signs(across(0.01, 9)), 1, near / 2),
    },
    "bessel": {
        "the sign of the order": lambda near, across: (near - 1, across(1e-3, 1e3)),
        "the rest of a heavy side": lambda near, across: (across(0.01, 3), 8 * near),
    },
    "summaries": {
        "the entropy and the unit": lambda near, across: (mu := across(0.1, 9), mu * near)
    },
    "kl_divergence": {
        "shapes that are close": lambda near, across: (1, 2, across(0.5, 2), 2 + _signs(near)),
    },
}


def on_both_sides(switch, dtype, size):
    rng = np.random.default_rng(0)
    near = 1 + (-1) ** np.arange(size) * 10 ** -(6.7 * rng.random(size) ** 2) / 2
    columns = switch(near, lambda low, high: low * (high / low) ** rng.random(size))
    return [np.broadcast_to(column, size).astype(dtype) for column in columns]
