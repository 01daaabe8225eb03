"""Compiling is most of the suite's time. Tests of structure, not digits, can do it roughly."""

import functools

import jax


@functools.cache
def _options():
    options = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(abs, compiler_options=options)(1.0)
    except jax.errors.JaxRuntimeError:  # newer versions of XLA have only one kind of emitter
        del options["xla_cpu_use_fusion_emitters"]
    return options


def rough_jit(function):
    return jax.jit(function, compiler_options=_options())
