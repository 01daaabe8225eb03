"""The first passage time of Brownian motion with any drift, and its fit."""

import functools

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxig import first_passage
from tests.references import wald as reference
from tests.references.first_passage import FIRST_PASSAGE
from tests.support import checks, fitting, points
from tests.support.checks import assert_allclose
from tests.support.tiers import first_in_ci, only_these, quick_only
from tests.support.units import worst_units

INF, NAN = np.inf, np.nan
SIZE = 200
SHAPE = (32, 400)


@pytest.mark.exactness
@pytest.mark.parametrize("name", quick_only(FIRST_PASSAGE, "logpdf", "logsf"))
def test_within_64_units(name, dtype):
    columns = points.first_passage(dtype, SIZE)
    computed = getattr(first_passage, name)(*columns)
    assert worst_units(computed, FIRST_PASSAGE[name], columns, dtype) <= 64


@pytest.mark.parametrize(
    ("name", "tail"),
    first_in_ci([("ppf", "cdf"), ("isf", "logsf"), ("isf", "sf"), ("ppf", "logcdf")], 2),
)
def test_quantiles_within_64_units(name, tail, dtype):
    """An infinite one must be beyond what the drift ever reaches, up to the rounding of p."""
    t, *law = points.first_passage(dtype, SIZE)
    p = np.array(getattr(first_passage, tail)(t, *law))
    p[::10] = -0.7 if "log" in tail else 0.5
    x = np.asarray(getattr(first_passage, name)(p, *law, log="log" in tail))
    assert np.all(x >= 0)
    held = (p != 0) & (p != 1) & (p > -INF)
    with np.errstate(divide="ignore", over="ignore"):  # by then, the tails are at their limits
        speed = np.abs(law[0].astype(float))
        end = np.minimum(1e4 * (law[1] + 1 / speed) / speed, np.finfo(dtype).max)
    columns = [column[held] for column in (np.where(x < INF, x, end), *law)]
    last = np.asarray(getattr(first_passage, tail)(np.full(SIZE, INF, dtype), *law))[held]
    never = (x[held] == INF) & (p[held] >= last if name == "ppf" else p[held] <= last)
    columns = [column[~never] for column in columns]
    assert worst_units(p[held][~never], FIRST_PASSAGE[tail], columns, dtype) <= 64


@pytest.mark.parametrize("name", only_these(FIRST_PASSAGE, [], ["logpdf", "logcdf", "logsf"]))
def test_gradients_at_any_drift(name, dtype):
    drifts, times = (-3, -1e-4, 0, 1e-4, 2), (0.3, 1.5, 12, 400)
    rows = np.array([(t, v, 1.5, 0.25) for t in times for v in drifts], dtype)
    outside = np.array([(-1, 1, 1, 0), (0.25, -1, 1, 0.25), (INF, 1, 1, 0)], dtype)
    each = jax.jit(jax.vmap(jax.grad(getattr(first_passage, name), range(4))))
    gradients = np.transpose(each(*np.vstack([rows, outside]).T))
    assert_array_equal(gradients[len(rows) :], 0)
    for (x, *law, shift), gradient in zip(rows, gradients, strict=False):
        args = list(map(reference.exact, (x - shift, *law)))
        slopes = [
            float(mp.diff(FIRST_PASSAGE[name], args, n, h=1e-30))
            for n in np.eye(3, dtype=int).tolist()
        ]
        assert_allclose(gradient, [*slopes, -slopes[0]], 500 * np.finfo(dtype).eps, 1e-30)


def test_a_negative_drift_may_never_arrive():
    logsf = jax.jit(jax.value_and_grad(first_passage.logsf, (1, 2)))
    value, slopes = logsf(INF, -0.5, 1.0)
    assert_allclose([value, *slopes], [np.log1p(-1 / np.e), -2 / (np.e - 1), 1 / (np.e - 1)], 1e-6)
    assert_array_equal(first_passage.mean([-1, 0, 2], 1, 0.25), [INF, INF, 0.75])
    assert_array_equal(first_passage.var([-1, 0, 2], 1, 0.25), [INF, INF, 0.125])


