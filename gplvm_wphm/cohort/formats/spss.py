"""SPSS files. Values that the file declares missing are unknown."""

from .base import LibraryFormat
from .parsing.raw_table import RawTable
from .parsing.readstat import read_with


class Spss(LibraryFormat):
    label = "an SPSS file"
    suffixes = (".sav", ".zsav")
    library = "pyreadstat"

    def parse(self) -> dict[str, RawTable]:
        import pyreadstat

        return read_with(pyreadstat.read_sav, self.path)
