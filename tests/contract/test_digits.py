"""Every function keeps its digits, over its whole range and on both sides of every switch.

float32 is held to float64 at thousands of points, and float64 to mpmath beside each switch.
"""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest

import jaxig
from jaxig import first_passage, quantiles, race, special, wiener
from tests.references import bessel, decisions, diffusion, wald
from tests.references import truncated as intervals
from tests.support import points
from tests.support.catalogue import FUNCTIONS
from tests.support.distributions import DISTRIBUTIONS, TAILS, WALD
from tests.support.switches import SWITCHES, on_both_sides
from tests.support.tiers import only_these
from tests.support.units import units, units_against_float64

SIZE, AT_A_SWITCH = 4096, 128
COSTLY = "gig", "nig", "wiener", "wiener with drift_sd"  # in mpmath


class Case(NamedTuple):
    function: Any
    points: Any  # (dtype, size)
    switches: str = ""
    reference: Any = None
    limit: int = 64
    fixed: tuple = ()
    inverse: Any = None  # the quantile function, which is then what is tested


def _part(source, *indices):
    return lambda dtype, size: [source(dtype, size)[i] for i in indices]


def _ordinary(*ranges):
    def columns(dtype, size):
        rng = np.random.default_rng(0)
        return [(low * (high / low) ** rng.random(size)).astype(dtype) for low, high in ranges]

    return columns


def _given_the_choice(t, *law, late):
    """The log of the share of the upper responses that come by t, or after it."""
    whole = wiener.logcdf(np.full_like(t, np.inf), 1, *law)
    tails = [wiener.logcdf(t, 1, *law) - whole, wiener.logsf(t, *law, choice=1) - whole]
    own, other = np.minimum(tails[::-1] if late else tails, 0)
    return np.where(own < other, own, np.log1p(-np.exp(np.minimum(own, other))))


def _upper_choice(quantile):
    return functools.wraps(quantile)(lambda p, *law, log: quantile(p, 1, *law, log=log))


def _common(distribution):
    module, source, limit = distribution.module, distribution.points, distribution.limit
    exact, fixed = distribution.exact, (0,) * distribution.is_discrete
    cases = {
        name: Case(getattr(module, name), source, distribution.name, exact[name], limit, fixed)
        for name in distribution.of_a_point
    }
    for tail in [] if distribution.is_discrete else TAILS:
        name, log = "ppf" if "cdf" in tail else "isf", "log" in tail
        inverse = functools.partial(getattr(module, name), log=log)
        cases[name + " of a log" * log] = cases[tail]._replace(inverse=inverse)
    for name in ("mean", "var"):
        law = _part(source, *range(1, len(source(np.float32, 8))))
        cases[name] = Case(getattr(module, name), law, limit=limit)
    return {distribution.prefix + name: case for name, case in cases.items()}


def _named(function, keyword, *before):
    """With its last argument passed by name, and `before` after its first."""
    return lambda x, *law: function(x, *before, *law[:-1], **{keyword: law[-1]})


def _with_spreads(function, *choice):
    def of_all(t, v, a, w, drift_sd, start_range, shift_range):
        spreads = {"drift_sd": drift_sd, "start_range": start_range, "shift_range": shift_range}
        return function(t, *choice, v, a, w, **spreads)

    return of_all


def _summed(function):
    return lambda *args: sum(function(*args))


def _race(function, *choice):
    def of_two(t, drift, boundary, start_range):
        law = (jnp.stack([v, v / 2], -1) for v in (drift, boundary, start_range))
        return _named(function, "start_range", *choice)(t, *law)

    return of_two


def _entropy(mu, lam):
    mean_log = mp.log(mu) - mp.exp(2 * lam / mu) * mp.e1(2 * lam / mu)
    return mp.log(2 * mp.pi * mp.e / lam) / 2 + 1.5 * mean_log


def _kl_divergence(mu, lam, other_mu, other_lam):
    rho = other_lam / lam
    return (rho - 1 - mp.log(rho) + other_lam * mu * (1 / other_mu - 1 / mu) ** 2) / 2


_LAWS, _WIDE, _LEVEL = _part(WALD.points, 1, 2), (1e-3, 1e3), (1e-9, 0.999)
_WIENER = {
    "logpdf": (wiener.logpdf, [1], functools.partial(decisions.wiener_logpdf, upper=True)),
    "logsf": (wiener.logsf, [], decisions.wiener_logsf),
    "logcdf": (wiener.logcdf, [1], functools.partial(diffusion.log_tail, after=False)),
    "logsf of a choice": (
        functools.partial(wiener.logsf, choice=1),
        [],
        functools.partial(diffusion.log_tail, after=True),
    ),
}

