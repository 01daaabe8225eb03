"""`wiener.fit`. It is slow to compile, so each test takes many data sets through one program."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from jaxig import wiener
from jaxig._related.wiener import deadline
from tests.references import decisions
from tests.support import checks, fitting
from tests.support.checks import assert_allclose
from tests.support.rough import rough_jit
from tests.support.tiers import float64_is_slow

INF, NAN = np.inf, np.nan
PEOPLE, TRIALS = 64, 600
CONDITIONS = np.eye(2)[np.arange(TRIALS) % 2]


def simulate(key, drifts, *law, people=PEOPLE, drift_sd=0.0):
    drift = (CONDITIONS @ drifts)[None]
    time, choice = wiener.sample(key, drift, *law, shape=(PEOPLE, TRIALS), drift_sd=drift_sd)
    return np.float64(time[:people]), np.float64(choice[:people])


def pick(reports, index):
    return jax.tree.map(lambda leaf: leaf[index], reports)


def fit_people(time, choice, design=CONDITIONS, weights=1):
    """Padded to one shape."""
    whole = (np.broadcast_to(v, np.shape(time)) for v in (time, choice, weights))
    time, choice, weights = (np.resize(v, (PEOPLE, TRIALS)) for v in whole)
    design = np.resize(design, (PEOPLE, TRIALS, 2))
    options = {"design": design, "weights": weights, "nan_policy": "omit", "full": True}
    return wiener.fit(time, choice, lapse=0, **options)


def table(fit):
    return np.column_stack(fit)


@pytest.mark.slow
def test_plain_trials(key, dtype):
    """In one test, since the test processes do not share their programs."""
    laws = [([0.5, -1], 2, 0.5, 0.3), ([4, 6], 1.2, 0.2, 0.2), ([0, 0.2], 0.6, 0.85, 5)]
    trials = [simulate(key, *law, people=1) for law in laws]
    time, choice = np.concatenate(trials, axis=1)
    time = np.float64(time.astype(dtype))
    reports = fit_people(time, choice)
    for i, (drifts, *law) in enumerate(laws):

        def likelihood(first, second, *law, i=i):
            seen = time[i], choice[i], np.zeros(TRIALS, bool)
            return fitting.wiener_likelihood(CONDITIONS @ [first, second], *law, 0, *seen)

        fitting.assert_same_report(pick(reports, i), likelihood, [*drifts, *law], slice(5))

    check_units_and_designs(time[0], choice[0], table(reports.fit)[0])
    check_weights_and_gaps(time[0], choice[0])
    check_data_with_no_maximum(time[0], choice[0])
    check_coverage(key)


def check_units_and_designs(time, choice, expected):
    scales = np.array([1e3, 1e-20, 1e20])[:, None]
    powers = np.tile([-0.5, -0.5, 0.5, 0, 1, 0], 2)
    found = table(fit_people(scales * time, choice).fit)[:3]
    assert_allclose(found / scales**powers, [expected] * 3, 1e-4)

    years = np.column_stack([np.ones(TRIALS), 2000 + CONDITIONS[:, 1]])
    report = fit_people(time[None], choice, years)
    effect = report.standard_error(lambda drift, *_: drift[1])[0]
    assert_allclose(report.fit.drift[0, 1], expected[1] - expected[0], 0, 0.02 * effect)


def check_weights_and_gaps(time, choice):
    counts = np.r_[np.arange(300) % 3, np.zeros(300, int)]
    repeated = [np.repeat(v, counts, axis=0) for v in (time, choice, CONDITIONS)]
    gaps = [np.concatenate([v, v]) for v in repeated]
    gaps[0][300:400], gaps[1][400:500], gaps[2][500:, 0] = NAN, NAN, NAN
    wild = np.where(counts, time, np.resize([1e30, -1e30, 0], TRIALS))
    rows = zip(gaps, (wild, choice, CONDITIONS), strict=True)
    report = fit_people(*map(np.stack, rows), np.stack([np.ones(TRIALS), counts]))
    assert_allclose(table(report.fit)[0], table(report.fit)[1], 1e-4)
    assert_allclose(report.log_likelihood[0], report.log_likelihood[1], 1e-5)
    assert_array_equal(report.count, 300)


def check_data_with_no_maximum(time, choice):
    cases = [
        (time, 0 * choice + 1, CONDITIONS),  # the lower boundary recedes
        (0 * time + 1, choice, CONDITIONS),
        (time, choice, CONDITIONS * [1, 0]),
        (time, choice, np.outer(time, [1, 0.3])),
        (time * NAN, choice, CONDITIONS),
        (time, np.where(CONDITIONS[:, 0], 1, choice), CONDITIONS),
    ]
    report = fit_people(*map(np.stack, zip(*cases, strict=True)))
    assert np.isnan(table(report.fit)[:5]).all() and np.isnan(report.aic[:5]).all()
    assert np.isfinite(table(report.fit)[5]).all()  # the times of that condition set its drift


def check_coverage(key):
    """The allowance of 0.01 is for the error of the normal approximation, of order 1 / n."""
    law = [0.5, -1], 2, 0.45, 0.3
    found = np.vstack(
        [table(fit_people(*simulate(k, *law)).fit) for k in jax.random.split(key, 32)]
    )
    distances = np.abs(found[:, :5] - np.hstack(law)) / found[:, 6:11]
    checks.assert_mean(distances < 1.96, 0.95, 0.01)
    with pytest.raises(AssertionError):
        checks.assert_mean(distances < 1.96 * 0.8, 0.95, 0.01)


@pytest.mark.slow
def test_a_deadline_and_a_drift_that_varies(key, dtype):
    """With no such variation, about half of the data sets are best fitted with none."""
    law = [1.0, -2.0], 2, 0.45, 0.3
    trials = [simulate(key, *law, people=n, drift_sd=sd) for n, sd in [(1, 1.5), (15, 0.0)]]
    time, choice = np.concatenate(trials, axis=1)
    time, late = np.minimum(time, 1.5), time > 1.5
    options = {"design": CONDITIONS, "right_censored": late, "drift_sd": None, "full": True}
    reports = wiener.fit(time, np.where(late, NAN, choice), lapse=0, **options)
    assert np.isfinite(table(reports.fit)).all()
    steady = np.flatnonzero(reports.fit.drift_sd == 0)
    assert 1 < len(steady) < 14 and np.sum(reports.fit.drift_sd < 1e-3) == len(steady)
    for i in (0, steady[0]):

        def likelihood(first, second, boundary, start, shift, sd, i=i):
            drift, seen = CONDITIONS @ [first, second], (time[i], choice[i], late[i])
            return fitting.wiener_likelihood(drift, boundary, start, shift, sd, *seen)

        fitting.assert_same_report(pick(reports, i), likelihood, [*np.hstack(law), 0.5])


@pytest.mark.slow
def test_held_parameters_along_the_first_axis(key):
    time, choice = simulate(key, [1.0, 1.0], 2, 0.45, 0.3, people=2, drift_sd=0.5)
    held = {"start": [0.45, 0.5], "shift": 0.25, "drift_sd": [0.5, 0]}
    reports = wiener.fit(time.T, choice.T, 0, design=np.ones(TRIALS), lapse=0, **held, full=True)
    assert_array_equal(reports.fit[2:5], np.float32(np.broadcast_arrays(*held.values())))
    assert_array_equal(reports.fit[7:], 0)
    for i in range(2):

        def likelihood(drift, boundary, i=i):
            law = np.full(TRIALS, drift), boundary, held["start"][i], 0.25, held["drift_sd"][i]
            return fitting.wiener_likelihood(*law, time[i], choice[i], np.zeros(TRIALS, bool))

        fitting.assert_same_report(pick(reports, i), likelihood, [1, 2], slice(2))


@pytest.mark.slow
def test_derivatives_in_the_times_the_weights_and_the_design(key, x64):
    rng = np.random.default_rng(0)
    time, choice = (v[0, :60] for v in simulate(key, [1.0, 0.0], 2, 0.45, 0.3))
    point, direction = np.stack([time, *(1 + rng.random((2, 60)))]), rng.normal(size=(3, 60))

    @rough_jit
    @jax.value_and_grad
    def total(point):
        report = wiener.fit(point[0], choice, weights=point[1], design=point[2], full=True)
        return sum(leaf.sum() for leaf in jax.tree.leaves(report))

    ahead, behind = (total(point + h * direction)[0] for h in (1e-7, -1e-7))
    assert_allclose((total(point)[1] * direction).sum(), (ahead - behind) / 2e-7, 1e-5)


@pytest.mark.slow
@pytest.mark.exactness
@float64_is_slow
def test_the_survival_of_the_fit_on_both_sides_of_its_switch(dtype):
    rng = np.random.default_rng(0)
    u = np.r_[
        10 ** rng.uniform(-3, 0.3, 40),
        0.25 * (1 + np.geomspace(1e-7, 0.1, 10) * [[1], [-1]]).ravel(),
    ]
    nu, start = rng.uniform(-25, 25, 60) * rng.random(60), rng.uniform(0.02, 0.98, 60)
    sd = rng.integers(9, size=60) * (np.arange(60) % 2)
    u, nu, start, sd = (v.astype(dtype) for v in (u, nu, start, sd))
    found = jax.jit(deadline.log_survival)(u, nu, start, sd * sd, np.full(60, True))
    rows = np.float64([u, nu, np.ones(60), start, sd]).T
    expected = [float(decisions.wiener_logsf(*map(decisions.reference.exact, row))) for row in rows]
    assert_allclose(found, expected, *[64 * np.finfo(dtype).eps] * 2)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"choice": [1, -1, 1]}, "choice must be 0 or 1, got -1 at index 1"),
        ({"time": [1, 2, INF]}, "time must be finite, .* its deadline"),
        ({"shift": 4}, "an exact time comes after the shift"),
        ({"shift": 1, "lapse": 0}, "an exact time comes after the shift"),
        ({"start": 1}, "start must be strictly between 0 and 1"),
        ({"drift_sd": -1}, "drift_sd must be finite and not negative"),
        ({"design": np.ones((2, 3))}, r"with 3 trials and one or more columns, got \(2, 3\)"),
        ({"design": [[1, 1, 0], [1, 0, 1], [1, 0, 1]]}, "its 3 have rank 2"),
        (
            {"design": pd.DataFrame({"a": [1, 2, INF]})},
            "design must be finite, got inf at index 2, 0",
        ),
        ({"choice": [1, NAN, 0], "nan_policy": "raise"}, "choice has 1 missing"),
    ],
)
def test_a_mistake_gets_a_message(mistake, message):
    with pytest.raises(ValueError, match=message):
        wiener.fit(**{"time": [1, 2, 4], "choice": [1, 0, 1]} | mistake)
