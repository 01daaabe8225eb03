"""Optional dependencies."""

import importlib


def require(package: str, extra: str) -> None:
    """Raise an error that names the extra, if its package is not installed."""
    try:
        importlib.import_module(package)
    except ModuleNotFoundError as error:
        if error.name != package:
            raise
        raise ModuleNotFoundError(
            f"jaxig.{extra} needs {package}: install jaxig with its '{extra}' extra, "
            f"or run pip install {package}",
            name=package,
        ) from None
