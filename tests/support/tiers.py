"""Which cells of a table of tests are quick, which are slow, and which wait for a release."""

import numpy as np
import pytest

FURTHER = [pytest.mark.slow, pytest.mark.exhaustive]


def quick_only(names, *quick):
    """Test parameters, of which all but `quick` are slow."""
    return only_these(names, quick, names)


def only_these(names, quick, slow):
    """For a costly table: the cells that stand for its mechanisms, and the rest at a release."""
    assert {*quick, *slow} <= set(names)

    def marks(name):
        return [] if name in quick else pytest.mark.slow if name in slow else FURTHER

    return [pytest.param(name, marks=marks(name)) for name in names]


def first_in_ci(cells, count=1):
    """Test parameters, of which the first `count` are slow and the rest wait for a release."""
    rows = [cell if isinstance(cell, tuple) else (cell,) for cell in cells]
    return [
        pytest.param(*row, marks=pytest.mark.slow if number < count else FURTHER)
        for number, row in enumerate(rows)
    ]


def dtypes(marks):
    """Float32 is the harder case, and compiling is costly. So float64 has these marks."""
    return [
        pytest.param(np.float32, id="float32"),
        pytest.param(np.float64, id="float64", marks=marks),
    ]


# With the `dtype` fixture alone, float64 waits for a release.
float64_is_slow = pytest.mark.parametrize("dtype", dtypes(pytest.mark.slow), indirect=True)
float64_is_quick = pytest.mark.parametrize("dtype", dtypes([]), indirect=True)
