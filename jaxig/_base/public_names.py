"""Pickles name the module of a class. Giving each its public one leaves the layout free."""

from collections.abc import Callable
from typing import Any, TypeVar

Named = TypeVar("Named", bound=Any)


def public(module: str, hidden: bool = False) -> Callable[[Named], Named]:
    """That module must import it, with a leading underscore if it is `hidden` from users."""

    def rename(thing: Named) -> Named:
        thing.__module__ = module
        thing.__qualname__ = "_" * hidden + thing.__name__
        return thing

    return rename
