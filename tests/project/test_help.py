"""What `help` prints, and the names that every law shares."""

import doctest
import inspect
import re

import pytest

import jaxig
from tests.support.catalogue import PUBLIC
from tests.support.tiers import quick_only

pytestmark = pytest.mark.usefixtures("roughly")

WITH_EXAMPLES = [name for name in PUBLIC if ">>>" in PUBLIC[name].__doc__]
LAWS = {
    jaxig: ("x", "pdf", ["mu", "lam"]),
    jaxig.truncated: ("x", "pdf", ["mu", "lam", "low", "high"]),
    jaxig.first_passage: ("x", "pdf", ["drift", "boundary", "shift=0.0"]),
    jaxig.gig: ("x", "pdf", ["p", "a", "b"]),
    jaxig.nig: ("x", "pdf", ["alpha", "beta", "loc=0.0", "scale=1.0"]),
    jaxig.poisson_ig: ("k", "pmf", ["mu", "lam"]),
}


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


@pytest.mark.parametrize("module", LAWS, ids=lambda module: module.__name__)
def test_every_law_has_the_same_functions(module):
    point, density, law = LAWS[module]
    of_a_point = [density, f"log{density}", "cdf", "logcdf", "sf", "logsf"]
    expected = {
        **dict.fromkeys(of_a_point, (point, *law)),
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