CASES = {
    **{name: case for each in DISTRIBUTIONS for name, case in _common(each).items()},
    **{
        name: Case(getattr(jaxig, name), WALD.points, "hazard", getattr(wald, name), 16)
        for name in ("hazard", "loghazard")
    },
    "log_likelihood": Case(
        lambda _, mu, lam, low, high: jaxig.log_likelihood(low, mu, lam, interval_end=high),
        points.truncated,
        "truncated",
        lambda _, mu, lam, low, high: intervals.exact_interval(low, high, mu, lam),
        16,
    ),
    **{
        name: Case(getattr(jaxig, name), _LAWS, limit=16)
        for name in ("mode", "skewness", "kurtosis")
    },
    "entropy": Case(jaxig.entropy, _LAWS, "summaries", _entropy, 16),
    "kl_divergence": Case(
        jaxig.kl_divergence, _ordinary(*[_WIDE] * 4), "kl_divergence", _kl_divergence, 16
    ),
    "characteristic_function": Case(
        lambda *args: 2 + np.asarray(jaxig.characteristic_function(*args)).imag,
        _ordinary(*[_WIDE] * 3),
        limit=16,
    ),
    **{
        name: Case(_summed(getattr(jaxig, name)), _ordinary(_WIDE, _WIDE))
        for name in ("from_brownian", "from_scipy", "to_scipy")
    },
    **{
        f"first_passage.{name} with start_range": Case(
            _named(getattr(first_passage, name), "start_range"),
            points.varying_start,
            "varying_start",
            decisions.VARYING_START[name],
        )
        for name in WALD.of_a_point
    },
    "race.logpdf": Case(_race(race.logpdf, 1), points.varying_start),
    "race.logsf": Case(_race(race.logsf), points.varying_start),
    **{
        f"wiener.{name}": Case(
            lambda t, *law, f=f, choice=choice: f(t, *choice, *law),
            _part(points.wiener, 0, 1, 2, 3),
            "wiener",
            exact,
        )
        for name, (f, choice, exact) in _WIENER.items()
    },
    **{
        f"wiener.{name}": Case(
            functools.partial(_given_the_choice, late=name == "isf"),
            _part(points.wiener, 0, 1, 2, 3),
            inverse=functools.partial(_upper_choice(getattr(wiener, name)), log=True),
        )
        for name in ("ppf", "isf")
    },
    **{
        f"wiener.{name} with drift_sd": Case(
            _named(f, "drift_sd", *choice), points.wiener, "wiener with drift_sd", exact
        )
        for name, (f, choice, exact) in _WIENER.items()
    },
    **{
        f"wiener.{name} with ranges": Case(_with_spreads(f, *choice), points.full_wiener)
        for name, (f, choice, _) in _WIENER.items()
    },
    **{
        f"wiener.{name}": Case(
            getattr(wiener, name), _part(points.wiener, 1, 2, 3), "wiener's moments", exact
        )
        for name, exact in [
            ("upper_probability", decisions.upper_probability),
            ("mean", decisions.wiener_mean),
        ]
    },
    "special.log_bessel_k": Case(
        special.log_bessel_k, points.bessel, "bessel", bessel.log_bessel_k
    ),
    "conditional.logpdf": Case(
        functools.partial(jaxig.conditional.logpdf, n=7), _ordinary((0.3, 3), (0.5, 2), (0.3, 3))
    ),
    **{
        f"quantiles.{name}": Case(getattr(quantiles, name), _ordinary(_LEVEL, *[(0.3, 30)] * count))
        for count, names in [(1, "exponential power pareto"), (2, "weibull logistic log_logistic")]
        for name in names.split()
    },
    "quantiles.uniform": Case(quantiles.uniform, _ordinary(_LEVEL, (0.1, 1), (2, 30))),
}


# Between them these cross every switch. The rest differ in a flag, and wait for a release.
EVERY_SWITCH = [
    *(
        "logpdf",
        "ppf",
        "loghazard",
        "entropy",
        "kl_divergence",
        "special.log_bessel_k",
        "wiener.mean",
        "wiener.ppf",
    ),
    *("truncated.logsf", "truncated.isf of a log", "truncated.var"),
    *("first_passage.logsf", "first_passage.ppf", "gig.logsf", "nig.logsf", "poisson_ig.logsf"),
    *("first_passage.logpdf with start_range", "first_passage.logsf with start_range"),
    *("wiener.logpdf", "wiener.logcdf", "wiener.logpdf with drift_sd", "wiener.logpdf with ranges"),
]


def test_every_function_of_real_numbers_is_here():
    """The rest give counts, or summarise data or draws."""
    assert FUNCTIONS.keys() - CASES.keys() == {
        *("poisson_ig.ppf", "poisson_ig.isf", "quantiles.geometric", "quantiles.logarithmic"),
        *("quantiles.discrete", "sufficient_statistics", "confidence_interval", "gof.exact_test"),
        *("fit", "first_passage.fit", "nig.fit", "poisson_ig.fit", "wiener.fit"),
        *("metropolis_hastings", "conditional.metropolis_hastings"),
    }
    assert {case.switches for case in CASES.values()} - {""} == set(SWITCHES)
    assert {CASES[name].switches for name in ["logsf", *EVERY_SWITCH]} - {""} == set(SWITCHES)


