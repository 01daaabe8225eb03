"""Control over what XLA computes twice."""

from jax import Array, lax

from jaxig._base.custom_rules import custom_jvp


@custom_jvp
def compute_once(x: Array) -> Array:
    """x, stored in memory before anything reads it.

    XLA's CPU backend has no fusion with several outputs. It copies a producer that it thinks cheap,
    such as a whole hash, into each consumer. The copies may round differently, so this also serves
    for a comparison whose readers must agree. Accelerators fuse better, and are left alone.
    """
    return lax.platform_dependent(x, cpu=_through_idle_loop, default=lambda x: x)


compute_once.defjvps(lambda dx, *_: dx)


def _through_idle_loop(x: Array) -> Array:
    # Up to JAX 0.10 a plain barrier is dropped before fusion. A loop that XLA cannot see to be
    # idle is kept, and costs no copy.
    never = lax.optimization_barrier(False)
    return lax.while_loop(
        lambda s: s[0], lambda s: (False, lax.optimization_barrier(s[1])), (never, x)
    )[1]
