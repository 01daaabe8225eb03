"""Data as people store them give the right result, or a message that names the remedy."""

import contextlib
import datetime
import functools

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import jaxig
from jaxig import first_passage, gig, methods, nig, poisson_ig, quantiles, race, truncated, wiener
from jaxig.numpyro import CensoredInverseGaussian, RacingDiffusion, ShiftedWald, Wiener
from tests.support.checks import assert_allclose
from tests.support.tiers import quick_only

pl = pytest.importorskip("polars")
pytestmark = pytest.mark.usefixtures("standard_promotion", "roughly")

NAN, INF = np.nan, np.inf
TRUE_TIMES = 0.3 + np.random.default_rng(0).wald(0.6, 1.4, 40)
LATE = TRUE_TIMES > 1.2
TIMES = np.minimum(TRUE_TIMES, 1.2)
TABLE = pd.DataFrame({"x": TIMES, "flag": LATE, "count": 1 + LATE})


def traced(call, *args):
    """Messages come before anything is compiled."""
    return jax.eval_shape(lambda: call(*args))


def trials(t):
    arrays = jnp if isinstance(t, jax.Array) else np
    return arrays.column_stack([t, np.where(LATE, -1, 1)])


OF_REACTION_TIMES = {
    "first_passage.fit": lambda t, late: first_passage.fit(t, right_censored=late, shift=0.2),
    "with a free shift": lambda t, late: first_passage.fit(t, right_censored=late),
    "ShiftedWald": lambda t, late: ShiftedWald(2.0, 1.0, 0.2, late).log_prob(t),
    "Wiener": lambda t, late: Wiener(2.0, 1.0, 0.5, 0.2, late).log_prob(trials(t)),
    "RacingDiffusion": lambda t, late: RacingDiffusion([1, 2], 1, 0.2, late).log_prob(trials(t)),
}
CENSORED = OF_REACTION_TIMES | {
    "log_likelihood": lambda x, late: jaxig.log_likelihood(x, 1, 2, right_censored=late),
    "CensoredInverseGaussian": lambda x, late: CensoredInverseGaussian(1.0, 2.0, late).log_prob(x),
}


@pytest.mark.parametrize("name", CENSORED)
def test_a_code_for_an_omitted_trial_is_refused(name):
    for code in (-999, -1, *[0] * (name in ("first_passage.fit", "with a free shift"))):
        for container in (np.asarray, pd.Series):
            with pytest.raises(ValueError, match=rf"(such as|got) {code}\b.*deadline"):
                traced(CENSORED[name], container(np.where(LATE, code, TIMES)), LATE)
    traced(CENSORED[name], TIMES, LATE)


@pytest.mark.parametrize("name", quick_only(CENSORED, "ShiftedWald"))
def test_and_is_nan_where_it_is_traced(name):
    def first_result(t):
        return jax.tree.leaves(CENSORED[name](t, LATE))[0]

    clean, coded = jax.jit(jax.vmap(first_result))(np.stack([TIMES, np.where(LATE, -999, TIMES)]))
    assert np.isfinite(clean).all()
    assert_array_equal(np.isnan(coded), LATE if coded.ndim else True)


def test_early_times_that_are_meant_are_not():
    coded = np.where(LATE, -999, TIMES)
    traced(lambda: first_passage.fit(coded, right_censored=LATE, weights=~LATE))
    traced(lambda: first_passage.fit(TIMES - 5, right_censored=LATE))
    traced(ShiftedWald(2.0, 1.0, -9.0, True).log_prob, TIMES - 5)
    with pytest.raises(ValueError, match="such as -1004"):
        traced(lambda: first_passage.fit(coded - 5, right_censored=LATE))


@pytest.mark.parametrize("size", [10, 50])
def test_no_check_for_a_mistake_fires_on_simulated_trials(key, size):
    rng, shape = np.random.default_rng(0), (5000, size)
    time = np.asarray(first_passage.sample(key, 1.5, 1.0, 0.3, shape), float)
    dropout = rng.uniform(0, 3, shape)
    seen, late = np.minimum(time, dropout), time > dropout
    for t in (np.round(seen, 2), seen - 0.35):  # some are censored at 0, or before it
        traced(lambda t=t: first_passage.fit(t, right_censored=late))
    traced(ShiftedWald(1.5, 1.0, 0.3, late).log_prob, np.round(seen, 2))
    traced(ShiftedWald(1.5, 1.0, -0.05, late).log_prob, seen - 0.35)
    for lapse in (1e-4, 0.01):
        t = np.where(rng.random(shape) < lapse, rng.uniform(0, 1.5, shape), time)
        traced(lambda t=t, lapse=lapse: wiener.fit(t, dropout > 1, shift=0.3, lapse=lapse))