def beside_switches(case, dtype, size):
    switches = SWITCHES.get(case.switches, {})
    return {name: on_both_sides(switch, dtype, size) for name, switch in switches.items()}


def in_one_shape(function, *columns):
    """So that each function is compiled once for each dtype."""
    padded = (np.resize(column, SIZE) for column in columns)
    return np.array(function(*padded))[: len(columns[0])]


def under_test(case, columns):
    """Results, and the arguments at which `case.function` should give them.

    For a quantile these are a probability, and the quantile found for it.
    """
    if case.inverse is None:
        return in_one_shape(case.function, *columns), columns
    info, (x, *law) = np.finfo(columns[0].dtype), columns
    rising = 1 if case.inverse.func.__name__ == "ppf" else -1

    def tail(x):
        return in_one_shape(case.function, *np.float64([x, *law]))

    p = tail(x)
    half = 0.5 + np.linspace(-0.1, 0.1, len(p[::7])) ** 3  # where the smaller tail changes sides
    p[::7] = np.log(half) if case.inverse.keywords["log"] else half
    p = np.maximum(p, -1e30).astype(info.dtype)
    x = in_one_shape(case.inverse, p, *law)

    # At an end, or in a law a few floats wide, the tail is far from linear over one rounding. There
    # a quantile is right if p is reached within `limit` roundings of it.
    bounded, slack = np.clip(np.float64(x), -info.max, info.max), case.limit * float(info.eps)
    step = np.maximum(slack * np.abs(bounded), float(info.tiny))
    with np.errstate(all="ignore"):
        rounding = slack * np.abs(p) * (1 + np.abs(np.log(np.abs(p))))
        beside = np.array([tail(bounded + side * step) for side in (-1, 1)])
        before, after = rising * (beside - p)
    between = np.ptp(np.exp(beside) if case.inverse.keywords["log"] else beside, axis=0)
    curved = np.isinf(x) | np.isin(tail(x), [0, 1, -np.inf]) | (between > 0.5)
    right = (
        curved & ((before <= rounding) | (x == -np.inf)) & ((after >= -rounding) | (x == np.inf))
    )
    kept = ~right & (np.abs(p) > 1e-30) & (p != 1)
    return p[kept], [column[kept] for column in (x, *law)]


@pytest.mark.parametrize(
    "name", only_these(CASES, ["logsf", "truncated.logpdf", "log_likelihood"], EVERY_SWITCH)
)
def test_at_random_and_beside_every_switch(name, x64):
    case = CASES[name]
    near = beside_switches(case, np.float32, AT_A_SWITCH).values()
    parts = [case.points(np.float32, SIZE - AT_A_SWITCH * len(near)), *near]
    found, columns = under_test(case, [np.concatenate(part) for part in zip(*parts, strict=True)])
    assert found.dtype == np.float32 and len(found) > SIZE / 2
    function = functools.partial(in_one_shape, case.function)
    errors = units_against_float64(found, function, columns, case.fixed)
    worst = errors.argmax()
    assert errors[worst] <= case.limit, ([column[worst] for column in columns], found[worst])

    assert_exact_beside_switches(case, 2 if case.switches in COSTLY else 12)


@pytest.mark.parametrize(
    "name", only_these([n for n in CASES if CASES[n].switches], [], ["logpdf"])
)
def test_float64_at_more_points_beside_every_switch(name, x64):
    assert_exact_beside_switches(CASES[name], 8 if CASES[name].switches in COSTLY else 48)


def assert_exact_beside_switches(case, count):
    for switch, columns in beside_switches(case, np.float64, count).items():
        found, columns = under_test(case, columns)
        for y, *args in zip(found, *columns, strict=True):
            assert units(y, case.reference, args, np.float64) <= case.limit, (switch, args)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pdf", "var", "isf of a log"])
def test_bounds_far_out_in_a_heavy_tail(name, x64):
    """There the logs of a bound, of its tail and of the density are large, as is their rounding."""
    case, rng = CASES[f"truncated.{name}"], np.random.default_rng(0)
    lam, low, ratio = 10 ** rng.uniform([-15, 0, 0.01], [5, 28, 3], (SIZE, 3)).T
    low, high = lam * low, lam * low * ratio
    x = low * ratio ** rng.random(SIZE) ** 4
    low[::3], high[1::3] = 0, np.inf
    columns = [x] * (name != "var") + [np.inf * lam, lam, low, high]
    found, columns = under_test(case, np.float32(columns))
    function = functools.partial(in_one_shape, case.function)
    assert units_against_float64(found, function, columns).max() <= case.limit
