"""The `gplvm-wphm` command."""

from .parser import main

__all__ = ["main"]
