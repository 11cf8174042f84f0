"""A cohort that keeps several rows for a patient, one for each of their samples."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from ...._types import Array
from ..layout.panels import Panel
from .matching import Match
from .roster import Roster, sample_of

SampleKey = tuple[str, int]  # a sample's id, and how many rows above it have that id too


@dataclass(eq=False)
class CohortRows:
    """The cohort's rows: row i is the sample `keys[i]` of its `patients[i]`-th patient."""

    ids: list[str]
    patients: Array
    keys: list[SampleKey | None]  # None for a patient's only row

    @classmethod
    def of(cls, panels: list[Panel], roster: Roster, kept: Array) -> "CohortRows":
        """Make a row for each sample in `panels`, the tables whose repeats are all to be kept."""
        samples: dict[int, dict[SampleKey, int]] = defaultdict(dict)
        for panel in panels:
            for patient, rows in _rows_by_patient(panel, roster, kept).items():
                if len(rows) > 1:
                    samples[patient] |= rows
        names = [name for name, is_kept in zip(roster.ids, kept, strict=True) if is_kept]
        ids, patients, keys = [], [], list[SampleKey | None]()
        for patient, name in enumerate(names):
            repeats = list(samples.get(patient, ()))
            ids += [f"{sample} ({n + 1})" if n else sample for sample, n in repeats] or [name]
            patients += [patient] * max(len(repeats), 1)
            keys += repeats or [None]
        return cls(ids, np.array(patients, int), keys)

    def spread(self, match: Match, panel: Panel, roster: Roster, kept: Array) -> Match:
        """Match a table's row to the sample that it names, or else to all of its patient's rows."""
        if not any(self.keys):
            return match
        by_patient = _rows_by_patient(panel, roster, kept)
        best = {patient: at for at, patient in enumerate(match.patients.tolist())}
        samples = set(zip(self.patients.tolist(), self.keys, strict=True))
        targets, rows, averaged = list[int](), [], {}
        for target, (patient, key) in enumerate(
            zip(self.patients.tolist(), self.keys, strict=True)
        ):
            named = by_patient.get(patient, {})
            is_by_sample = any(
                (patient, other) in samples
                and (len(named) > 1 or roster.samples.resolve(other[0]).patient != other[0])
                for other in named
            )
            if is_by_sample and key in named:
                rows.append(named[key])
            elif not is_by_sample and patient in best:
                rows.append(match.rows[best[patient]])
                if best[patient] in match.averaged:
                    averaged[len(targets)] = match.averaged[best[patient]]
            else:
                continue
            targets.append(target)
        tally, used = match.account, len(set(rows))
        tally = tally._replace(used=used, repeats=tally.repeats + tally.used - used)
        return Match(np.array(targets, int), np.array(rows, int), averaged, tally)


def _rows_by_patient(panel: Panel, roster: Roster, kept: Array) -> dict[int, dict[SampleKey, int]]:
    owners, position = roster.find(panel.ids)[0], np.cumsum(kept) - 1
    seen: Counter[str] = Counter()
    rows: dict[int, dict[SampleKey, int]] = defaultdict(dict)
    for row, patient in enumerate(owners.tolist()):
        if patient >= 0 and kept[patient]:
            sample = sample_of(panel.ids[row])
            rows[int(position[patient])][sample, seen[sample]] = row
            seen[sample] += 1
    return rows
