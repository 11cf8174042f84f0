"""The kernels, one to a file. Every file here that defines a `Kernel` is found by itself."""

from ...discovery import import_modules
from .base import Kernel

import_modules(__name__)
KERNELS: dict[str, Kernel] = {kind.name: kind() for kind in Kernel.__subclasses__()}

__all__ = ["KERNELS", "Kernel"]
