"""A CPU that runs the code of a GPU, with a GPU's rough arithmetic: `pytest --as-gpu`."""

import ctypes
import functools
import os
import platform

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import Primitive
from jax.extend.mlir.dialects import stablehlo
from jax.interpreters import mlir

from jaxig._base.tracing.custom_rules import differentiated_by

_FRACTION = np.uint32(2**23 - 1)


def imitate_gpu():
    """To be called before JAX starts its backend."""
    # XLA's GPU code never fuses a product with a sum, and AVX has no instruction that does.
    if platform.machine() in ("x86_64", "AMD64"):
        os.environ["XLA_FLAGS"] = os.environ.get("XLA_FLAGS", "") + " --xla_cpu_max_isa=AVX"
    take_gpu_branches(setattr)
    for operation, rough in [(lax.div_p, _rough_quotient), (lax.sqrt_p, _rough_root)]:
        mlir.register_lowering(operation, mlir.lower_fun(rough, multiple_results=False), "cpu")


def take_gpu_branches(assign):
    """`assign` is `setattr`, or that of a `monkeypatch`."""
    assign(lax, "platform_dependent", _branch_of_a_gpu)
    assign(jax, "default_backend", lambda: "gpu")


def _stop_flushing(x):
    ctypes.CDLL("libm.so.6").fesetenv(ctypes.c_void_p(-1))  # glibc's FE_DFL_ENV
    return x


@differentiated_by(lambda dx, *_: dx)
def keep_subnormals(x):
    """XLA starts each program with flushing on. A small one stays in the thread reset here."""
    return jax.pure_callback(_stop_flushing, jax.typeof(x), x)


def _branch_of_a_gpu(*args, default=None, **branches):
    return branches.get("cuda", default)(*args)


def _exact(operation):
    primitive = Primitive(f"exact_{operation.__name__}")
    primitive.def_abstract_eval(lambda first, *_: first)
    mlir.register_lowering(primitive, lambda _, *operands: [operation(*operands)])
    return primitive.bind


_divide, _sqrt = _exact(stablehlo.divide), _exact(stablehlo.sqrt)
_bits = functools.partial(lax.bitcast_convert_type, new_dtype=jnp.uint32)


def _rough_quotient(x, y):
    """PTX's `div.full.f32` multiplies by a reciprocal, which is exact only for a power of two."""
    x, y = jnp.broadcast_arrays(x, y)
    quotient = _divide(x, y)
    if x.dtype != np.float32:
        return quotient
    top, bottom = _bits(x) & _FRACTION, _bits(y) & _FRACTION
    return jnp.where(bottom == 0, quotient, _nudge(quotient, top + 3 * bottom))


def _rough_root(x, **_):
    return _nudge(_sqrt(x), _bits(_sqrt(x)) & _FRACTION) if x.dtype == np.float32 else _sqrt(x)


def _nudge(value, seed):
    """By an ulp up or down, each in a quarter of the cases."""
    hashed = (seed + 1) * np.uint32(0x9E3779B9)
    moved = _bits(value) + (hashed >> 31) - ((hashed >> 30) & 1)
    info, size = np.finfo(np.float32), jnp.abs(value)
    ordinary = (size > info.tiny) & (size < info.max)
    return jnp.where(ordinary, lax.bitcast_convert_type(moved, jnp.float32), value)
