"""A model's features, and the headings by which new patients' tables may name them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping

from ..categories import spelling_key
from ..transforms import split_view_name
from .layout.feature_names import undated

Feature = tuple[str, str]  # its view and its name
ENTRY: Feature = ("(entry)", "entry")  # stands for a patient's entry time among their features


def template_headings(features: Collection[Feature]) -> list[str]:
    """Return each feature's name, or `view:name` where several views have that name."""
    uses = Counter(name for _, name in features)
    return [_with_view(view, name) if uses[name] > 1 else name for view, name in features]


def _with_view(view: str, name: str) -> str:
    return f"{split_view_name(view)[0]}:{name}"  # given values are raw, so mrna, not log2(mrna+1)


class ModelFeatures:
    """A model's views and, if they are given, its features, indexed by heading."""

    def __init__(
        self,
        views: Collection[str],
        features: Iterable[Feature],
        entry_columns: Mapping[str, float] | None = None,
    ) -> None:
        """Index the features, and the `entry_columns` of a model with delayed entry."""
        self.views, self.pairs = list(views), list(features)
        self.by_name: dict[str, list[Feature]] = defaultdict(list)
        self._by_spelling: dict[str, list[Feature]] = defaultdict(list)
        self.by_view_and_name = {_with_view(*pair): [pair] for pair in self.pairs}
        for view, name in self.pairs:
            self.by_name[name].append((view, name))
            self._by_spelling[spelling_key(undated(name))].append((view, name))
        # The cohort's heading comes first. A feature that is merely called entry is no entry time.
        self.entry_columns = {
            name: factor
            for place, (name, factor) in enumerate(reversed([*(entry_columns or {}).items()]))
            if not place or name not in self.by_name
        }
        for name in self.entry_columns:
            self.by_name.setdefault(name, [ENTRY])
            self._by_spelling.setdefault(spelling_key(name), [ENTRY])

    def template(self) -> list[str]:
        """Return the headings of a table with an id, every feature and any entry time."""
        entry = [name for name in [*self.entry_columns][:1] if self.by_name[name] == [ENTRY]]
        return ["id", *template_headings(self.pairs), *entry]

    def view_called(self, name: str) -> str | None:
        """Return the view that a table of this name holds: `mRNA` may be `log2(mrna+1)`."""
        spellings = {split_view_name(view)[0].casefold(): view for view in self.views}
        return name if name in self.views else spellings.get(name.casefold())

    def names_in(self, view: str) -> set[str]:
        return {name for home, name in self.pairs if home == view}

    def exactly(self, heading: str) -> list[Feature]:
        """Return the features written so, as `name` or `view:name`."""
        # The template guards a heading such as -x from spreadsheets with an apostrophe.
        for written in (heading, heading.removeprefix("'")):
            if features := self.by_name.get(written) or self.by_view_and_name.get(written):
                return features
        # However it is spelled, an entry time must not be taken for the ids.
        is_entry = self.entry_columns and self._by_spelling.get(spelling_key(heading)) == [ENTRY]
        return [ENTRY] if is_entry else []

    def matching(self, heading: str) -> list[Feature]:
        """Return the features written so, or else those that differ only in spelling."""
        return self.exactly(heading) or self._by_spelling.get(spelling_key(heading), [])

    def count(self, headings: Iterable[str]) -> int:
        return sum(bool(self.exactly(name) or self.matching(undated(name))) for name in headings)
