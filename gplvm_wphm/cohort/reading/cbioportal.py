"""A cBioPortal study, whose meta files say what each table is."""

import re
from dataclasses import dataclass
from pathlib import Path

from ...errors import some
from ..findings import Finding

_LISTS = "it lists events or genes, not one value for each patient and feature"
_LIST_NAME = re.compile(r"data_(sv|fusions|timeline|gene_panel|resource|gistic|mutsig)|.*\.seg$")
_LIST_TYPES = {"SEG", "SV", "FUSION", "TIMELINE", "CANCER_TYPE", "GENE_PANEL_MATRIX", "Q-VALUE"}
_ZSCORES = re.compile(r"_z-?scores?.*", re.IGNORECASE)
_LONGEST_META = 100_000


@dataclass
class PortalStudy:
    """A study's meta files: `facts` has the fields that describe each data file."""

    facts: dict[str, dict[str, str]]

    @classmethod
    def of(cls, files: list[Path], findings: list[Finding]) -> "PortalStudy | None":
        """Return the study that these files make up, or None if they are not cBioPortal's."""
        facts, names = {}, {file.name for file in files}
        for file in files:
            if re.fullmatch(r"meta_.*\.txt", file.name) and file.stat().st_size < _LONGEST_META:
                lines = file.read_text("utf-8-sig", "replace").splitlines()
                fields = (line.partition(":") for line in lines)
                meta = {key.strip(): value.strip() for key, _, value in fields}
                if "data_filename" in meta:
                    facts[meta["data_filename"]] = meta
        if absent := sorted(facts.keys() - names - {name.removesuffix(".gz") for name in names}):
            problem = f"The study's meta files describe tables that are not here ({some(absent)})"
            findings.append(Finding("note", problem))
        is_study = facts or any(name.startswith("data_clinical") for name in names)
        return cls(facts) if is_study else None

    def _field(self, name: str, key: str) -> str:
        return self.facts.get(name.removesuffix(".gz"), {}).get(key, "").upper()

    def is_clinical(self, name: str) -> bool:
        return self._field(name, "datatype").endswith("_ATTRIBUTES")

    def lists_mutations(self, name: str) -> bool:
        return self._field(name, "datatype") == "MAF" or name.startswith("data_mutations")

    def reason_to_skip(self, name: str, others: list[str]) -> str | None:
        """Return why a file is not read, if it lists events or repeats another as z-scores."""
        kind = self._field(name, "datatype")
        is_list = kind in _LIST_TYPES or self._is_resource(name)
        if is_list or (not kind and _LIST_NAME.match(name)) or "uncalled" in name:
            return _LISTS
        if not self._is_zscores(name):
            return None
        same = [other for other in others if self._measure_alike(name, other)]
        first = min([name, *same], key=lambda file: (self._is_zscores(file), file.split(".")[0]))
        return f"it holds the measurements of {first} again, as z-scores" if first != name else None

    def _is_resource(self, name: str) -> bool:
        return bool(self._field(name, "resource_type"))

    def _is_zscores(self, name: str) -> bool:
        kind = self._field(name, "datatype")
        return kind == "Z-SCORE" if kind else bool(_ZSCORES.search(name))

    def _measure_alike(self, zscores: str, other: str) -> bool:
        """Return whether two files hold one measurement, by their names or their meta files."""
        bases = [_ZSCORES.sub("", name.partition(".")[0]).lower() for name in (zscores, other)]
        kinds = [self._field(name, "genetic_alteration_type") for name in (zscores, other)]
        is_mirna = ["mirna" in base for base in bases]  # it shares a type with mRNA
        is_typed_alike = kinds[0] == kinds[1] != "" and is_mirna[0] == is_mirna[1]
        return bases[0] == bases[1] or (is_typed_alike and not self._is_zscores(other))
