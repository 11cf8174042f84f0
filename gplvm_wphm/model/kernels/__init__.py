"""The kernels, one to a file. Every file here that defines a named `Kernel` is found by itself."""

from ...discovery import import_modules
from .base import Kernel

KERNELS: dict[str, Kernel] = {
    kind.name: kind()
    for module in import_modules(__name__)
    for kind in vars(module).values()
    if isinstance(kind, type) and issubclass(kind, Kernel) and "name" in vars(kind)
}

__all__ = ["KERNELS", "Kernel"]
