"""`from_grid` and `from_histogram`, against the densities that they are given."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from scipy import stats

from jaxig.methods import Density, from_grid, from_histogram
from tests.support import checks
from tests.support.checks import assert_allclose
from tests.support.tiers import only_these, quick_only

X = np.array([-3, -2.5, -1, 0, 0.25, 2, 7, 7.5, 9])
Y = np.array([0, 0, 2, 1, 0, 0, 0.5, 3, 0.25])
with np.errstate(divide="ignore"):
    LOG_Y = np.log(Y)
MAKERS = {
    "grid": (from_grid, Y),
    "logs": (lambda x, y: from_grid(x, y - 500, log=True), LOG_Y),
    "counts": (lambda x, y: from_histogram(y, x), Y[:-1]),
    "heights": (lambda x, y: from_histogram(y, x, density=True), Y[:-1]),
}


def exact(kind, x, y, at):
    """The cdf and the density, in float64."""
    if kind in ("counts", "heights"):
        law = stats.rv_histogram((y, x), density=kind == "heights")
        return law.cdf(at), law.pdf(at)
    y = np.exp(y) if kind == "logs" else y
    below = np.r_[0, np.cumsum(np.diff(x) * (y[1:] + y[:-1]) / 2)]
    cell, height = np.clip(np.searchsorted(x, at) - 1, 0, len(x) - 2), np.interp(at, x, y)
    cdf = below[cell] + (np.clip(at, x[0], x[-1]) - x[cell]) * (y[cell] + height) / 2
    return cdf / below[-1], np.interp(at, x, y, 0, 0) / below[-1]


@pytest.mark.exactness
@pytest.mark.parametrize("kind", quick_only(MAKERS, "grid", "counts"))
def test_exact_with_runs_of_zeros_and_uneven_spacing(key, kind, dtype):
    make, y = MAKERS[kind]
    x, y, at, p = (v.astype(dtype) for v in (X, y, np.linspace(-4, 10, 998), np.linspace(0, 1, 99)))
    y = (y - dtype(500)) + dtype(500) if kind == "logs" else y
    d = make(x, y)

    def truth(at):
        return exact(kind, X, y.astype(float), np.asarray(at, float))

    cdf, pdf = truth(at)
    assert d.error < 40 * np.finfo(dtype).eps
    assert_allclose([d.cdf(at), d.sf(at)], [cdf, 1 - cdf], 0, float(d.error))
    assert_allclose([truth(d.ppf(p))[0], 1 - truth(d.isf(p))[0]], [p, p], 0, float(d.error))
    assert_allclose(np.exp(d.logpdf(at)), pdf, 0, float(d.error))
    levels, heights = truth(d.sample(key, 2**17))
    checks.assert_uniform(levels)
    assert heights.min() > 0
    one_by_one = jax.vmap(d.ppf)(p)  # by a tree of sums
    assert_allclose(truth(one_by_one)[0], p, 0, float(d.error))


@pytest.mark.slow
@pytest.mark.exactness
def test_a_million_points_keep_both_tails(key):
    x = np.linspace(-10, 10, 10**6, dtype=np.float32)
    d = from_grid(x, -(x * x) / 2, log=True)
    p = np.geomspace(1e-18, 0.5, 50).astype(np.float32)
    assert_allclose([stats.norm.cdf(d.ppf(p)), stats.norm.sf(d.isf(p))], [p, p], 1e-4)
    assert_allclose(d.log_normalizer, np.log(2 * np.pi) / 2, 1e-6)
    checks.assert_uniform(stats.norm.cdf(d.sample(key, 10**6)))
    far = from_grid([0, 1, 2], [0, -500, -500], log=True)
    assert_allclose(far.logpdf(1.5), -500 + np.log(2), 1e-6)


@pytest.mark.parametrize("kind", only_these(MAKERS, [], ["logs", "counts"]))
def test_gradients_in_the_values_and_the_positions(key, kind, x64):
    make, y = MAKERS[kind]
    y, at = np.linspace(1, 2, len(y)) ** 3 % 1.3 + 0.1, np.array([-2.7, 0.1, 5])

    @jax.jit
    def results(x, y):
        d = make(x, y)
        parts = d.sample(key, 9), d.cdf(at), d.sf(at), d.logpdf(at), d.isf(np.array([0.1, 0.8]))
        return jnp.append(jnp.concatenate(parts), d.log_normalizer)

    in_x, in_y = jax.jit(jax.jacrev(results, (0, 1)))(X, y)
    for found, dx, dy in [(in_x, 1e-5, 0), (in_y, 0, 1e-5)]:
        for i, column in enumerate(found.T):
            a, b = (step * (np.arange(len(v)) == i) for step, v in [(dx, X), (dy, y)])
            assert_allclose(
                column, (results(X + a, y + b) - results(X - a, y - b)) / 2e-5, 1e-5, 1e-7
            )


@pytest.mark.slow
def test_the_gradient_of_draws_is_nan_if_mass_crosses_a_gap(key):
    def mean(counts, shift):
        return from_histogram(counts, jnp.arange(5.0) + shift).sample(key, 10**6).mean()

    gradient = jax.jit(jax.grad(mean, (0, 1)))
    in_counts, in_shift = gradient(jnp.array([3.0, 0, 0, 7]), 0.0)
    assert np.isnan(in_counts).all()
    assert_allclose(in_shift, 1, 1e-4)
    in_counts, _ = gradient(jnp.array([0.0, 1, 1, 0]), 0.0)
    assert_allclose(in_counts, [np.nan, -0.25, 0.25, np.nan], 0.01, equal_nan=True)
    in_cdf = jax.grad(lambda c: from_histogram(c, np.arange(4)).cdf(1.5))(jnp.array([1.0, 0, 1]))
    assert_allclose(in_cdf, [0.25, 0, -0.25], 0, 1e-6)


def test_it_leaves_jit_and_vmap_and_is_carried_by_scan(key):
    x, rows = (
        np.array([0, 1, 2], np.float32),
        jnp.array([[1.0, 1, 1], [0, 1, 2], [1, -1, 1], [0, 0, 0]]),
    )
    many = jax.jit(jax.vmap(lambda y: from_grid(x, y)))(rows)
    expected = [0.5, 0.25, np.nan, np.nan]
    assert_allclose(jax.vmap(lambda d: d.cdf(1.0))(many), expected, 1e-6, equal_nan=True)
    draws = jax.vmap(Density.sample)(many, jax.random.split(key, 4))
    assert np.isnan(draws).tolist() == [False, False, True, True]
    with pytest.raises(ValueError, match=r"batch of shape \(4,\).*vmap"):
        many.sample(key)
    last, before = lax.scan(
        lambda d, y: (from_grid(x, y), d.cdf(1.0)), from_grid(x, rows[1]), rows[:2]
    )
    assert_allclose([*before, pickle.loads(pickle.dumps(last)).cdf(1.0)], [0.25, 0.5, 0.25], 1e-6)
    assert np.isnan(jax.jit(lambda x: from_grid(x, rows[0]).ppf(0.5))(x[::-1]))


@pytest.mark.parametrize("as_array", [np.array, jnp.array])
@pytest.mark.parametrize(
    ("make", "first", "second", "message"),
    [
        (from_grid, [0, 2, 1], [1, 1, 1], "x must increase, got 2 and then 1 at index 2"),
        (from_grid, [0, np.inf], [1, 1], "x must be finite"),
        (from_grid, [0, 1], [1, -1], "density must be finite and not negative"),
        (from_grid, [0, 1], [0, 0], "density must have some mass"),
        (from_grid, [0, 1, 2], [1, 1], "as many entries as density.*got 3 and 2"),
        (from_grid, [0], [1], "at least 2"),
        (from_grid, [0, 1], [[1, 1]], "vectors.*vmap"),
        (from_histogram, [0, 1, 2], [1, 1], "edges must have one entry more than counts"),
        (from_histogram, [1, 1], [0, 1, 1], "edges must increase"),
    ],
)
def test_bad_arguments(as_array, make, first, second, message):
    with pytest.raises(ValueError, match=message):
        make(as_array(first), as_array(second))


def test_points_that_float32_would_merge_are_refused():
    with pytest.raises(ValueError, match="once rounded to float32; subtract an offset"):
        from_histogram([1, 2], 1.7e9 + np.arange(3))


@pytest.mark.parametrize("log_factor", [2e8, np.log(1e-37), np.log(1e300)])
def test_values_are_scaled_before_they_are_rounded(log_factor):
    x = np.linspace(-5, 5, 201)
    logs, at = log_factor - x**2 / 2, np.array([-2, 1.0])
    laws = [from_grid(x, logs, log=True)]
    if log_factor < 709:
        heights = np.exp((logs[1:] + logs[:-1]) / 2)
        laws += [from_grid(x, np.exp(logs)), from_histogram(heights, x, density=True)]
    for d in laws:
        assert_allclose(d.cdf(at), stats.norm.cdf(at), 0, 1e-4)
        assert_allclose(d.log_normalizer, log_factor + np.log(2 * np.pi) / 2, 1e-5)
        assert_allclose(d.logpdf(0.025), stats.norm.logpdf(0.025), 1e-3)


def test_no_draw_lands_in_an_empty_bin(key):
    d = from_histogram(np.arange(200) % 2, np.arange(201))
    assert np.isfinite(d.logpdf(d.sample(key, 10**6))).all()