def _decisions(t, **options):
    return wiener.fit(t, np.arange(40) % 2, **options)


FITS = {
    "jaxig.fit": jaxig.fit,
    "confidence_interval": functools.partial(jaxig.confidence_interval, jnp.add),
    "first_passage.fit": first_passage.fit,
    "wiener.fit": _decisions,
}


@pytest.mark.parametrize("name", quick_only(FITS, "jaxig.fit"))
def test_raw_data_in_each_fit(name):
    """HDDM's code for no response, and a gap in the place of a deadline."""
    fit, gaps = FITS[name], np.where(LATE, NAN, TIMES)
    with pytest.raises(ValueError, match=r"such as 999, over 100 times.*'omit'.*a true value"):
        traced(fit, np.where(LATE, 999, TIMES))
    traced(lambda: fit(np.where(LATE, 999, TIMES), right_censored=LATE))
    traced(fit, np.where(LATE, 999.001, TIMES))
    with pytest.raises(ValueError, match=f"{LATE.sum()} censored .* are NaN.*deadline"):
        traced(lambda: fit(gaps, right_censored=LATE, nan_policy="omit"))
    traced(lambda: fit(gaps, right_censored=np.where(LATE, NAN, 0), nan_policy="omit"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["jaxig.fit", "wiener.fit"])
def test_raw_data_under_jit_spoil_only_their_own_fit(name):
    one_response = np.arange(40) == np.argmin(LATE)
    coded = [
        np.where(at, code, TIMES) for at, code in [(one_response, 999), (LATE, NAN), (LATE, -999)]
    ]
    rows = np.stack([TIMES, *coded, *(np.where(one_response, v, TIMES) for v in (-TIMES, NAN))])
    fit = jax.jit(lambda x: FITS[name](x, right_censored=LATE, nan_policy="omit")[0])(rows)
    assert np.isnan(fit).tolist() == [False, True, True, True, True, False]


def test_signed_times_are_refused():
    with pytest.raises(ValueError, match="if the sign holds the choice"):
        traced(_decisions, TIMES * np.resize([1, -1], 40))
    traced(lambda: _decisions(TIMES - 5, shift=-5))


@pytest.mark.slow
@pytest.mark.parametrize(("module", "code"), [(nig, 999), (nig, -999), (poisson_ig, 9999)])
def test_a_code_among_other_data(module, code):
    with pytest.raises(ValueError, match=f"such as {code},"):
        traced(module.fit, np.r_[np.arange(39) % 5, code])


def test_a_lifetime_of_999_hours_is_no_code():
    x = np.array([12, 20, 31, 45, 60, 85, 140, 310, 999, 999])
    for fit in (jaxig.fit, jax.jit(jaxig.fit)):
        expected = jaxig.fit(x / 10, right_censored=x == 999).mu * 10
        assert_allclose(fit(x, right_censored=x == 999).mu, expected, 1e-3)
        assert_allclose(fit([12, 30, 45, 60, 80, 999]).mu, 1226 / 6, 1e-6)
    lives = np.minimum(np.random.default_rng(0).wald(300, 30, (2000, 20)), 999)
    traced(lambda: jaxig.fit(lives, right_censored=lives == 999))
    traced(jaxig.fit, np.ceil(lives))
    traced(lambda: jaxig.fit([0, 1, 999], interval_end=[500, 20, 999]))


@pytest.mark.parametrize(("greatest", "is_code"), [(9.98, True), (10, False)])
def test_a_code_is_over_100_times_every_other_value(greatest, is_code):
    x = [0.5, greatest, 999, 999]
    assert np.isnan(jax.jit(jaxig.fit)(np.array(x)).mu) == is_code
    with pytest.raises(ValueError, match="has 2 values") if is_code else contextlib.nullcontext():
        traced(jaxig.fit, x)


def test_a_long_tail_is_no_code():
    rng = np.random.default_rng(0)
    levy = 1 / rng.normal(size=(2000, 40)) ** 2
    milliseconds = np.r_[np.round(1000 * TRUE_TIMES[1:]), 999]
    for x in (levy, np.ceil(levy[:100]), milliseconds, np.stack([milliseconds, TIMES])):
        traced(jaxig.fit, x)
    traced(lambda: jaxig.fit(np.where(LATE, 999, TIMES), weights=~LATE))
    traced(lambda: jaxig.fit(milliseconds, 1, low=[[1], [2]]))
    with pytest.raises(ValueError, match="has 1 values such as 999"):
        traced(jaxig.fit, np.stack([milliseconds, np.r_[TIMES[1:], 999]], axis=1), 0)


def test_a_categorical_design_is_refused():
    labels = pd.Categorical(np.arange(40) % 3)
    for design in (labels, pd.Series(labels), pd.DataFrame({"one": 1, "level": labels})):
        with pytest.raises(TypeError, match=r"categorical.*get_dummies"):
            traced(lambda design=design: _decisions(TIMES, design=design))


@pytest.mark.parametrize("container", [list, pd.Series, pd.Categorical, pl.Series])
def test_words_get_a_remedy(container):
    words = container(["left", "right"] * 20)
    for call, remedy in [
        (lambda: wiener.fit(TIMES, words), "choice == 'left'"),
        (lambda: race.logpdf(TIMES, words, [1, 2], 1), "factorize"),
        (lambda: jaxig.fit(TIMES, right_censored=words), "right_censored == 'left'"),
        (lambda: _decisions(TIMES, design=words), "get_dummies"),
        (lambda: _decisions(TIMES, conditions={"shift": words}), "get_dummies"),
    ]:
        with pytest.raises(TypeError, match=remedy) as caught:
            call()
        assert "to_numeric" not in str(caught.value)


@pytest.mark.parametrize("container", [np.array, pd.Series, pl.Series])
def test_the_remedies_for_durations_and_dates_work(container):
    spans, first = [datetime.timedelta(hours=h) for h in (1, 2, 6)], datetime.datetime(2020, 1, 1)
    names = {"np": np, "x": container(spans), "start": container([first] * 3)}
    names["end"] = container([first + span for span in spans])
    for wrong in ("x", "end"):
        with pytest.raises(TypeError) as caught:
            jaxig.fit(names[wrong])
        assert jaxig.fit(eval(str(caught.value).partition("as in ")[2], names)).mu == 3


@pytest.mark.parametrize(
    "call",
    [
        *(functools.partial(call, TABLE["x"], TABLE[["flag"]]) for call in CENSORED.values()),
        lambda: jaxig.fit(TABLE["x"], right_censored=TABLE[["flag"]]),
        lambda: nig.fit(TIMES, weights=TABLE[["count"]]),
        lambda: jaxig.logpdf(TABLE[["x"]], TABLE["count"], 1),
        lambda: wiener.logpdf(TIMES, TABLE[["flag"]], 1, 1),
        lambda: race.logpdf(TABLE[["x"]], LATE, [1, 2], 1),
        lambda: ShiftedWald(TABLE[["count"]], 1.0).log_prob(TIMES),
        lambda: ShiftedWald(TABLE["count"], 1.0).log_prob(TABLE[["x"]]),
        lambda: jaxig.plot.survival(TIMES, right_censored=TABLE[["flag"]]),
    ],
)
def test_a_table_of_one_column_beside_a_vector_is_refused(call):
    with pytest.raises(ValueError, match=r"is a table.*as a vector"):
        traced(call)


def test_plain_arrays_broadcast_as_in_numpy():
    assert traced(jaxig.logpdf, TIMES[:, None], TIMES, 1).shape == (40, 40)
    assert traced(lambda: jaxig.fit(TIMES, low=TIMES[:, None] / 9)).mu.shape == (40,)


def test_the_fit_of_counts_takes_its_axis_second_like_the_others():
    counts = np.ones((5, 3))
    assert traced(poisson_ig.fit, counts, 0).mu.shape == (3,)
    with pytest.raises(TypeError, match="axis must be an int"):
        traced(poisson_ig.fit, counts[0], [4, 2, 1])


@pytest.mark.parametrize("law", [first_passage, race, wiener, nig], ids=lambda law: law.__name__)
def test_the_help_warns_of_a_size_in_the_place_of_a_default(law):
    assert "Pass it by name" in law.sample.__doc__


def test_a_flagged_interval_with_a_missing_end_is_no_gap():
    x, flags = [1.0, 2, 3, 1], {"right_censored": [0, 1, 0, 0], "left_censored": [0, 0, 1, 0]}
    expected = jaxig.log_likelihood(x, 1, 2, interval_end=[1, 2, 3, 4], **flags)
    for start, end in [(x, [1, NAN, NAN, 4]), ([1, 2, None, 1], [1, pd.NA, 3, 4])]:
        assert_array_equal(jaxig.log_likelihood(start, 1, 2, interval_end=end, **flags), expected)
    assert np.isnan(jaxig.log_likelihood(x, 1, 2, interval_end=[NAN, 2, 3, 4], **flags)[0])


@pytest.mark.parametrize("nan_policy", ["propagate", "omit", "raise"])
@pytest.mark.slow
def test_survivors_as_r_writes_them(nan_policy):
    end = np.where(LATE, NAN, TIMES)
    found = jaxig.fit(TIMES, right_censored=LATE, interval_end=end, nan_policy=nan_policy)
    assert_allclose(found, jaxig.fit(TIMES, right_censored=LATE), 1e-4)


@pytest.mark.parametrize(
    "fit", [jaxig.fit, first_passage.fit, nig.fit, jaxig.sufficient_statistics]
)
@pytest.mark.parametrize(
    ("data", "remedy"),
    [
        (pd.Series(pd.to_timedelta(TIMES, "h")), "divide durations"),
        ([datetime.timedelta(hours=t) for t in TIMES], "divide durations"),
        (np.array([np.timedelta64(5, "ns"), None], object), "divide durations"),
        (pd.Series(pd.date_range("2020", periods=9, tz="UTC")), "subtract the start"),
        (pd.Series(["1,5", "2"]), "to_numeric"),
        (stats.CensoredData.right_censored(TIMES, LATE), "with right_censored"),
    ],
    ids=["timedeltas", "a list of them", "objects", "dates", "text", "CensoredData"],
)
def test_what_is_no_number_gets_a_remedy(fit, data, remedy):
    with pytest.raises(TypeError, match=remedy):
        fit(data)


@pytest.mark.parametrize("fit", [jaxig.fit, first_passage.fit, nig.fit])
def test_a_table_of_one_column_gets_a_remedy(fit):
    with pytest.raises(ValueError, match=r"as a vector.*axis=0"):
        fit(TABLE[["x"]])
    assert traced(fit, TABLE[["x"]], 0)[0].shape == (1,)


@pytest.mark.parametrize(
    "call",
    [
        jaxig.fit,
        jaxig.sufficient_statistics,
        lambda x: jaxig.fit(x, right_censored=[0, 1, 0]),
        lambda x: jaxig.gof.exact_test(jax.random.key(0), x),
        lambda x: jaxig.plot.histogram(x, 1, 1),
        lambda x: jaxig.plot.survival(x),
    ],
)
def test_a_time_of_zero_gets_a_remedy(call):
    with pytest.raises(ValueError, match="left_censored=True"):
        call([0, 1, 2])


LAWS = {
    "jaxig": (jaxig, (1, 2)),
    "truncated": (truncated, (1, 2, 0, INF)),
    "first_passage": (first_passage, (1, 2)),
    "gig": (gig, (1.5, 1, 2)),
    "nig": (nig, (2, 1)),
    "poisson_ig": (poisson_ig, (40, 900)),
}


@pytest.mark.parametrize("name", quick_only(LAWS, "jaxig"))
def test_a_probability_that_rounds_onto_an_end_gets_its_quantile(name):
    (module, law), p = LAWS[name], np.array([1 - 1e-9, 1e-50, 0.3, 1])
    logs = np.log([1 - 1e-9, 1e-50, 0.3, 1])
    assert_allclose(module.ppf(p, *law), module.ppf(logs, *law, log=True), 1e-6, strict=True)


def test_the_quantile_next_to_one():
    peer = stats.invgauss(0.5, scale=2)
    assert_allclose([jaxig.ppf(1 - 1e-9, 1, 2), peer.isf(1e-9)], 17.708, 1e-4)
    assert_allclose(jaxig.isf([1e-50, 1 - 1e-9], 1, 2), [peer.isf(1e-50), peer.ppf(1e-9)], 1e-5)


@pytest.mark.parametrize("tail", [1e-12, 1e-9, 4e-8, 1e-5, 0.03, 0.2])
def test_a_probability_near_one_keeps_the_digits_of_its_tail(tail):
    p, peer = 1 - tail, stats.invgauss(1)
    found = jaxig.ppf(p, 1, 1), jaxig.isf(p, 1, 1), quantiles.exponential(p, 1)
    assert_allclose(found, [peer.isf(1 - p), peer.ppf(1 - p), -np.log1p(-p)], 2e-6)
    both = quantiles.logistic([0.25, p], 0, 1, upper=True)
    assert_allclose(both, [np.log(3), np.log((1 - p) / p)], 2e-6)
    assert quantiles.discrete(p, [1, 2 * tail, tail / 2]) == 1


@pytest.mark.slow
def test_so_does_one_for_a_users_density():
    density, p = methods.from_density(lambda x: -jnp.abs(x)), [0.25, 1 - 1e-9]
    assert_allclose([density.ppf(p), -density.isf(p)], [[np.log(0.5), -np.log(2e-9)]] * 2, 1e-4)


@pytest.mark.parametrize(
    "call",
    [
        lambda: quantiles.logistic([0.5, 1e-50], 0, 1),
        lambda: methods.invert_cdf(jax.nn.sigmoid, 1 - 1e-9),
        lambda: methods.invert_cdf(jax.nn.sigmoid, 1 - 4e-8),
        lambda: jaxig.ppf(-1e-50, 1, 2, log=True),
    ],
)
def test_where_that_cannot_be_it_is_refused(call):
    with pytest.raises(ValueError, match=r"is rounded to .* in float32"):
        traced(call)
