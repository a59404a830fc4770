"""Imports that wait until they are needed: a package's own names, and the optional packages."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from strongopf.errors import MissingExtraError


def on_first_use(package: str, homes: dict[str, tuple[str, ...]] | None = None) -> Callable[[str], Any]:
    """A `__getattr__` for the package. It finds the names that `homes` lists by module, and any submodule."""

    def find(name: str) -> Any:
        for home, names in (homes or {}).items():
            if name in names:
                return getattr(import_module(f"{package}.{home}"), name)
        if name.isidentifier() and not name.startswith("__"):
            try:
                return import_module(f"{package}.{name}")
            except ModuleNotFoundError as error:
                if error.name != f"{package}.{name}":
                    raise
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find


def optional(module: str, refusal: str) -> Any:
    """A module of one of the extras. `refusal` says what needs it, and how to install it."""
    try:
        return import_module(module)
    except ImportError as cause:
        raise MissingExtraError(refusal) from cause
