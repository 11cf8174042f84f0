"""Finding patients and features by name on the server, and other things worth working out once."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from dash import dcc, get_relative_path

from .._types import Array
from ..cohort.cohort import Cohort
from ..evaluation.interpretation.groups import FeatureMatrix
from ..figures.explanations import feature_labels
from ..figures.theme import plain
from ..workspace.analysis import Analysis
from ..workspace.store.memory import remembered

_MATCHES = 30
Option = dict[str, Any]


def _folded(text: str) -> str:
    """Return text as it is searched, so that a column's label and its raw name both match."""
    return text.casefold().replace("_", " ")


class Names:
    def __init__(self, labels: list[str], prefix: str) -> None:
        self.labels, self.prefix = labels, prefix
        self._folded = [_folded(label) for label in labels]

    def option(self, index: int) -> Option:
        return {"label": self.labels[index], "value": f"{self.prefix}{index}"}

    def index(self, value: str | None) -> int | None:
        """Return the position that an option's value names, if it is one of these."""
        digits = value[len(self.prefix) :] if value and value.startswith(self.prefix) else ""
        valid = digits.isdecimal() and len(digits) < 12 and int(digits) < len(self.labels)
        return int(digits) if valid else None

    def search(
        self, text: str | None, among: Array | None = None, keep: Any = None
    ) -> list[Option]:
        """Return the options that best match `text`, of those at the positions `among`.

        The option whose value is `keep` is always included, as a dropdown drops a value that it
        lacks.
        """
        words, folded = _folded(text or "").split(), self._folded
        matches = list(range(len(folded))) if among is None else among.tolist()
        for word in words:
            matches = [index for index in matches if word in folded[index]]
        if words:
            matches.sort(key=lambda i: (not folded[i].startswith(words[0]), len(folded[i])))
        shown = matches[:_MATCHES]
        if (kept := self.index(keep)) is not None and kept not in shown:
            shown.append(kept)
        options = [self.option(index) for index in shown]
        if len(matches) > _MATCHES:
            more = {"label": f"{len(matches):,} in all: type to search", "search": text or ""}
            options.append(more | {"value": f"more {self.prefix}", "disabled": True})
        return options


class Lookup:
    def __init__(self, cohort: Cohort) -> None:
        self._cohort = cohort

    @cached_property
    def patients(self) -> Names:
        return Names(list(map(str, self._cohort.X.index)), "row-")

    @cached_property
    def features(self) -> Names:
        return Names(feature_labels(self._cohort.X.columns), "column-")

    @cached_property
    def hover_ids(self) -> Array:
        return np.array([plain(label) for label in self.patients.labels])

    @cached_property
    def view_of(self) -> dict[str, Array]:
        """For each view, a mask of its columns."""
        views = self._cohort.X.columns.get_level_values(0)
        return {name: np.asarray(views == name) for name in self._cohort.views}

    @cached_property
    def known(self) -> pd.DataFrame:
        """For each patient and view, how many values are known."""
        known = self._cohort.X.notna().to_numpy()
        return pd.DataFrame(
            {view: known[:, columns].sum(axis=1) for view, columns in self.view_of.items()}
        )

    @cached_property
    def numbers(self) -> FeatureMatrix:
        return FeatureMatrix.of(self._cohort)


lookup = remembered(3)(Lookup)


def patient_link(analysis: Analysis, row: int) -> dcc.Link:
    """Make a link to a patient's page. Its address names a row, never an id or a value."""
    option = lookup(analysis.cohort).patients.option(row)
    address = get_relative_path(f"/patient{analysis.settings.query()}#{option['value']}")
    return dcc.Link(option["label"], href=address)
