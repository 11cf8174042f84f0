"""The `check` command."""

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from ..cohort.findings import LEVELS, Finding
from ..cohort.reading.check_report import CheckReport, describe_design, design_of, review
from ..cohort.reading.ids.matching import TALLY_LABELS, IdTally
from ..cohort.reading.read_cohort import examine
from ..cohort.reading.workings import Reading
from ..errors import InputError, counted
from ..evaluation.outcome import AnalysedOutcome
from ..files import bundled
from ..workspace.store.examples import EXAMPLES
from .printing import Output, show, text_table


def add_to(parsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Add the command's parser, with `run` and `json` among its options."""
    parser = parsers.add_parser(
        "check", help=check.__doc__, description=check.__doc__, allow_abbrev=False
    )
    parser.add_argument("cohort", help="a folder, an archive of one, or one table or workbook")
    parser.add_argument("--endpoint", help="such as PFS (default: overall survival)")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.set_defaults(run=check)


def check(options: argparse.Namespace) -> Output:
    """Report how a cohort's files are read, and what is wrong with them."""
    path = Path(options.cohort)
    if options.cohort in EXAMPLES and not path.exists():
        path = bundled("data") / options.cohort
        if not path.is_dir():
            raise InputError(
                f"The example {options.cohort} is generated: it has no files to check."
            )
    reading = examine(path, endpoint=options.endpoint)
    report = review(reading)
    output = Output(_facts(reading, report), _lines(reading, report), [], [])
    if n_errors := report.count("error"):
        show(output, [], options.json)
        raise InputError(
            f"{counted(n_errors, 'error')} to correct. The first: {report.findings[0]}"
        )
    return output


def _facts(reading: Reading, report: CheckReport) -> dict[str, Any]:
    outcome, zero = AnalysedOutcome.as_read(reading), None if reading.follow_up is None else 0
    return {
        "name": reading.name,
        "usable": not report.count("error"),
        "patients": outcome.n_patients if outcome else zero,
        "events": outcome.n_events if outcome else zero,
        "time_unit": None if reading.follow_up is None else reading.time_unit,
        "endpoints": list(reading.endpoints),
        "design": design_of(reading),
        "views": _views(reading),
        "left_out": reading.follow_up.left_out if reading.follow_up else {},
        "tables": [account._asdict() for account in reading.accounts],
        "id_rule": reading.id_rule,
        "settings": reading.recipe,
        "findings": [*map(_described, report.findings)],
    }


def _described(finding: Finding) -> dict[str, Any]:
    facts = asdict(finding) | {"message": str(finding)}
    del facts["question"]
    return facts | {"setting": finding.question and list(finding.question.setting)}


def _views(reading: Reading) -> pd.DataFrame:
    if reading.cohort is None:
        return pd.DataFrame()
    return reading.cohort.describe_views().rename_axis("view").reset_index()


def _lines(reading: Reading, report: CheckReport) -> list[str]:
    lines = [reading.name]
    if outcome := AnalysedOutcome.as_read(reading):
        lines[0] += (
            f": {outcome.describe_patients()}, {outcome.describe_events()}, followed for up to "
            f"{outcome.time_observed.max():,.4g} {outcome.unit}{outcome.from_entry}"
        )
    lines += [f"{label}: {text}" for label, text in describe_design(reading).items()]
    if len(endpoints := reading.endpoints) > 1 or reading.second_endpoints:
        lines.append(
            f"Endpoints: {', '.join(endpoints)}. Choose with --endpoint or in cohort.toml."
        )
    if report.patients:
        lines += ["", "Patients", *(f"{n:>8,}  {label}" for label, n in report.patients.items())]
    accounts = pd.DataFrame(reading.accounts, columns=IdTally._fields).rename(columns=TALLY_LABELS)
    for table in (
        accounts,
        _views(reading).rename(columns=lambda name: name.replace("_", " ").capitalize()),
    ):
        lines += ["", text_table(table)] if len(table) else []
    for finding in report.findings:
        lines += ["", f"{finding.level.capitalize()}: {finding.place}".rstrip(": ")]
        details = (finding.statement, finding.consequence, finding.remedy)
        lines += [f"  {detail}" for detail in details if detail]
    return [*lines, "", ", ".join(counted(report.count(level), level) for level in LEVELS)]
