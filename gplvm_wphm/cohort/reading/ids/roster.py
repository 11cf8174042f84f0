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
_PRIMARY_CODES = (1, 3, 9)  # TCGA's sample types for primary solid, blood and marrow tumours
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
    """Cut a barcode after its sample type, since each assay has its own aliquot. Keep other ids."""
    barcode = _BARCODE.fullmatch(name)
    return "-".join(["TCGA", *barcode.groups()]).upper() if barcode and barcode[3] else name


def loosely(name: str) -> str:
    """Return an id without what R or a spreadsheet may change: case, zeros, dots and a first X."""
    name = re.sub(r"^x(?=\d)|(?<=\d)\.0$", "", name.casefold())
    return name.lstrip("0") if name.isdigit() else re.sub(r"[-._ ]", "-", name)


def identifies(samples: list[str], patients: list[str]) -> bool:
    """Return whether each sample's id leads to one patient, and is no other patient's id."""
    pairs = {pair for pair in zip(samples, patients, strict=True) if all(pair)}
    owners = set(patients)
    is_distinct = len(pairs) == len({sample for sample, _ in pairs})
    return is_distinct and all(sample == owner or sample not in owners for sample, owner in pairs)


@dataclass
class SampleIndex:
    """A map from sample to patient, by the tables that list both and by TCGA's barcodes."""

    exact: bool = False
    listed: dict[str, Sample] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)
    doubtful: list[str] = field(default_factory=list)  # tables whose list cannot be used

    def learn(self, table: RawTable) -> None:
        """Record each sample's patient and kind, if the table lists both samples and patients."""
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
        if barcode := _BARCODE.fullmatch(name):
            code = int(barcode[3] or 1)
            patient = f"TCGA-{barcode[1]}-{barcode[2]}".upper()
            return Sample(patient, 10 <= code < 30, code in _PRIMARY_CODES)
        return self.listed.get(name) or Sample(name)


class Roster:
    """The patients that some ids stand for, in order of first mention."""

    def __init__(self, written: Sequence[str], samples: SampleIndex, as_written: bool) -> None:
        """Index the ids. `as_written` keeps their spelling if each patient has only one."""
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
        """Return each id's patient, UNMATCHED or NORMAL, and a mask of the loose matches."""
        samples = [self.samples.resolve(name) for name in names]
        patients = np.array([self._index.get(sample.patient, UNMATCHED) for sample in samples], int)
        loose, claimed = np.zeros(len(patients), bool), set(patients.tolist())
        for row in () if self.samples.exact else np.flatnonzero(patients == UNMATCHED):
            guess = self._loose.get(loosely(samples[row].patient), UNMATCHED)
            if samples[row].patient and guess not in claimed:
                patients[row], loose[row] = guess, True
        patients[[sample.is_normal for sample in samples]] = NORMAL
        return patients, loose

    def link(self, name: str, patient: int, is_normal: bool = False) -> None:
        """Make `name` stand for a sample of this patient."""
        if name not in self._index:
            self.samples.listed[name] = Sample(self._owners[patient], is_normal)

    def count(self, names: Sequence[str]) -> int:
        """Return how many different patients these ids name."""
        patients = self.find(names)[0]
        return len(set(patients[patients >= 0].tolist()))

    def preference(self, name: str) -> tuple[bool, bool]:
        """Return a sort key that is lowest for the best of a patient's samples."""
        return name not in self._named_samples, not self.samples.resolve(name).is_primary
