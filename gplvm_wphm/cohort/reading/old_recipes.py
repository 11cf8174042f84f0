"""Translating a cohort.toml of version 1 or 2, so that its folder still gives the same cohort.

No later step of reading knows of versions. docs/formats.md says what each version meant.
"""

import re
from dataclasses import dataclass, field

from ..findings import Finding
from .recipe import FILE, FORMAT_VERSION, NO_COLUMN, OUTCOME, Recipe

_VERSION_1_TABLE = re.compile(r"(.*)\.[ct]sv(\.gz)?", re.IGNORECASE)
_VERSION_2_TABLE = re.compile(
    r"(?!data_mutations)(.*(?i:\.(csv|tsv|txt|tab|dat|xls[xm]?|parquet|pq|(?<!maf\.)gz))"
    r"|.*clinicalMatrix|(HiSeqV2|RPPA|Gistic2|HumanMethylation).*)"
)


@dataclass(frozen=True)
class Rules:
    """The reader's settings that cohort.toml has no key for. The defaults are today's."""

    unread: dict[str, Finding] = field(default_factory=dict)  # files to skip, with the warning
    detect_cbioportal: bool = True
    reshape_layouts: bool = True
    prefer_named_ids: bool = True  # to the first column of the outcome's table
    match_ids_by_content: bool = True
    join_split_times: bool = True
    refuse_bad_guessed_entry: bool = True  # or else warn, and go on without entry times
    clinical_by_table_name: bool = True  # even if the table holds only numbers
    clinical_if_categorical: bool = True  # for columns of the outcome's table
    leave_out_paperwork: bool = True
    guess_transforms: bool = True


def translate(recipe: Recipe, files: list[str]) -> tuple[Recipe, Rules]:
    """Return the recipe and rules that make today's reader treat `files` as the old one did."""
    version, tables = recipe.get("version", 1), recipe.get("tables", {})
    stems = [match[1].lower() for name in files if (match := _VERSION_1_TABLE.fullmatch(name))]
    is_bare = recipe.keys() <= {"version", "time_unit"}
    if version == 1 and is_bare and OUTCOME in stems and len(stems) > 1:
        later = [name for name in files if not _VERSION_1_TABLE.fullmatch(name)]
        return recipe, Rules(
            _unread(later, "A folder of version 1 holds only .csv and .tsv tables.", 2),
            detect_cbioportal=False,
            prefer_named_ids=False,
            clinical_by_table_name=False,
            leave_out_paperwork=False,
        )
    # The Import page of version 2 wrote down every choice, so what it left unsaid was not wanted.
    outcome = recipe.get("outcome", {})
    if version == 2 and "table" in outcome and any("patients" in t for t in tables.values()):
        listed = {table.partition(":")[0] for table in tables}
        later = [n for n in files if n not in listed and not _VERSION_2_TABLE.fullmatch(n)]
        explicit = {"strata": NO_COLUMN, **recipe, "outcome": {"cause": NO_COLUMN, **outcome}}
        return explicit, Rules(
            _unread(later, "The cohort was saved without it.", FORMAT_VERSION),
            reshape_layouts=False,
            match_ids_by_content=False,
            join_split_times=False,
            refuse_bad_guessed_entry=False,
            clinical_if_categorical=False,
            guess_transforms=False,
        )
    return recipe, Rules()


def _unread(files: list[str], why: str, version: int) -> dict[str, Finding]:
    remedy = f"To use it, put version = {version} at the top of {FILE}."
    return {name: Finding("warning", f"{name} was not read", why, remedy) for name in files}
