"""A second cohort, on which an analysis's model is validated."""

import hashlib
import json
from dataclasses import dataclass
from typing import Self
from urllib.parse import parse_qs, urlencode

from ..cohort.cohort import Cohort
from ..errors import InputError
from .store.folder import Workspace


@dataclass(frozen=True)
class Second:
    cohort: str
    data: str  # its fingerprint
    rescale: bool

    @classmethod
    def chosen(cls, workspace: Workspace, cohort: str, rescale: bool) -> Self:
        """Look up a second cohort, and refuse one that the user may not see."""
        return cls(cohort, workspace.cohort(cohort).fingerprint, rescale)

    @staticmethod
    def named_in(fragment: str | None) -> tuple[str | None, bool]:
        """Return the cohort that an address names after its #, and whether to rescale it."""
        named = parse_qs((fragment or "").removeprefix("#"))
        return (named["second"][0] if "second" in named else None), "rescale" in named

    def fragment(self) -> str:
        return "#" + urlencode({"second": self.cohort} | ({"rescale": 1} if self.rescale else {}))

    def key(self, fit_key: str) -> str:
        """Return the key of the validation's result.

        Stored results are found by it, so it must never change.
        """
        described = ["second", fit_key, self.data, Workspace.owner_of(self.cohort), self.rescale]
        return hashlib.sha256(json.dumps(described).encode()).hexdigest()[:32]

    def read(self, workspace: Workspace) -> Cohort:
        """Read the cohort as its owner.

        A job has no user, and `chosen` has checked the one who asked.
        """
        cohort = Workspace(workspace.root, Workspace.owner_of(self.cohort)).cohort(self.cohort)
        if cohort.fingerprint != self.data:
            raise InputError("The second cohort's files changed after the request. Try again.")
        return cohort
