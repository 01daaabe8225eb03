"""`wiener.fit` on raw data: lapses, conditions, and likelihoods with several peaks."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from jaxig import wiener
from tests.support import fitting
from tests.support.checks import assert_allclose
from tests.support.rough import rough_jit

NAN = np.nan
TRIALS = 400
HALVES, THIRDS = (np.eye(k)[np.arange(TRIALS) % k] for k in (2, 3))


def pick(reports, index):
    return jax.tree.map(lambda leaf: leaf[index], reports)


def near(report):
    return 0.99 * np.float64(np.hstack(report.fit[:4]))


def with_guesses(key, law, people, share, window):
    rng, shape = np.random.default_rng(0), (people, TRIALS)
    time, choice = map(np.float64, wiener.sample(key, *law, shape=shape))
    guessed = rng.random(shape) < share
    time = np.where(guessed, np.float32(rng.uniform(*window, shape)), time)
    return time, np.where(guessed, rng.integers(2, size=shape), choice)


@pytest.mark.slow
def test_a_parameter_for_each_condition(key, dtype):
    """The second person has half the trials, and the third none of one condition."""
    law = 1.0, HALVES @ [2, 0.9], THIRDS @ [0.4, 0.5, 0.6], HALVES @ [0.3, 0.2]
    time, choice = with_guesses(key, law, 3, 0, (0, 1))
    halves = np.stack([HALVES] * 3)
    time[1, 200:], halves[1, 200:], time[2, ::2] = NAN, 0, NAN
    conditions = {"shift": halves, "boundary": halves, "start": pd.DataFrame(THIRDS > 0)}
    reports = wiener.fit(
        time.T, choice.T, 0, conditions=conditions, nan_policy="omit", lapse=0, full=True
    )
    assert reports.fit.start_se.shape == (3, 3) and np.isnan(np.hstack(pick(reports, 2).fit)).all()
    for i, size in enumerate([TRIALS, 200]):

        def likelihood(drift, *law, i=i, size=size):
            each = HALVES @ law[:2], THIRDS @ law[2:5], HALVES @ law[5:]
            seen = (v[:size] for v in (*each, time[i], choice[i]))
            return fitting.lapse_likelihood(drift, *seen)

        report = pick(reports, i)
        fitting.assert_same_report(report, likelihood, near(report), slice(8))


@pytest.mark.slow
def test_a_row_of_no_condition_spoils_its_fit_unless_it_is_padding(key):
    time, choice = with_guesses(key, (1.0, 1.6, 0.45, 0.3), 1, 0, (0, 1))
    halves, weights = np.stack([HALVES] * 3), np.ones((3, TRIALS))
    halves[1:, 0], weights[:2, 0] = 0, 0
    options = {"time": time[[0, 0, 0]], "choice": choice, "weights": weights}
    with pytest.raises(ValueError, match="a single 1 in each row"):
        wiener.fit(**options, conditions={"boundary": halves})
    found = wiener.fit(**options, conditions={"boundary": jax.device_put(halves)}).boundary
    assert_allclose(found, np.array([found[0], found[0], [NAN, NAN]]), 1e-5, equal_nan=True)
    assert np.isfinite(found[0]).all()


@pytest.mark.slow
def test_lapses_with_a_deadline(key, dtype):
    """The last window leaves out some guesses, which the diffusion must then explain."""
    time, choice = with_guesses(key, (1.0, 1.6, 0.45, 0.3), 3, 0.05, (0, 2.5))
    time, late = np.minimum(time, 1.5), time > 1.5
    shares, lows, highs = [0.05, 0.02, 0.05], [0, 0, 0.2], [2.5, 1.5, 2.5]
    options = {"right_censored": late, "lapse": shares, "lapse_window": (lows, highs)}
    reports = wiener.fit(time, np.where(late, NAN, choice), **options, full=True)
    assert time[2].min() < 0.2 and reports.fit.shift[2] < time[2].min()
    assert np.all(np.abs(reports.fit.shift[:2] - 0.3) < 0.03) and np.all(time[:2].min(axis=1) < 0.2)
    for i in range(3):

        def likelihood(*law, i=i):
            lapses = shares[i], lows[i], highs[i]
            return fitting.lapse_likelihood(*law, time[i], choice[i], late[i], *lapses)

        report = pick(reports, i)
        fitting.assert_same_report(report, likelihood, near(report), slice(4))


@pytest.mark.slow
def test_the_shift_does_not_stop_beside_a_guess(key):
    """No held shift does better. Each person has a cluster of fast guesses, in one unit of two."""
    time, choice = with_guesses(key, (1.5, 1.5, 0.5, 0.35), 8, 0.03, (0, 0.3))
    scales = np.resize(np.float32([1, 1000]), (8, 1))
    free = wiener.fit(scales * time, choice, lapse=0.02, full=True)
    shifts = np.linspace(-0.05, 0.42, 48)[:, None] * scales.T
    held = wiener.fit([scales * time] * 48, choice, lapse=0.02, shift=shifts, full=True)
    assert np.all(free.log_likelihood > np.nanmax(held.log_likelihood, axis=0) - 2e-3)
    assert_allclose(free.fit.shift / scales[:, 0], 0.35, 0.06)

    def likelihood(*law):
        return fitting.lapse_likelihood(*law, time[0], choice[0], False, 0.02, 0, time[0].max())

    fitting.assert_same_report(pick(free, 0), likelihood, [1.5, 1.5, 0.5, 0.35], slice(4))


@pytest.mark.slow
def test_each_condition_passes_its_own_guesses(key):
    law = 1.0, 1.5, 0.5, HALVES @ [0.25, 0.5]
    time, choice = with_guesses(key, law, 8, 0.04, (0, 0.45))
    fit = wiener.fit(time, choice, conditions={"shift": HALVES}, lapse=0.04, lapse_window=(0, 0.45))
    assert np.all(np.abs(fit.shift - np.float32([[0.25, 0.5]])) < 5 * fit.shift_se)


@pytest.mark.slow
def test_a_held_boundary(key):
    """With it, even responses that all have one choice have a maximum."""
    time, choice = with_guesses(key, (1.0, 1.6, 0.45, 0.3), 2, 0, (0, 1))
    choice[1] = 1
    reports = wiener.fit(time, choice, boundary=[1.7, 1.5], lapse=0, full=True)
    assert_array_equal(
        [reports.fit.boundary, reports.fit.boundary_se], np.float32([[1.7, 1.5], [0, 0]])
    )
    for i, boundary in enumerate([1.7, 1.5]):

        def likelihood(drift, start, shift, i=i, boundary=boundary):
            return fitting.lapse_likelihood(drift, boundary, start, shift, time[i], choice[i])

        fitting.assert_same_report(pick(reports, i), likelihood, [1, 0.5, 0.25], [0, 2, 3])


@pytest.mark.slow
def test_a_free_drift_sd_is_no_worse_than_a_held_one(key):
    time, choice = map(np.array, wiener.sample(key, 0.5, 1.6, 0.45, 0.25, (56, 20), drift_sd=1.0))
    time[0, :9] = [0.376, 0.43, 0.373, 0.823, 0.571, 0.828, 0.516, 1.111, 2.359]
    time[0, 9:] = [1.97, 0.366, 0.276, 1.591, 1.28, 0.418, 0.282, 0.482, NAN, NAN, NAN]
    choice[0, :17] = [0, 1, 0, 0, 1, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 0, 1]
    options, deviations = (
        {"nan_policy": "omit", "full": True, "lapse": 0},
        np.c_[[0, 1, 2, 4, 8, 16, 64]],
    )
    free = np.asarray(wiener.fit(time, choice, drift_sd=None, **options).log_likelihood)
    held = np.asarray(wiener.fit([time] * 7, choice, drift_sd=deviations, **options).log_likelihood)
    assert_allclose(free[0], -17.077, atol=1e-3)
    assert not np.any(free < held.max(axis=0) - 1e-3)
    assert np.all(held.argmax(axis=0)[np.isnan(free)] == 6)  # where drift_sd runs off


@pytest.mark.slow
def test_derivatives_with_lapses_and_conditions(key, x64):
    rng = np.random.default_rng(0)
    time, choice = (v[0, :100] for v in with_guesses(key, (1.0, 1.6, 0.5, 0.3), 1, 0.1, (0, 2)))
    point = np.stack([time, 1 + rng.random(100), np.full(100, 0.1)])
    direction = rng.normal(size=point.shape)

    @rough_jit
    @jax.value_and_grad
    def total(point):
        options = {"weights": point[1], "lapse": point[2, 0], "conditions": {"shift": HALVES[:100]}}
        report = wiener.fit(point[0], choice, **options, full=True)
        return report.log_likelihood + sum(leaf.sum() for leaf in report.fit[:4])

    ahead, behind = (total(point + h * direction)[0] for h in (1e-7, -1e-7))
    assert_allclose((total(point)[1] * direction).sum(), (ahead - behind) / 2e-7, 1e-5)


@pytest.mark.slow
def test_what_spoils_a_fit_gets_a_warning(key):
    time, choice = (v[0] for v in with_guesses(key, (1.0, 1.6, 0.5, 0.3), 1, 0, (0, 1)))
    seconds = np.column_stack([np.ones(TRIALS), 3.0 * np.arange(TRIALS)])
    with pytest.warns(UserWarning, match="from 1700000000 to 1700001197.*subtract its mean"):
        assert np.isnan(wiener.fit(time, choice, design=seconds + np.array([0, 1.7e9])).boundary)
    assert wiener.fit(time, choice, design=seconds).shift > 0


@pytest.mark.slow
def test_the_default_lapse_absorbs_a_stray_time_and_leaves_clean_data_alone(key):
    time, choice = map(np.array, wiener.sample(key, 1.0, 2.0, shift=0.3, shape=(64, 500)))
    plain = np.array(wiener.fit(time, choice, lapse=0))

    def distance(time, choice):
        return np.max(np.abs(np.array(wiener.fit(time, choice))[:4] - plain[:4]) / plain[5:9], 0)

    # About 1 clean data set in 50 has a time so late that it is as likely a guess.
    moved = distance(time, choice)
    assert np.isfinite(moved).all() and np.quantile(moved, 0.9) < 0.1
    time[:, 0] = 0.1
    assert np.all(distance(time, choice) < 1)  # as far as the loss of one trial can take it

    choice[0] = time[0] > 0.1
    with pytest.warns(UserWarning, match="rarer choice has so few responses, such as 1, .*hold"):
        assert_array_equal(np.isnan(wiener.fit(time, choice).shift), np.arange(64) == 0)


@pytest.mark.parametrize(
    ("mistake", "error", "message"),
    [
        ({"lapse": 5}, ValueError, "lapse must be a share"),
        ({"lapse": None}, TypeError, "lapse must be a real number"),
        ({"lapse_window": 2.0}, TypeError, "lapse_window must be a pair"),
        ({"lapse_window": (2, 1)}, ValueError, "lapse_window.* must be in order"),
        ({"boundary": 0}, ValueError, "boundary must be positive"),
        ({"conditions": np.eye(3)}, TypeError, "conditions must be a dict"),
        ({"conditions": {"drift": np.eye(3)}}, ValueError, "got 'drift'.*use design"),
        ({"conditions": {"start": np.eye(3)}, "start": 0.5}, ValueError, "start is held"),
        ({"conditions": {"start": [0, 1, 0]}}, ValueError, r"got \(3,\).*get_dummies"),
        (
            {"conditions": {"shift": [[1], [0], [1]]}},
            ValueError,
            r"single 1 in each row, got \[0\]",
        ),
        ({"conditions": {"shift": [[1, 0]] * 3}}, ValueError, "a condition with no trials"),
    ],
)
def test_a_mistake_gets_a_message(mistake, error, message):
    with pytest.raises(error, match=message):
        wiener.fit([1, 2, 4], [1, 0, 1], **mistake)
