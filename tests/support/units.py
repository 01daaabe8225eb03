"""The accuracy measure of docs/accuracy.md, against a reference in mpmath."""

import jax
import mpmath as mp
import numpy as np

from tests.references.wald import exact


def log_derivatives(function, *args):
    """arg * d function / d arg for each argument, by a difference far below float64's reach."""
    args, step = [exact(arg) for arg in args], mp.mpf(10) ** -45
    centre = function(*args)
    return [
        (function(*args[:i], arg * (1 + step), *args[i + 1 :]) - centre) / step
        for i, arg in enumerate(args)
    ]


def units(computed, function, args, dtype):
    """The error in units of what rounding the inputs costs; None where dtype cannot hold y."""
    info = np.finfo(dtype)
    y = function(*map(exact, args))
    if not float(info.tiny) / float(info.eps) < abs(y) < float(info.max):
        return None
    unit = float(info.eps) * (abs(y) + sum(map(abs, log_derivatives(function, *args))))
    return float(abs(exact(computed) - y) / unit)


def worst_units(computed, function, columns, dtype):
    rows = zip(np.asarray(computed), *map(np.asarray, columns), strict=True)
    errors = [units(y, function, args, dtype) for y, *args in rows]
    errors = [error for error in errors if error is not None]
    assert len(errors) > len(computed) / 4
    return np.max(errors)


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
        np.testing.assert_allclose(gradient * sizes, changes, eps ** (2 / 3), slack, err_msg=row)
