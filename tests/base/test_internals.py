"""The door to JAX's internals, and the rules and fusions that are built on it."""

import jax
import jax.numpy as jnp
import pytest

from jaxig._base.special.quadrature import sum_up_to
from jaxig._base.tracing import internals
from jaxig._base.tracing.custom_rules import custom_jvp
from jaxig._base.xla.fusion import in_one_pass
from tests.support.checks import assert_allclose


def test_staging_and_tracers_are_told_apart():
    def probe(x):
        seen.append((internals.is_staging(), internals.is_tracer(x)))
        return x

    seen = []
    probe(jnp.ones(()))
    jax.jit(lambda: probe(1.0))()
    jax.jit(probe)(1.0)
    assert seen == [(False, False), (True, False), (True, True)]


def test_a_closure_is_opened():
    def replaced(factor):
        program, constants = internals.open_closure(lambda x: factor * x, jnp.ones(3))
        assert len(constants) == 1 and internals.result_type(program).shape == (3,)
        return internals.run(program, jnp.full(3, 2.0), constants[0] + 1)

    assert_allclose(jax.jit(replaced)(4.0), 10)


def test_a_replay_reaches_into_calls():
    def doubling_costly_steps(role, step, operands):
        return 2 * step(*operands) if role is internals.Role.COSTLY else step(*operands)

    program = internals.trace(lambda x: jax.jit(jnp.exp)(x) + 1, 1.0)
    assert_allclose(
        internals.replay(program, [1.0], doubling_costly_steps)[0], 2 * jnp.exp(1.0) + 1
    )


def test_a_new_primitive_under_every_transformation():
    def differentiate(primals, tangents, power):
        assert internals.is_zero(tangents[1])
        return bind(*primals, power=power), 7 * tangents[0]

    def batch(args, axes, power):
        return bind(*args, power=power), axes[0]

    bind = internals.new_primitive(
        "test", lambda x, _, power: x**power, lambda x, _, power: x, differentiate, batch
    )

    def cube(x):
        return bind(x, jnp.zeros(()), power=3)

    x = jnp.float32(2)
    assert cube(x) == jax.jit(cube)(x) == jax.vmap(lambda _: cube(x))(x[None])[0] == 8
    assert_allclose(jax.jit(jax.vmap(jax.value_and_grad(cube)))(x[None]), [[8], [7]])


@custom_jvp
def root_with_a_rule(x):
    return jnp.sqrt(x)


root_with_a_rule.defjvps(lambda dx, *_: 7 * dx)


def test_one_pass_keeps_jaxigs_rules():
    def summed(x):
        return sum_up_to(lambda _: root_with_a_rule(x), jnp.array(3))

    assert_allclose(jax.value_and_grad(lambda x: in_one_pass(root_with_a_rule, x))(4.0), [2, 7])
    assert_allclose(jax.jvp(summed, (4.0,), (1.0,)), [6, 21])


def test_one_pass_refuses_a_rule_that_it_would_lose():
    with pytest.raises(TypeError, match="would lose a derivative rule"):
        in_one_pass(jax.nn.relu, 1.0)
