"""Finding the files of a package, so that a new kernel or format need not be listed anywhere."""

import pkgutil
from importlib import import_module
from types import ModuleType


def import_modules(package: str) -> list[ModuleType]:
    """Import every module of the package, in the order of their names."""
    modules = pkgutil.iter_modules(import_module(package).__path__)
    return [
        import_module(f"{package}.{name}") for name in sorted(module.name for module in modules)
    ]
