"""The study's design: competing causes, delayed entry, strata and several rows for a patient."""

from typing import Any

from dash import html

from ...cohort.findings import shortened
from ...cohort.reading.check_report import describe_design
from ...cohort.reading.follow_up.entry import CLOCKS
from ...cohort.reading.follow_up.units import UNIT_QUESTION
from ...cohort.reading.recipe import DESIGN_COLUMNS, NO_COLUMN, value_at
from ...cohort.reading.workings import Reading
from .. import components as ui
from .controls import Controls

_MOST_OPTIONS = 1000


def design_card(reading: Reading, controls: Controls) -> html.Section | None:
    if reading.finder is None:
        return None
    recipe, chosen = reading.recipe, reading.recipe.get("outcome", {})
    names = [reference for reference, _, _ in reading.finder.references()]
    names = [*names[: _MOST_OPTIONS // 2], *names[-_MOST_OPTIONS // 2 :]]

    def column(label: str, setting: tuple[str, ...], hint: str, *more: str) -> html.Div:
        value = value_at(recipe, setting, NO_COLUMN)
        options = {name: shortened(name) for name in [NO_COLUMN, *more, *names, value]}
        return controls.choice(label, setting, options | {NO_COLUMN: "None"}, value, hint)

    causes = [
        column("Cause of each event", ("outcome", "cause"), "It may be the event column itself."),
        column("Or a competing event's flag", ("outcome", "competing_event"), "Such as relapse."),
        column("and its time", ("outcome", "competing_time"), "The earlier event counts."),
    ]
    labels = [
        ui.field(
            f"Name for the cause {shortened(cause)}",
            controls.text("value", setting, value_at(recipe, setting, ""), cause),
        )
        for cause in (reading.follow_up.causes_as_written if reading.follow_up else ())
        if (setting := ("outcome", "cause_labels", cause))
    ]
    entry = [column("Entry time", ("outcome", "entry"), "For the age scale, the age at entry.")]
    if chosen.get("entry", NO_COLUMN) != NO_COLUMN:
        clock, unit = chosen.get("time_from", "origin"), chosen.get("entry_unit")
        entry += [
            controls.choice("Follow-up time counts", ("outcome", "time_from"), CLOCKS, clock),
            controls.choice(
                "Unit of entry",
                ("outcome", "entry_unit"),
                UNIT_QUESTION.answers,
                unit,
                clearable=True,
                placeholder="Automatic",
            ),
        ]
    ids = filter(None, [reading.finder.panels[0].id_name])
    grouping = [
        column("Strata", ("strata",), "Each centre or study gets its own baseline hazard."),
        column("Patient of each row", ("groups",), "A patient's rows share a fold.", *ids),
    ]

    def section(title: str, is_open: Any, *rows: list[Any]) -> html.Details:
        forms = [html.Div(row, className="form") for row in rows if row]
        return html.Details([html.Summary(title), ui.stack(*forms)], open=bool(is_open))

    in_use = {key for key in DESIGN_COLUMNS if key in chosen}
    facts = describe_design(reading)
    usual = ui.caption("One kind of event, one row for each patient, all followed from time zero.")
    summary = ui.bullets([f"{title}: {text}" for title, text in facts.items()]) if facts else usual
    children = [
        html.H2("Study design"),
        summary,
        section("Competing causes", in_use - {"entry"}, causes, labels),
        section("Delayed entry", "entry" in in_use, entry),
        section(
            "Strata, and several rows for a patient", {"strata", "groups"} & {*recipe}, grouping
        ),
    ]
    return html.Section(children, className="card", id="import-design")
