"""The examples in the README and the docs print what they say, and their links lead somewhere."""

import re
from pathlib import Path

import pytest

from tests.support.examples import run_examples

ROOT = Path(__file__).parents[2]

every_page = pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)


@every_page
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()


@every_page
@pytest.mark.slow
def test_examples_print_what_they_say(page, standard_promotion):
    run_examples(page.read_text(encoding="utf-8"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")  # PyMC's own
def test_the_example_for_pymc(x64, standard_promotion):
    """Its block is marked `py`, since PyMC is too large to be a dependency of the tests."""
    pytest.importorskip("pymc")
    assert "posterior" in run_examples(
        (ROOT / "docs/training.md").read_text(encoding="utf-8"), "py"
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")  # ArviZ's own
def test_the_example_for_arviz_which_comes_with_pymc(standard_promotion):
    pytest.importorskip("arviz")
    page = (ROOT / "docs/probabilistic-programming.md").read_text(encoding="utf-8")
    assert [ax.get_xlabel() for ax in run_examples(page, "py")["axes"]] == ["time", "choice"]


def test_a_wrong_printed_value_is_seen():
    run_examples("```python\nprint(1.26, [-2e-9, float('inf')])  # 1.3, -2e-9 and inf\n```")
    for comment in ("", "1.2, 3", "1.3", "1.3, 3, 4", "1.3, nan", "-1.3, 3", "1.30, 3"):
        with pytest.raises(AssertionError):
            run_examples(f"```python\nprint(1.26, 3)  # {comment}\n```")


def test_a_margin_replaces_the_digits():
    example = "```python\nprint(1.26, 3)  # 1.20 and 3.01, give or take {}\n```"
    run_examples(example.format(0.1))
    with pytest.raises(AssertionError):
        run_examples(example.format(0.05))