@pytest.mark.slow
def test_quantiles_move_against_their_tails(x64):
    drift, p = np.array([-0.2, -0.2, 0, 2, -3]), np.array([0.1, 0.6, 0.9, 1e-30, 0.5])
    x, slopes = jax.jit(
        jax.vmap(jax.value_and_grad(first_passage.ppf, range(4)), (0, 0, None, None))
    )(p, drift, 1.0, 0.25)
    slopes = np.transpose(slopes)
    assert x[-1] == INF
    assert_array_equal(slopes[-1], [0, 0, 0, 1])
    for t, v, slope in zip(x[:-1] - 0.25, drift, slopes, strict=False):
        args = list(map(reference.exact, (t, v, 1)))
        dt, dv, db = (
            float(mp.diff(FIRST_PASSAGE["cdf"], args, n)) for n in np.eye(3, dtype=int).tolist()
        )
        assert_allclose(slope, [1 / dt, -dv / dt, -db / dt, 1], 1e-11)


@pytest.mark.exactness
def test_draws_at_any_drift(key):
    drift = np.float32([-0.4, 0, 1e-3, 1.5, 300])
    t = np.asarray(first_passage.sample(key, drift, 1.0, 0.25, (2**16, 5)), float) - 0.25
    checks.assert_mean(t == INF, -np.expm1(2 * np.minimum(drift, 0)))
    for times, v in zip(t.T, drift, strict=True):
        checks.assert_uniform(checks.wald_cdf(times[times < INF], 1 / abs(v) if v else INF, 1))


def passages(rng, drift, boundary, shift, size, deadline=INF):
    t = shift + rng.wald(boundary / abs(drift), boundary**2, size)
    t[rng.random(size) > np.exp(2 * boundary * min(drift, 0))] = INF
    return {"t": np.minimum(t, deadline), "right_censored": t >= deadline, "weights": np.ones(size)}


def fit_all(*data_sets, **options):
    return fitting.in_one_batch(first_passage.fit, data_sets, SHAPE, **options)


# drift, boundary, shift and deadline
LAWS = [(2.5, 1.2, 0.3, INF), (2.5, 1.2, 0.3, 1), (0.05, 1, -4, INF), (-0.3, 1, 0.2, 6)]
LAWS += [(-0.3, 1, 0.2, INF), (4, 3, 0, INF)]


@pytest.mark.slow
def test_the_fit_against_an_independent_maximiser(dtype):
    rng = np.random.default_rng(0)
    data_sets = [passages(rng, *law[:3], 400, law[3]) for law in LAWS]
    data_sets = [data | {"t": data["t"].astype(dtype).astype(float)} for data in data_sets]
    for data, found, law in zip(data_sets, fit_all(*data_sets), LAWS, strict=True):
        expected = fitting.maximum(functools.partial(fitting.passage_likelihood, **data), law[:3])
        fitting.assert_same_maximum(found, expected, dtype)


@pytest.mark.slow
def test_the_fit_with_a_given_shift():
    rng = np.random.default_rng(0)
    data_sets = [passages(rng, *law[:3], 400, law[3]) for law in LAWS]
    shifts = np.resize([law[2] for law in LAWS], SHAPE[0])
    for data, found, law in zip(data_sets, fit_all(*data_sets, shift=shifts), LAWS, strict=True):
        assert_allclose(found[[2, 5]], [law[2], 0], 1e-6)
        likelihood = functools.partial(fitting.passage_likelihood, shift=law[2], **data)
        fitting.assert_same_maximum(
            found[[0, 1, 3, 4]], fitting.maximum(likelihood, law[:2]), np.float32
        )


@pytest.mark.slow
def test_a_given_shift_leaves_the_inverse_gaussian_fit():
    t, shifts = np.add.outer([1.0, 2.0, 6.0], [0.5, -3, 10]), [0.5, -3, 10]
    drift, boundary, *_ = first_passage.fit(t, axis=0, shift=shifts)
    assert_allclose([boundary / drift, boundary**2], [[3] * 3, [4.5] * 3], 1e-5)


@pytest.mark.slow
def test_the_fit_under_weights_and_at_any_scale():
    rng = np.random.default_rng(0)
    data, counts = passages(rng, 2.5, 1.2, 0.3, 150, 1.2), rng.integers(3, size=150)
    repeated = {name: np.repeat(values, counts) for name, values in data.items()}
    scales = np.array([1, 1, 1e-30, 1e30])[:, None]
    found = fit_all(repeated, *(data | {"weights": counts, "t": c * data["t"]} for c in scales[1:]))
    assert_allclose(found / scales ** np.tile([-0.5, 0.5, 1], 2), found[[0] * 4], 1e-3)


@pytest.mark.slow
def test_the_intervals_of_the_fit_cover_95_in_100():
    """The allowance of 0.01 is for the error of the normal approximation, of order 1 / n."""
    rng = np.random.default_rng(0)
    batches = ([passages(rng, 1, 1, 0.3, 400, 3) for _ in range(32)] for _ in range(64))
    estimates, errors = np.hsplit(np.vstack([fit_all(*batch) for batch in batches]), 2)
    checks.assert_mean(np.abs(estimates - [1, 1, 0.3]) < 1.96 * errors, 0.95, 0.01)


