"""The reader's questions, and the check report."""

import re
from typing import Any

from dash import html

from ...cohort.findings import LEVELS, Finding
from ...cohort.reading.check_report import CheckReport
from ...cohort.reading.ids.matching import TALLY_LABELS
from ...cohort.reading.recipe import FILE
from ...cohort.reading.workings import Reading
from ...errors import counted
from .. import components as ui
from .controls import Controls

_CARDS = {  # which card has the control for a setting that a remedy names
    r"\[tables": "Tables",
    r"\[views": "Transforms",
    r"endpoint =": "Outcome, or Study design",
    r"\b(entry|cause|competing_\w+|strata|groups)\b": "Study design",
    r"\[outcome|time_unit": "Outcome",
    r"\b(keep|leave_out|categorical|reference)\b": "Clinical covariates",
    r"\bids =": "Match ids, below",
}
_ID_RULES = {"auto": "By patient, allowing for spelling", "exact": "Exactly as written"}


def blockers(report: CheckReport) -> list[Finding]:
    """Return the findings that stop a save: errors, and here also a time unit that was assumed."""
    return [
        finding
        for finding in report.findings
        if finding.level == "error"
        or (finding.question and finding.question.setting == ("time_unit",))
    ]


def page_remedy(finding: Finding) -> str:
    """Return the remedy with its sentences on cohort.toml replaced by the place of the control."""
    sentences = re.split(r"(?<=\.) (?=[A-Z])", finding.remedy)
    settings = " ".join(sentence for sentence in sentences if FILE in sentence)
    kept = [sentence for sentence in sentences if FILE not in sentence]
    if settings and not finding.question:
        card = next((card for key, card in _CARDS.items() if re.search(key, settings)), "Tables")
        kept.append(f"This can be changed under {card}.")
    return " ".join(kept)


def _cause(finding: Finding) -> str:
    pieces = [f"{finding.place}:" if finding.place else "", finding.statement, finding.consequence]
    return " ".join(filter(None, pieces))


def questions_card(report: CheckReport, controls: Controls) -> html.Section | None:
    children, asked = [], set()
    for finding in blockers(report):
        if finding.question is None or finding.question.setting in asked:
            children.append(ui.notice(f"{_cause(finding)} {page_remedy(finding)}", "error"))
            continue
        asked.add(finding.question.setting)
        why = _cause(finding) if finding.level == "error" else "Nothing in the files says."
        question = [controls.ask(finding.question), ui.caption(why)]
        children.append(html.Div(question, className="notice warning import-question"))
    body = [html.H2("Before you can save"), *children]
    return html.Section(body, className="card", id="import-questions") if children else None


def report_card(reading: Reading, report: CheckReport, controls: Controls) -> html.Section:
    children: list[Any] = [
        html.P(", ".join(counted(report.count(level), level) for level in LEVELS) + ".")
    ]
    grave = [finding for finding in report.findings if finding.level != "note"]
    notes = [finding for finding in report.findings if finding.level == "note"]
    if grave:
        children.append(_findings(grave))
    asked = {finding.question.setting for finding in blockers(report) if finding.question}
    doubts = {finding.question.setting: finding.question for finding in grave if finding.question}
    children += [
        html.Div(controls.ask(question), className="notice warning import-question")
        for setting, question in doubts.items()
        if setting not in asked
    ]
    if notes:
        title = html.Summary("Notes on what was assumed and left out")
        children.append(html.Details([title, _findings(notes)], open=len(notes) < 4))
    if report.patients:
        rows = [(account.table, *(f"{n:,}" for n in account[1:])) for account in reading.accounts]
        counts = [(label, f"{n:,}") for label, n in report.patients.items()]
        children += [
            html.H3("Every patient accounted for"),
            ui.columns(
                ui.table(["Patients", "Number"], counts, "import-patients"),
                ui.table(list(TALLY_LABELS.values()), rows, "import-accounts"),
                kind="import-outcome",
            ),
        ]
    rule = controls.choice("Match ids", ("ids",), _ID_RULES, reading.recipe.get("ids", "auto"))
    children += [html.Div(rule, className="toolbar"), ui.caption(reading.id_rule)]
    return html.Section([html.H2("Check report"), *children], className="card", id="import-report")


def _findings(findings: list[Finding]) -> html.Div:
    titles = ("Kind", "Where", "What", "Consequence", "Remedy")
    rows = []
    for finding in findings:
        kind = html.Span(finding.level.capitalize(), className=f"import-role {finding.level}")
        what = html.Td(finding.statement, className="sentence" if finding.place else "")
        rest = html.Td(finding.consequence), html.Td(page_remedy(finding))
        rows.append(html.Tr([html.Td(kind), html.Td(finding.place), what, *rest]))
    head = html.Thead(html.Tr([html.Th(title, scope="col") for title in titles]))
    return html.Div(
        html.Table([head, html.Tbody(rows)]), className="scrolls import-findings", tabIndex=0
    )
