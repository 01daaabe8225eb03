"""What holds for every NumPyro class. `tests/support/numpyro_laws.py` lists them."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from numpyro.contrib.control_flow import scan
from numpyro.distributions.transforms import biject_to
from numpyro.infer import MCMC, NUTS
from numpyro.infer.util import initialize_model, log_density

import jaxig
from jaxig._edges.numpyro.interval import interval
from jaxig.numpyro import (
    ShiftedWald,
    TruncatedInverseGaussian,
)
from tests.support import checks
from tests.support.checks import assert_allclose
from tests.support.numpyro_laws import LAWS, WITH_A_CHOICE
from tests.support.rough import rough_jit
from tests.support.tiers import first_in_ci, only_these, quick_only

pytestmark = pytest.mark.usefixtures("standard_promotion", "roughly")

INF = np.inf
CONTINUOUS = [name for name in LAWS if "Poisson" not in name]
WITH_ENTROPY = [name for name in CONTINUOUS if not name.startswith(("Generalized", "Normal"))]
PAIR = np.float32([1, 2])

every_law = pytest.mark.parametrize("name", LAWS)


def test_the_table_is_complete():
    """`FromDensity` takes a function, and has a file of its own."""
    listed = {type(law(1.0)).__name__ for law in (LAWS | WITH_A_CHOICE).values()}
    assert listed == set(jaxig.numpyro.__all__) - {"FromDensity"}


@pytest.mark.parametrize("name", quick_only(LAWS, "InverseGaussian", "ShiftedWald"))
def test_a_full_distribution(key, name):
    law = LAWS[name]([1.0, 2.0])
    assert (law.batch_shape, law.event_shape) == ((2,), ())
    x = jax.jit(lambda law: law.expand((4, 2)).sample(key, (2**12,)))(law)  # as a pytree
    assert x.shape == (2**12, 4, 2)
    x = np.asarray(x).reshape(-1, 2)
    assert law.support(x).all()
    checks.assert_mean(x, np.asarray(law.mean))
    checks.assert_mean((x - law.mean) ** 2, np.asarray(law.variance))

    q = np.array([[0.1], [0.5], [0.99]])
    quantiles = law.icdf(q)
    if law.is_discrete:
        assert np.all((law.cdf(quantiles - 1) < q) & (q <= law.cdf(quantiles)))
    else:
        assert law.has_rsample
        assert_allclose(law.cdf(quantiles), np.tile(q, 2), 1e-5)
    if name in WITH_ENTROPY:
        checks.assert_mean(-law.log_prob(x), np.asarray(law.entropy()), scale=1)  # in nats


@pytest.mark.parametrize(
    "name", only_these(LAWS, ["CensoredInverseGaussian", "ShiftedWald"], ["PoissonInverseGaussian"])
)
def test_mapped_over_its_batch(key, name):
    def everything(law, x):
        return law.log_prob(x), law.cdf(x), law.icdf(x / 4), law.mean, law.variance

    law = LAWS[name](PAIR)
    law = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (2,)), law)
    mapped, whole = (rough_jit(f)(law, PAIR) for f in (jax.vmap(everything), everything))
    assert_allclose(np.array(mapped), np.array(whole), 1e-5, strict=True)
    assert jax.eval_shape(jax.vmap(lambda law: law.sample(key, (5,))), law).shape == (2, 5)
    built_inside = jax.vmap(LAWS[name])(PAIR)
    assert jax.eval_shape(lambda: built_inside.sample(key, (5,))).shape == (5, 2)


@pytest.mark.parametrize(
    "name", only_these(CONTINUOUS, ["InverseGaussian"], ["TruncatedInverseGaussian"])
)
def test_inside_numpyros_wrappers(key, name):
    law = LAWS[name](1.0)
    censored = dist.RightCensoredDistribution(law, jnp.array([0, 1]))
    expected = rough_jit(lambda: [law.log_prob(1.0), jnp.log1p(-law.cdf(2.0))])()
    assert_allclose(rough_jit(censored.log_prob)(PAIR), expected, 1e-5)
    assert jax.eval_shape(lambda: censored.sample(key, (5,))).shape == (5, 2)


@every_law
def test_in_a_plate_in_numpyros_scan(name):
    data = np.float32([[1, 2, 1], [2, 2, 1]])

    def model():
        def step(_, row):
            with numpyro.plate("units", 3):
                return None, numpyro.sample("x", LAWS[name](row[0]), obs=row)

        scan(step, None, data)

    total = rough_jit(lambda: log_density(model, (), {}, {})[0])()
    assert_allclose(total, rough_jit(lambda: LAWS[name](data[:, :1]).log_prob(data).sum())(), 1e-5)


@every_law
def test_validated_under_jit(name):
    with pytest.raises(ValueError, match="got invalid"):
        jax.jit(lambda x: LAWS[name](-1.0).log_prob(x))(1.0)


@every_law
def test_log_prob_takes_any_container(name):
    law = LAWS[name](pd.Series([1.0, 2.0]))
    for value in (pd.Series([1, 2]), pd.Series([1, 2], dtype="Int64"), [1, 2]):
        assert_array_equal(law.log_prob(value), law.log_prob(PAIR))


@every_law
def test_the_support_equals_itself_and_prints_as_numpyros(name):
    support = LAWS[name](1.0).support
    assert support == LAWS[name](1.0).support == pickle.loads(pickle.dumps(support))
    assert type(support).__module__ == dist.constraints.__name__


@pytest.mark.parametrize("name", CONTINUOUS)
def test_nothing_traced_is_left_in_a_map_from_the_real_line(name):
    """An MCMC object keeps the map that it made while tracing parallel chains."""
    kept = []
    jax.make_jaxpr(lambda: kept.append(biject_to(LAWS[name](1.0).support)))()
    assert LAWS[name](1.0).support(pickle.loads(pickle.dumps(kept[0]))(0.0))


MOVING = {
    "finite": lambda low: TruncatedInverseGaussian(1.0, 1.0, low, low + 1),
    "unbounded": lambda low: TruncatedInverseGaussian(1.0, 1.0, low, low + INF),
    "shifted": lambda low: ShiftedWald(1.0, 1.0, low),
}


def moving_model(name):
    numpyro.sample("x", MOVING[name](numpyro.sample("low", dist.Uniform(0, 5))))


@pytest.mark.parametrize("name", first_in_ci(MOVING))
def test_inference_follows_a_moving_support(key, name):
    constrain = initialize_model(key, moving_model, model_args=(name,)).postprocess_fn
    for low in (-5.0, 5.0):
        site = constrain({"low": low, "x": 0.0})
        assert site["low"] < site["x"] <= site["low"] + 1


@pytest.mark.slow
def test_parallel_chains_stay_in_a_moving_interval_and_can_be_pickled(key):
    mcmc = MCMC(
        NUTS(moving_model), num_warmup=300, num_samples=1000, num_chains=2, progress_bar=False
    )
    mcmc.run(key, "finite")
    draws = pickle.loads(pickle.dumps(mcmc)).get_samples()
    assert np.all((draws["low"] <= draws["x"]) & (draws["x"] <= draws["low"] + 1))
    error = draws["low"].std() / np.sqrt(jaxig.gof.effective_sample_size(draws["low"]))
    assert abs(draws["low"].mean() - 2.5) < checks.LIMIT * error < 0.5


def test_a_truncated_law_mixes_with_a_uniform_on_its_interval():
    def log_prob(low):
        parts = [TruncatedInverseGaussian(1.0, 1.0, low, low + 1), dist.Uniform(low, low + 1)]
        mixture = dist.Mixture(dist.Categorical(jnp.array([0.5, 0.5])), parts)
        return mixture.log_prob(jnp.array(1.5)), parts[0].log_prob(1.5)

    mixed, alone = rough_jit(log_prob)(1.0)
    assert_allclose(np.exp(mixed), (np.exp(alone) + 1) / 2, 1e-6)


def test_other_intervals_keep_numpyros_map():
    assert isinstance(biject_to(dist.Uniform(1, 3).support), dist.transforms.ComposeTransform)
    assert biject_to(dist.Uniform(1, 3).support)(0.0) == 2
    maps = [biject_to(dist.constraints.interval(0, INF))]
    jax.make_jaxpr(lambda high: maps.append(biject_to(dist.constraints.interval(0, high))))(2.0)
    assert all(type(found) is dist.transforms.ComposeTransform for found in maps)
    assert b"jaxig" not in pickle.dumps(maps[0])


def test_the_map_onto_an_interval_with_any_ends():
    low, high = np.float32([[1, 1, -INF, -INF], [3, INF, 3, INF]])
    support, x = interval(low, high), jnp.full(4, 0.5)
    y, slope = jax.jvp(onto := biject_to(support), [x], [jnp.ones(4)])
    assert_allclose(y, [1 + 2 / (1 + np.exp(-0.5)), 1 + np.exp(0.5), 3 - np.exp(-0.5), 0.5], 1e-6)
    assert_allclose([onto.inv(y), onto.log_abs_det_jacobian(x, y)], [x, np.log(slope)], 0, 1e-6)
    assert np.isfinite(point := support.feasible_like(x)).all() and support(point).all()
