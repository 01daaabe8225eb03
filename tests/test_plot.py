import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from jaxig import plot


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize(("lam", "scale"), [(20, "linear"), (0.01, "log")])
def test_the_histogram_and_the_curve_both_have_area_one(ax, lam, scale):
    plot.histogram(np.random.default_rng(0).wald(1, lam, 5000), 1, lam, ax=ax)
    assert ax.get_xscale() == scale
    position = np.log if scale == "log" else np.asarray
    heights, edges, _ = ax.patches[0].get_data()
    x, curve = ax.lines[0].get_data()
    assert_allclose([heights @ np.diff(position(edges)), curve[1:] @ np.diff(position(x))], 1, 0.01)


def test_qq_thins_a_large_sample_and_keeps_its_extremes(ax):
    x = np.random.default_rng(0).wald(1, 0.1, 10**5).astype(np.float32)
    theory, sample = plot.qq(x, 1, 0.1, ax=ax).lines[1].get_data()
    assert len(sample) <= 2000
    assert (sample[0], sample[-1]) == (x.min(), x.max())
    assert_allclose(np.median(sample / theory), 1, 0.05)


def test_trace_draws_a_line_a_chain(ax):
    assert len(plot.trace(np.arange(1, 31).reshape(3, 10), ax=ax).lines) == 3


@pytest.mark.parametrize("method", ["envelope", "accept-reject"])
def test_the_drawn_envelope_covers_the_density(ax, method):
    x, cover = plot.envelope(1, 3, method=method, log=False, ax=ax).lines[0].get_data()
    density = np.sqrt(3 / (2 * np.pi * x**3)) * np.exp(-3 * (x - 1) ** 2 / (2 * x))
    assert 0.9 < np.max(density / cover) < 1 + 1e-5


def test_bad_data_is_named(ax):
    with pytest.raises(ValueError, match="x must be positive"):
        plot.histogram([1, -1], 1, 1, ax=ax)