@pytest.mark.slow
def test_the_fit_is_nan_where_there_is_no_maximum():
    data = passages(np.random.default_rng(0), 2.5, 1.2, 0.3, 400)
    found = fit_all(
        data | {"t": 9 - data["t"]},  # skewed to the left
        data | {"t": np.linspace(1, 2, 400)},
        data | {"t": np.ones(400)},
        data | {"t": np.maximum(data["t"], 0.9)},  # most are tied at the least time
        data | {"right_censored": np.full(400, True)},
        data | {"weights": np.zeros(400)},
    )
    assert_array_equal(found, NAN)


@pytest.mark.slow
def test_derivatives_of_the_fit(x64):
    rng = np.random.default_rng(0)
    point = np.stack([passages(rng, 1, 1, 0.3, 40)["t"], 1 + rng.random(40)])
    direction = rng.normal(size=point.shape)
    total = jax.jit(
        jax.value_and_grad(lambda p: jnp.stack(first_passage.fit(p[0], weights=p[1])).sum())
    )
    ahead, behind = (total(point + h * direction)[0] for h in (1e-7, -1e-7))
    assert_allclose((total(point)[1] * direction).sum(), (ahead - behind) / 2e-7, 1e-5)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"shift": 1}, "an exact time comes after the shift, got 1 and 1 at index 0"),
        ({"shift": [0, 0, 0]}, "shift must hold one value for each data set"),
        ({"low": 1.5}, "cannot lie below its truncation, got 1 and 1.5 at index 0"),
        ({"high": 4, "right_censored": [0, 0, 1]}, "cannot lie above its truncation"),
        ({"low": 5, "high": 5}, "low < high"),
        ({"t": [1, 2, INF]}, "t must be finite, got inf"),
        ({"right_censored": [0, -1, 1]}, "right_censored must be true or false"),
        ({"weights": [1, -1, 1]}, "weights must be finite and not negative"),
    ],
)
def test_a_mistake_gets_a_message(mistake, message):
    with pytest.raises(ValueError, match=message):
        first_passage.fit(**{"t": [1, 2, 4]} | mistake)


# drift, boundary and shift, then the deadline, low and high
WINDOWS = [(2, 1.2, 0.3, INF, -INF, 1.3), (2, 1.2, 0.3, 1, 0.1, 1.6), (2, 2, 0.3, INF, 0.65, 2.5)]
WINDOWS += [
    (-0.3, 1, 0.2, INF, 0.35, INF),
    (3, 2, 0, 0.9, 0.3, 1e30),
    (2.5, 1.2, 0.3, 1, -INF, INF),
]


@pytest.mark.slow
def test_the_fit_of_times_kept_in_a_window(dtype):
    rng, data_sets = np.random.default_rng(0), []
    for *law, deadline, low, high in WINDOWS:
        t = passages(rng, *law, 9000)["t"].astype(dtype).astype(float)
        t, each = t[(low < t) & (t <= high)][:3000], np.ones(3000)
        data = {"t": np.minimum(t, deadline), "right_censored": t >= deadline, "weights": each}
        data_sets.append(data | {"low": low * each, "high": high * each})
    columns = {name: np.array([data[name] for data in data_sets]) for name in data_sets[0]}
    reports = first_passage.fit(**columns, full=True)
    for i, (data, law) in enumerate(zip(data_sets, WINDOWS, strict=True)):
        report = jax.tree.map(lambda leaf, i=i: leaf[i], reports)
        likelihood = functools.partial(fitting.passage_likelihood, **data)
        fitting.assert_same_report(report, likelihood, law[:3])
        assert np.all(
            np.abs(np.subtract(report.fit[:3], law[:3])) < checks.LIMIT * np.array(report.fit[3:])
        )


@pytest.mark.slow
def test_below_a_ceiling_the_drift_is_never_negative():
    """With no drift, the best one is 0 for about half of the data sets."""
    t = 1 / np.random.default_rng(0).normal(size=(32, 2000)) ** 2
    fit = first_passage.fit(np.where(t < 5, t, NAN), high=5, shift=0, nan_policy="omit")
    assert np.all((fit.drift >= 0) & (fit.drift < checks.LIMIT * fit.drift_se))
    assert 4 < np.sum(fit.drift < 1e-3) < 28
