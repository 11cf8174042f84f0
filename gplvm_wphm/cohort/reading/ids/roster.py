"""Which patient an id stands for, and which of a patient's samples is used."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...._types import Array
from ...formats.parsing.headings import names_patient, names_sample, names_sample_type
from ...formats.parsing.raw_table import RawTable

_BARCODE = re.compile(r"TCGA[-._](\w\w)[-._]([A-Z0-9]{4})(?:[-._](\d\d)[A-Z]?(?:[-._].*)?)?", re.I)
_PRIMARY_CODES = (1, 3, 9)
UNMATCHED, NORMAL = -1, -2

BARCODE_RULE = (
    "A TCGA barcode stands for the patient in its first three parts, with dots read as dashes."
)
SAMPLE_RULE = (
    "Normal tissue (in a barcode, types 10 to 29) is left out. Of a patient's other samples, the "
    "one that the outcome table names is used, or else the primary tumour, or else the first by id."
)


class Sample(NamedTuple):
    patient: str
    is_normal: bool = False
    is_primary: bool = True


def is_barcode(name: str) -> bool:
    return bool(_BARCODE.fullmatch(name))


def sample_of(name: str) -> str:
    """A barcode up to its sample type, since each assay has its own aliquot; any other id whole."""
    found = _BARCODE.fullmatch(name)
    return f"TCGA-{found[1]}-{found[2]}-{found[3]}".upper() if found and found[3] else name


def loosely(name: str) -> str:
    """What is left of an id after R or a spreadsheet has been at it."""
    name = re.sub(r"^x(?=\d)|(?<=\d)\.0$", "", name.casefold())
    return name.lstrip("0") if name.isdigit() else re.sub(r"[-._ ]", "-", name)


def identifies(samples: list[str], patients: list[str]) -> bool:
    """Whether each sample's id leads to one patient, and cannot be mistaken for another."""
    pairs = {pair for pair in zip(samples, patients, strict=True) if all(pair)}
    owners = set(patients)
    is_distinct = len(pairs) == len({sample for sample, _ in pairs})
    return is_distinct and all(sample == own or sample not in owners for sample, own in pairs)


@dataclass
class SampleIndex:
    """From sample to patient: by the tables that list both, and by TCGA's barcodes."""

    exact: bool = False
    listed: dict[str, Sample] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)
    doubtful: list[str] = field(default_factory=list)  # tables whose list cannot be used

    def learn(self, table: RawTable) -> None:
        sample, patient, kind = (
            next((table.column_text(c) for c, name in enumerate(table.header) if test(name)), None)
            for test in (names_sample, names_patient, names_sample_type)
        )
        if self.exact or sample is None or patient is None:
            return
        if not identifies(sample, patient):
            self.doubtful.append(table.name)
            return
        self.files.append(table.name)
        for name, owner, label in zip(sample, patient, kind or [""] * len(sample), strict=True):
            if name and owner:
                label = label.casefold()
                self.listed[name] = Sample(
                    owner, "normal" in label, "primary" in label or not label
                )

    def resolve(self, name: str) -> Sample:
        if self.exact:
            return Sample(name)
        if found := _BARCODE.fullmatch(name):
            code = int(found[3] or 1)
            patient = f"TCGA-{found[1]}-{found[2]}".upper()
            return Sample(patient, 10 <= code < 30, code in _PRIMARY_CODES)
        return self.listed.get(name) or Sample(name)


class Roster:
    """The patients that some ids stand for, in order of first mention."""

    def __init__(self, written: Sequence[str], samples: SampleIndex, as_written: bool) -> None:
        """`as_written` keeps the ids' own spelling if each patient has only one."""
        self.samples = samples
        owners = [samples.resolve(name).patient for name in written]
        self._index = {owner: index for index, owner in enumerate(dict.fromkeys(owners))}
        self._owners = list(self._index)
        self.of_row = np.array([self._index[owner] for owner in owners], int)
        self._written = dict(zip(written, self.of_row.tolist(), strict=True))
        one_each = len(self._written) == len(self._index)
        self.ids = list(self._written if as_written and one_each else self._index)
        self._named_samples = set(self._written) if one_each else set()
        spellings = [loosely(owner) for owner in self._index]
        counts = Counter(spellings)
        self._loose = {key: index for index, key in enumerate(spellings) if counts[key] == 1}

    def find(self, names: Iterable[str]) -> tuple[Array, Array]:
        """Each id's patient, UNMATCHED or NORMAL; and which were matched only loosely."""
        samples = [self.samples.resolve(name) for name in names]
        found = np.array([self._index.get(sample.patient, UNMATCHED) for sample in samples], int)
        loose, taken = np.zeros(len(found), bool), set(found.tolist())
        for row in () if self.samples.exact else np.flatnonzero(found == UNMATCHED):
            guess = self._loose.get(loosely(samples[row].patient), UNMATCHED)
            if samples[row].patient and guess not in taken:
                found[row], loose[row] = guess, True
        found[[sample.is_normal for sample in samples]] = NORMAL
        return found, loose

    def link(self, name: str, patient: int, is_normal: bool = False) -> None:
        """From now on, `name` stands for a sample of this patient."""
        if name not in self._index:
            self.samples.listed[name] = Sample(self._owners[patient], is_normal)

    def count(self, names: Sequence[str]) -> int:
        """How many different patients these ids name."""
        found = self.find(names)[0]
        return len(set(found[found >= 0].tolist()))

    def preference(self, name: str) -> tuple[bool, bool]:
        """Lowest for the best of a patient's samples."""
        return name not in self._named_samples, not self.samples.resolve(name).is_primary
