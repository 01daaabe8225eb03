"""Sharding, on four simulated devices and on two processes."""

import functools
import re
import socket
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as P
from numpy.testing import assert_array_equal

import jaxig
from tests.support import checks
from tests.support.catalogue import EVERYTHING, METHODS, SHARDED_SAMPLERS
from tests.support.checks import assert_allclose
from tests.support.tiers import quick_only

SHAPE = (64, 128)


def make_mesh(kind):
    return jax.make_mesh((2, 2), ("x", "y"), axis_types=(kind,) * 2, devices=jax.devices("cpu")[:4])


def assert_no_traffic(program):
    """Devices may agree on a flag, such as whether a loop has ended, and on nothing larger."""
    text = program.as_text()
    assert not re.search(r"all-gather|all-to-all|collective-permute", text)
    for result in re.findall(r"= (.*) all-reduce(?:-start)?\(", text):
        assert set(re.findall(r"\[(.*?)\]", result)) <= {"", "1", "1,1"}


@pytest.mark.parametrize("name", quick_only(SHARDED_SAMPLERS, "transform", "envelope"))
def test_each_device_makes_its_own_independent_part(key, name):
    mesh = make_mesh(AxisType.Explicit)
    with jax.set_mesh(mesh):
        sampler = functools.partial(SHARDED_SAMPLERS[name], shape=SHAPE, out_sharding=P("x", "y"))
        program = jax.jit(sampler).lower(key, 1.0).compile()
        x = program(key, 1.0)
    assert x.sharding.is_equivalent_to(NamedSharding(mesh, P("x", "y")), 2)
    assert_no_traffic(program)
    assert "[64,128]" not in program.as_text().split("\n", 1)[1]
    parts = np.array([np.ravel(shard.data) for shard in x.addressable_shards])
    ranks = np.argsort(np.argsort(parts + np.random.default_rng(0).random(parts.shape) * 1e-9))
    assert np.abs(np.corrcoef(ranks) - np.eye(4)).max() < checks.LIMIT / np.sqrt(parts.shape[1])
    if name in METHODS:
        checks.assert_uniform(checks.wald_cdf(x, 1, 2))


@pytest.mark.parametrize("method", quick_only(["transform", "inversion", "envelope"], "transform"))
def test_the_same_draws_for_every_layout(key, method):
    expected = jaxig.sample(key, 1, 2, SHAPE, method=method)
    for kind, spec in [(AxisType.Auto, P(("x", "y"))), (AxisType.Explicit, P(None, "y"))]:
        sharding = NamedSharding(make_mesh(kind), spec)
        x = jaxig.sample(key, 1, 2, SHAPE, method=method, out_sharding=sharding)
        assert x.sharding.is_equivalent_to(sharding, 2)
        assert_array_equal(x, expected)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("transform", AxisType.Auto),
        ("envelope", AxisType.Auto),
        ("transform", AxisType.Explicit),
        ("variates.gamma", AxisType.Explicit),
        ("conditional.sample", AxisType.Explicit),
        ("ppf", AxisType.Explicit),
        ("truncated.cdf", AxisType.Explicit),
        ("fit", AxisType.Explicit),
    ],
)
@pytest.mark.slow
def test_sharded_parameters_give_sharded_results(key, name, kind):
    sharding = NamedSharding(make_mesh(kind), P(("x", "y")))
    values = jax.device_put(np.linspace(1, 2, 4096), sharding)
    program = jax.jit(EVERYTHING[name]).lower(key, values).compile()
    assert_no_traffic(program)
    for result in jax.tree.leaves(program(key, values)):
        assert result.sharding.is_equivalent_to(sharding, result.ndim)
        assert np.isfinite(result).all()


@pytest.mark.parametrize(
    ("kind", "count", "shape"),
    [(AxisType.Auto, 100, (8, 4)), (AxisType.Explicit, 2**14 + 1, (3, 8, 4))],
)
@pytest.mark.slow
def test_whole_rows_of_logits_stay_on_their_device(key, kind, count, shape):
    logits = np.random.default_rng(0).normal(size=(8, 4, count)).astype(np.float32)
    sharded = jax.device_put(logits, NamedSharding(make_mesh(kind), P("x", "y")))
    draw = jax.jit(functools.partial(jaxig.variates.categorical, shape=shape))
    program = draw.lower(key, sharded).compile()
    assert_no_traffic(program)
    assert_array_equal(program(key, sharded), draw(key, logits))


@pytest.mark.slow
def test_categorical_draws_are_laid_out_as_asked(key):
    sharding, logits = NamedSharding(make_mesh(AxisType.Explicit), P("x", "y")), np.arange(99.0) / 9
    x = jaxig.variates.categorical(key, logits, shape=SHAPE, out_sharding=sharding)
    assert x.sharding.is_equivalent_to(sharding, 2)
    assert_array_equal(x, jaxig.variates.categorical(key, logits, shape=SHAPE))


def test_gradients_through_a_sharded_draw(key):
    def mean(mu, out_sharding):
        return jaxig.sample(key, mu, 2.0, SHAPE, out_sharding=out_sharding).mean()

    gradient = jax.jit(jax.grad(mean), static_argnums=1)
    expected = gradient(1.0, None)
    with jax.set_mesh(make_mesh(AxisType.Explicit)):
        assert_allclose(gradient(1.0, P("x", "y")), expected, 1e-5)


@pytest.mark.parametrize("method", ["transform", "envelope"])
@pytest.mark.slow
def test_inside_shard_map(key, method):
    """One key a device, with shared parameters."""
    mesh = make_mesh(AxisType.Auto)

    @jax.shard_map(mesh=mesh, in_specs=P(("x", "y")), out_specs=P(("x", "y")))
    def draw(keys):
        return jaxig.sample(keys[0], 1, 2, 2048, method=method)

    checks.assert_uniform(checks.wald_cdf(jax.jit(draw)(jax.random.split(key, 4)), 1, 2))


def test_a_large_sharded_call_outside_jit(key):
    sharding = NamedSharding(make_mesh(AxisType.Auto), P(("x", "y")))
    x = jaxig.sample(key, 1, 2, 2**16, out_sharding=sharding)
    assert x.sharding.is_equivalent_to(sharding, 1)
    assert_array_equal(x, jaxig.sample(key, 1, 2, 2**16))


def test_a_layout_that_cannot_be_is_named(key):
    with pytest.raises(ValueError, match="set_mesh"):
        jaxig.sample(key, 1, 2, 8, out_sharding=P("x"))
    with pytest.raises(ValueError, match="must divide shape"):
        jaxig.sample(key, 1, 2, 7, out_sharding=NamedSharding(make_mesh(AxisType.Auto), P("x")))


@pytest.mark.slow
def test_two_processes_on_loopback(key, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "tests.support.distributed_worker", f"127.0.0.1:{port}"]
    workers = [
        subprocess.Popen(
            [*command, str(rank), tmp_path / f"{rank}.npy"], cwd=Path(__file__).parents[2]
        )
        for rank in range(2)
    ]
    try:
        assert [worker.wait(timeout=180) for worker in workers] == [0, 0]
    finally:
        for worker in workers:
            worker.kill()
    transform, envelope = np.hstack([np.load(tmp_path / f"{rank}.npy") for rank in range(2)])
    assert_array_equal(transform, jaxig.sample(key, 1, 2, 2**14))
    checks.assert_uniform(checks.wald_cdf(envelope, 1, 2))
    assert jnp.mean(envelope[: 2**13] == envelope[2**13 :]) < 0.01
