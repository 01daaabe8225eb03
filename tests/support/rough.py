"""Compiling is most of the suite's time. Tests of structure, not digits, can do it roughly."""

import jax

from jaxig._general.fitting.small_data import quick_to_compile


def rough_jit(function):
    return jax.jit(function, compiler_options=dict(quick_to_compile()))
