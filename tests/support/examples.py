"""Running the examples of a page, and comparing what they print with what they say."""

import contextlib
import io
import re
import sys
from decimal import Decimal

_NUMBER = re.compile(r"(?<![\w.])-?(?:\d+\.?\d*(?:e[-+]?\d+)?|inf\b|nan\b)")


def assert_says(comment, printed):
    """The comment lists the printed numbers in order, each to the digits that it shows.

    A Markov chain takes another path wherever rounding differs, so its comment gives the exact
    values and ends in ", give or take" and a margin.
    """
    comment, _, margin = comment.partition(", give or take ")
    said, found = _NUMBER.findall(comment), _NUMBER.findall(printed)
    assert said and len(said) == len(found), (comment, printed)
    for short, full in zip(map(Decimal, said), map(Decimal, found), strict=True):
        if short.is_finite() and full.is_finite():
            half_a_digit = Decimal(5).scaleb(short.as_tuple().exponent - 1)
            assert abs(short - full) <= Decimal(margin or half_a_digit), printed
        else:
            assert str(short) == str(full), printed


def run_examples(text, fence="python"):
    """Every `print` must end in a comment that gives its numbers. Returns the page's names."""
    lines = []

    def checked_print(*values):
        with contextlib.redirect_stdout(io.StringIO()) as output:
            print(*values)
        assert_says(lines[sys._getframe(1).f_lineno - 1].partition("  # ")[2], output.getvalue())

    namespace = {"print": checked_print}
    for example in re.findall(rf"```{fence}\n(.*?)```", text, re.DOTALL):
        lines[:] = example.splitlines()
        exec(example, namespace)
    return namespace
