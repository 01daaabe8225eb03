"""The accuracy measure of docs/accuracy.md, against a reference in mpmath."""

import jax
import mpmath as mp
import numpy as np

from tests.references.wald import exact
from tests.support.checks import assert_allclose


def log_derivatives(function, *args):
    """arg * d function / d arg for each argument, by a difference far below float64's reach."""
    args, step = [exact(arg) for arg in args], mp.mpf(10) ** -45
    centre = function(*args)
    return [
        (function(*args[:i], arg * (1 + step), *args[i + 1 :]) - centre) / step
        for i, arg in enumerate(args)
    ]


def in_units(computed, exact, condition, dtype):
    """The error, where `condition` is the sum of |arg * d exact / d arg|. For mpmath or floats.

    A NaN is infinitely wrong. Past the largest float the result must be inf, and below tiny / eps
    it must be that small too.
    """
    info = np.finfo(dtype)
    eps, least, most = float(info.eps), float(info.tiny) / float(info.eps), float(info.max)
    if computed != computed or exact != exact:
        return np.inf
    if abs(computed) == np.inf:
        reach = abs(exact) + 16 * eps * condition
        return 0.0 if reach >= most and (computed > 0) == (exact > 0) else np.inf
    if abs(exact) <= least and abs(computed) <= 2 * least:
        return 0.0
    if abs(exact) == np.inf or not condition < np.inf:
        return np.inf
    unit = eps * (abs(exact) + condition)
    return float(abs(computed - exact) / unit) if unit else np.inf


def is_held(exact, dtype):
    """Whether the dtype can hold it with all its digits."""
    info = np.finfo(dtype)
    return (abs(exact) > float(info.tiny) / float(info.eps)) & (abs(exact) < float(info.max))


def units(computed, function, args, dtype):
    """The error in units of what rounding the inputs costs."""
    y = function(*map(exact, args))
    condition = sum(map(abs, log_derivatives(function, *args))) if mp.isfinite(y) else 0
    return in_units(exact(computed), y, condition, dtype)


def worst_units(computed, function, columns, dtype):
    rows = list(zip(np.asarray(computed), *map(np.asarray, columns), strict=True))
    assert is_held(np.asarray(computed, float), dtype).sum() > len(rows) / 4
    return np.max([units(y, function, args, dtype) for y, *args in rows])


def units_against_float64(computed, function, columns, fixed=()):
    """Each error of float32 results. The arguments that `fixed` lists by position are exact."""
    columns, step = [np.asarray(column, float) for column in columns], 2.0**-30
    y, condition = np.asarray(function(*columns)), 0
    assert y.dtype == np.float64 and is_held(y, np.float32).mean() > 1 / 4
    for i in set(range(len(columns))) - set(fixed):
        moved = np.asarray(function(*columns[:i], columns[i] * (1 - step), *columns[i + 1 :]))
        with np.errstate(invalid="ignore"):
            condition += np.where(moved == y, 0, np.abs(moved - y) / step)
    rows = zip(np.asarray(computed, float).tolist(), y.tolist(), condition.tolist(), strict=True)
    return np.array([in_units(*row, np.float32) for row in rows])


def assert_gradient(function, reference, rows, dtype):
    """Each partial derivative is right to 2/3 of the digits, or in the units of the largest term.

    A row holds the arguments of one point. An argument at 0 is taken to have a scale of 1.
    """
    rows = np.array(rows, dtype)
    found = np.transpose(jax.jit(jax.vmap(jax.grad(function, range(rows.shape[1]))))(*rows.T))
    for row, gradient in zip(rows, found, strict=True):
        args, sizes = [exact(arg) for arg in row], np.where(row == 0, 1, np.abs(row)).astype(float)
        centre, step = reference(*args), mp.mpf(10) ** -30
        moved = ([*args[:i], args[i] + step * size, *args[i + 1 :]] for i, size in enumerate(sizes))
        changes = np.array([float((reference(*point) - centre) / step) for point in moved])
        eps, scale = float(np.finfo(dtype).eps), np.abs(changes).sum() + abs(float(centre))
        slack = 64 * eps * scale + float(np.finfo(dtype).tiny) / eps
        assert_allclose(gradient * sizes, changes, eps ** (2 / 3), slack, err_msg=row)
