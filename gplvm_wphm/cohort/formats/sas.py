"""SAS data sets and transport files. Value labels come from a catalog beside the data set."""

from ..findings import Refusal
from .base import LibraryFormat
from .parsing.raw_table import RawTable
from .parsing.readstat import read_with

_RECORD = 80  # bytes; a transport file is a whole number of them


class Sas(LibraryFormat):
    label = "a SAS data set"
    suffixes = (".sas7bdat", ".xpt")
    library = "pyreadstat"

    def parse(self) -> dict[str, RawTable]:
        import pyreadstat

        path = self.path
        if path.suffix.lower() == ".xpt":
            if path.stat().st_size % _RECORD:
                raise Refusal("it was cut short", "Copy it again.", file=path.name)
            return read_with(pyreadstat.read_xport, path)
        catalogs = (path.with_name(f"{stem}.sas7bcat") for stem in (path.stem, "formats"))
        catalog = next((str(file) for file in catalogs if file.is_file()), None)
        return read_with(pyreadstat.read_sas7bdat, path, catalog_file=catalog)
