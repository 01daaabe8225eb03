import pickle

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from scipy import stats

from jaxig import plot, wiener
from jaxig._edges.plot.kaplan_meier import kaplan_meier, lifetimes
from tests.support.checks import assert_allclose

pytestmark = pytest.mark.usefixtures("roughly")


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


def test_the_survival_curve_and_its_band_are_scipys(ax):
    rng = np.random.default_rng(0)
    x, censored = np.ceil(8 * rng.wald(1, 2, 60)) / 8, rng.random(60) < 0.3
    censored[x == x.max()] = True
    plot.survival(x, 1, 2, right_censored=censored, ax=ax)
    (ages, steps), (grid, law), (marked, _) = (line.get_data() for line in ax.lines)
    expected = stats.ecdf(stats.CensoredData.right_censored(x, censored)).sf
    assert_allclose(steps, expected.evaluate(ages), 1e-6)
    assert_allclose(law, stats.invgauss(0.5, scale=2).sf(grid), 1e-5)
    assert set(marked) == set(x[censored])

    curve = kaplan_meier(lifetimes(x, censored, None, None))
    band = [end.evaluate(curve.times) for end in expected.confidence_interval(method="log-log")]
    assert_allclose([curve.below, curve.above], band, 1e-4)


def test_a_unit_is_at_risk_only_after_its_entry():
    units = lifetimes([1, 3, 4, 5, 9], [0, 0, 1, 0, 0], [0, 0, 1, 3.5, 0], [1, 2, 1, 1, 0])
    assert_allclose(kaplan_meier(units)[:2], [[1, 3, 5], [2 / 3, 2 / 9, 0]])


def test_the_survival_plot_fits_a_law_if_it_is_given_none(ax):
    assert plot.survival([1, 2, 6], ax=ax).lines[1].get_label() == "IG(3, 4.5)"


def test_with_no_fit_the_steps_are_drawn_alone(ax):
    plot.survival([1, 2, 6], right_censored=True, ax=ax)
    plot.survival([1, 2, 6], np.nan, np.nan, right_censored=True, ax=ax)
    assert_allclose([line.get_ydata() for line in ax.lines[::2]], 1)
    for x in ([2, 2, 2], [2]):
        with pytest.warns(UserWarning, match="steps are drawn alone"):
            plot.survival(x, ax=ax)
    assert len(ax.lines) == 8 and all(line.get_linestyle() != "--" for line in ax.lines)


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


def test_each_choice_lies_on_its_side_under_its_density(key, ax):
    time, choice = wiener.sample(key, 0.5, 2.0, shift=0.3, shape=20_000)
    plot.decisions(time, choice, 0.5, 2.0, shift=0.3, ax=ax, label="easy")
    chance = float(wiener.upper_probability(0.5, 2.0))
    for line, bars, area in zip(ax.lines, ax.patches, [chance, chance - 1], strict=False):
        (x, curve), (heights, edges, _) = line.get_data(), bars.get_data()
        assert_allclose([curve[1:] @ np.diff(x), heights @ np.diff(edges)], area, atol=0.02)
    assert [text.get_text() for text in ax.get_legend().texts] == ["easy"]
    with pytest.raises(ValueError, match="choice must be 0 or 1, got -1"):
        plot.decisions([1, 2], [1, -1], 0.5, 2.0, ax=ax)


@pytest.mark.parametrize("levels", [2, pytest.param(50_000, marks=pytest.mark.slow)])
def test_a_value_for_each_trial_with_lapses_and_a_deadline(key, ax, levels):
    rng, drift = np.random.default_rng(0), np.resize(np.linspace(-1, 3, levels), 50_000)
    time, choice = map(np.array, wiener.sample(key, drift, 2.0, shift=0.3))
    time[::5], choice[::5] = rng.uniform(0, 2.5, 10_000), rng.integers(2, size=10_000)
    lapses = {"lapse": 0.2, "lapse_window": (0, 2.5), "right_censored": time > 1.5}
    plot.decisions(time.clip(max=1.5), choice, drift, 2.0, shift=0.3, **lapses, ax=ax)
    for line, bars in zip(ax.lines, ax.patches, strict=False):
        (x, curve), (heights, edges, _) = line.get_data(), bars.get_data()
        areas = np.interp(edges[1:], x[1:], np.cumsum((curve[1:] + curve[:-1]) / 2 * np.diff(x)))
        assert_allclose(areas, np.cumsum(heights * np.diff(edges)), atol=0.008)  # 3.6 sd at most


@pytest.mark.parametrize("name", ["histogram", "qq", "survival", "trace", "envelope", "decisions"])
def test_each_group_has_one_colour_and_one_entry_in_the_legend(ax, name):
    colours = []
    for label, lam in [("worn", 3), ("new", 300)]:
        x, before = np.random.default_rng(0).wald(1, lam, 60), set(ax.get_children())
        args = {"trace": [x.reshape(2, 30)], "envelope": [1, lam], "decisions": [x, x > 1, 1, 2]}
        options = {"right_censored": x > 1.05} if name == "survival" else {}
        getattr(plot, name)(*args.get(name, [x, 1, lam]), ax=ax, label=label, **options)
        lines, areas = (set(parts) - before for parts in (ax.lines, [*ax.patches, *ax.collections]))
        found = [line.get_color() for line in lines] + [np.ravel(a.get_facecolor()) for a in areas]
        colours.append({to_hex(colour) for colour in found} - {"#000000"})
    assert colours == [{to_hex("C0")}, {to_hex("C1")}]
    assert [text.get_text() for text in ax.get_legend().texts] == ["worn", "new"]
    assert ax.get_ylim()[1] >= max(np.max(line.get_ydata(), initial=0) for line in ax.lines)
    stored = pickle.dumps(ax.figure)
    assert b"jaxig._" not in stored and len(pickle.loads(stored).axes[0].lines) == len(ax.lines)


def test_a_second_group_keeps_the_scale_of_the_first(ax):
    for lam in (0.01, 20):
        plot.histogram(np.random.default_rng(0).wald(1, lam, 5000), 1, lam, ax=ax)
    x, curve = ax.lines[1].get_data()
    assert ax.get_ylabel() == "density of log x"
    assert_allclose(curve[1:] @ np.diff(np.log(x)), 1, 0.01)
