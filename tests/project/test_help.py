"""What `help` prints, and the names that every law shares."""

import doctest
import inspect
import re

import pytest

from tests.support.catalogue import PUBLIC
from tests.support.distributions import DISTRIBUTIONS
from tests.support.tiers import quick_only

pytestmark = pytest.mark.usefixtures("roughly")

WITH_EXAMPLES = [name for name in PUBLIC if ">>>" in PUBLIC[name].__doc__]


@pytest.mark.parametrize("name", PUBLIC)
def test_the_signature_is_short_and_each_argument_is_explained(name):
    signature, text = inspect.signature(PUBLIC[name]), inspect.getdoc(PUBLIC[name])
    for argument in signature.parameters.values():
        assert len(str(argument)) < 70
        assert re.search(rf"^    \*?{argument.name}: \S", text, re.MULTILINE)
    assert inspect.isclass(PUBLIC[name]) or "\nReturns:\n" in text


@pytest.mark.parametrize(
    "name", quick_only(WITH_EXAMPLES, "jaxig.sample", "jaxig.logsf", "jaxig.fit")
)
def test_the_example_prints_what_it_says(name, standard_promotion):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.parametrize("distribution", DISTRIBUTIONS, ids=lambda each: each.name)
def test_every_distribution_has_the_same_functions(distribution):
    module, law = distribution.module, distribution.parameters.split()
    point = "k" if distribution.is_discrete else "x"
    expected = {
        **dict.fromkeys(distribution.of_a_point, (point, *law)),
        **dict.fromkeys(["ppf", "isf"], ("q" if "p" in law else "p", *law, "*log=False")),
        **dict.fromkeys(["mean", "var"], tuple(law)),
        "sample": ("key", *law, "shape=None", "dtype=None", "*out_sharding=None"),
    }
    for name, arguments in expected.items():
        found = [
            "*" * (p.kind is p.KEYWORD_ONLY) + p.name + f"={p.default}" * (p.default is not p.empty)
            for p in inspect.signature(getattr(module, name)).parameters.values()
            if p.name not in ("method", "start_range")
        ]
        assert tuple(found) == arguments
        assert name in module.__all__
