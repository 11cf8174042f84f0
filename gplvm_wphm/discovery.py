"""Finding the files of a package, so that a new kernel or format need not be listed anywhere."""

import pkgutil
from importlib import import_module
from types import ModuleType


def import_modules(package: str) -> list[ModuleType]:
    """Every module of the package, in the order of their names."""
    found = pkgutil.iter_modules(import_module(package).__path__)
    return [import_module(f"{package}.{name}") for name in sorted(own.name for own in found)]
