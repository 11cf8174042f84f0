"""Stata files."""

from .base import LibraryFormat
from .parsing.raw_table import RawTable
from .parsing.readstat import read_with


class Stata(LibraryFormat):
    label = "a Stata file"
    suffixes = (".dta",)
    library = "pyreadstat"

    def parse(self) -> dict[str, RawTable]:
        import pyreadstat

        return read_with(pyreadstat.read_dta, self.path)
