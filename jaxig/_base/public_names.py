"""Pickles name the module of a class. Giving each its public one leaves the layout free."""

from collections.abc import Callable
from typing import Any, TypeVar

from jax import export

Named = TypeVar("Named", bound=Any)


def public(module: str, hidden: bool = False) -> Callable[[Named], Named]:
    """That module must import it, with a leading underscore if it is `hidden` from users."""

    def rename(thing: Named) -> Named:
        thing.__module__ = module
        thing.__qualname__ = "_" * hidden + thing.__name__
        return thing

    return rename


def stored_in(module: str) -> Callable[[Named], Named]:
    """`public`, for a named tuple. Programs serialised by `jax.export` hold its name too."""

    def register(result: Named) -> Named:
        export.register_namedtuple_serialization(result, serialized_name=f"jaxig.{result.__name__}")
        return public(module)(result)

    return register
