"""One patient's outlook in words, icons, numbers and a curve."""

from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
from dash import dcc, html

from ..._types import Array
from ...cohort.outcome import UNITS_PER_YEAR
from ...evaluation.outcome import AnalysedOutcome
from ...figures.comparison import standing
from ...figures.icons import icon_array, in_a_hundred
from ...figures.names import capitalised, joined, view_name
from ...figures.survival import patient_curve
from ...figures.theme import Chart, percent
from ...workspace.analysis import Analysis
from ...workspace.tasks import FIT, HELD_OUT
from .. import components as ui
from ..lookup import lookup
from . import horizons
from .horizons import Horizons
from .scenario import TYPICAL, Outlook, Scenario, changes_in_words

ASSOCIATIONS = (
    "These are associations in this cohort, not effects of treatment: changing a value shows how "
    "patients with that value fared, not what changing it would do."
)


def frame(analysis: Analysis) -> html.Section:
    """Make the outlook's card, with all that stays in place while the numbers change."""
    text, unit = horizons.usual(analysis.cohort)
    units = {name: name for name in UNITS_PER_YEAR}
    box = dcc.Input(id="horizon-entry", debounce=0.4, placeholder="Their entry")
    entry_field = ui.field(f"Counting from ({analysis.cohort.time_unit})", box)
    tools = ui.toolbar(
        ui.field("Outlook at", dcc.Input(text, id="horizon-times", debounce=0.4)),
        ui.field("Unit", ui.choice("horizon-unit", units, unit)),
        html.Div(
            entry_field.children,
            className="field",
            hidden=horizons.usual_entry(analysis.cohort) is None,
        ),
        html.Button("Pin this scenario", id="patient-pin"),
        ui.action("Print view", "print-view"),
    )
    left = html.Div(id="patient-arrays", className="stack")
    shown = [
        html.Div([left, ui.chart(None, "patient-curve", 420)], className="beside"),
        html.Div(id="patient-pinned", className="stack"),
    ]
    live: dict[str, Any] = {"aria-live": "polite"}
    return html.Section(
        [
            tools,
            html.Div(id="patient-words", className="stack", **live),
            html.Div(shown, id="patient-shown", className="stack"),
        ],
        className="card",
    )


def validity(analysis: Analysis) -> list[Any]:
    if (comparison := analysis.validation()) is None:
        text = "This model has not been validated, so nothing is known of how well it predicts."
        waiting = ui.pending(analysis, [HELD_OUT], "Its score on unseen patients", "Cross-validate")
        return [ui.notice(text, "warning"), html.Div(waiting, className="brief")]
    words, clear = standing(comparison)
    lead = "Validated only within this cohort. " if clear else "Not shown to predict. "
    return [ui.notice([html.Strong(lead), words], "info" if clear else "warning")]


def _provenance(analysis: Analysis, scenario: Scenario, now: Outlook) -> list[Any]:
    outcome, row = analysis.outcome, now.start.row
    if row is None:
        typical = "The cohort's median of each number and commonest of each category. "
        return [typical if scenario.start == TYPICAL else ""]
    ended = ui.duration(outcome.y["time"][row], outcome.unit)
    observed = f"This patient {outcome.describe_row(row)} at {ended}. "
    if now.held_out:
        return [observed, html.Strong("Held-out prediction"), ", by a model that never saw them. "]
    why = "There is no held-out model for them yet. " if scenario.held_out else ""
    return [observed, why, html.Strong("The model was fitted with them, so this flatters it. ")]


def _known(analysis: Analysis, now: Outlook) -> str:
    used, known, gaps = analysis.atlas().used, pd.notna(now.values), []
    for view, in_view in lookup(analysis.cohort).view_of.items():
        if missing := np.sum(in_view & used & ~known):
            total, name = np.sum(in_view & used), view_name(view)
            gaps.append(
                f"all of {name}" if missing == total else f"{missing:,} of {total:,} in {name}"
            )
    return f"Unknown: {', '.join(gaps)}." if gaps else ""


def _of_a_hundred(survival: float) -> str:
    count = in_a_hundred(survival)
    return {0: "fewer than 1", 100: "more than 99"}.get(count, f"about {count}")


def _at_horizon(
    outcome: AnalysedOutcome, now: Outlook, before: Outlook | None, label: str, time: Array
) -> html.Div:
    """Make one time's panel: the chance, a hundred figures, and what to set it against."""
    (chance,), band = now.predicted(time, outcome)
    survival, other_causes, details = now.prognosis.survival(time)[0, 0], 0.0, []
    if band is not None:
        details.append(f"90% band:\n{percent(band[0][0])} to {percent(band[1][0])}")
    if before is not None:
        details.append(f"Before: {percent(before.predicted(time, outcome).chance[0])}")
    if time[0] <= (observed := outcome.curve_since_entry).time[-1]:
        spared = observed.at(time)[0]
        details.append(f"Cohort: {1 - spared if outcome.has_competing else spared:.0%}")
    when: list[Any] = [f" at {label}"]
    if outcome.has_competing:
        other_causes = max(1 - survival - chance, 0)
        when = [f" {outcome.had_event} ", html.Br(), f"by {label}"]
        details += [f"Others: {percent(other_causes)}", f"Neither: {percent(survival)}"]
    icons = html.Img(
        src=f"data:image/svg+xml,{quote(icon_array(survival, other_causes))}",
        alt=f"{_of_a_hundred(survival).capitalize()} in 100 {outcome.event_free} at {label}",
    )
    late = " (extrapolated)" if time[0] > now.prognosis.follow_up else ""
    headline = html.P([html.Strong(percent(chance)), *when, late])
    return html.Div([headline, icons, html.Small("\n".join(details))])


def _in_a_hundred_words(outcome: AnalysedOutcome, now: Outlook, at: Horizons) -> str:
    """Say what would become of a hundred such patients, to end a sentence."""
    survival, verb, when = now.prognosis.survival(at.times)[0], f"be {outcome.event_free}", "at"
    shares, rest = survival, ""
    if outcome.has_competing:
        # Rounded as the icons are, so that the three make a hundred.
        spared = np.maximum(1 - now.prognosis.incidence(at.times)[0], survival)
        shares = np.array([1 - in_a_hundred(share) / 100 for share in spared])
        others = (in_a_hundred(spared[-1]) - in_a_hundred(survival[-1])) / 100
        verb, when = f"have {outcome.had_event}", "by"
        rest = (
            f". By then {_of_a_hundred(others)} would have {outcome.had_competing}, and "
            f"{_of_a_hundred(survival[-1])} would be {outcome.event_free}"
        )
    first, *later = zip(map(_of_a_hundred, shares), at.labels, strict=True)
    clauses = [f"{first[0]} would {verb} {when} {first[1]}"]
    return joined(clauses + [f"{count} {when} {label}" for count, label in later]) + rest


def _end_of_follow_up(outcome: AnalysedOutcome, now: Outlook) -> str:
    return ui.duration(now.assessment.prognosis.follow_up, outcome.unit) + outcome.on_clock


def words(analysis: Analysis, scenario: Scenario, now: Outlook, at: Horizons) -> list[Any]:
    """Make the heading, the outlook as a sentence, and any warnings."""
    outcome, since = analysis.outcome, ""
    listed = _in_a_hundred_words(outcome, now, at)
    if now.entry is not None:
        assumed = scenario.entry is None and now.start.entry is None
        since = f", counting from {ui.duration(now.entry, outcome.unit)}"
        since += " (the cohort's median entry)" * assumed
    warnings, longest = list(now.warnings), now.prognosis.follow_up
    if at.times[-1] > longest:
        warnings.append(
            f"Survival at {at.labels[-1]} is an extrapolation: no patient was followed past "
            f"{_end_of_follow_up(outcome, now)}."
        )
    changed = changes_in_words(analysis, scenario)
    about = [*_provenance(analysis, scenario, now), f"Changed: {changed}. " if changed else ""]
    return [
        html.H2(now.start.name),
        html.P([*about, _known(analysis, now)], id="patient-about", className="caption"),
        html.P(f"Of 100 patients like this{since}, {listed}.", id="patient-sentence"),
        *(ui.notice(warning, "warning") for warning in warnings),
    ]


def arrays(analysis: Analysis, now: Outlook, before: Outlook | None, at: Horizons) -> list[Any]:
    panels = [
        _at_horizon(analysis.outcome, now, before, label, at.times[[index]])
        for index, label in enumerate(at.labels)
    ]
    outcome = analysis.outcome
    key = f"Filled figures are {outcome.event_free}; hollow ones have {outcome.had_event}."
    if outcome.has_competing:
        key = (
            f"Blue figures are {outcome.event_free}, hollow ones have {outcome.had_event}, and "
            f"grey ones have {outcome.had_competing}."
        )
    return [html.Div(panels, id="patient-icons"), ui.caption(key), *_numbers(analysis, now)]


def _numbers(analysis: Analysis, now: Outlook) -> list[Any]:
    unit, risk = analysis.cohort.time_unit, now.prognosis.risk[0]
    ratio = np.exp(min(risk - np.median(now.predictor.training_risk), 50))
    tiles = {
        capitalised(analysis.outcome.median_name): ui.duration(now.summary["median_time"], unit),
        "Hazard against the median": f"× {ratio:.3g}",
    }
    mean, sd = (ui.duration(now.summary[name], unit) for name in ("mean_time", "time_sd"))
    note = f"The mean is {mean}, with standard deviation {sd}."
    if now.summary["mean_extrapolated"]:
        end = _end_of_follow_up(analysis.outcome, now)
        note = f"No mean is given, as it would rest on times past the end of follow-up, {end}."
    return [ui.tiles(tiles), ui.caption(note)]


def curve(
    analysis: Analysis, now: Outlook, before: Outlook | None, pinned: dict[str, Outlook]
) -> Chart:
    reach = (
        analysis.result(FIT).follow_up_
        if now.entry is None
        else analysis.outcome.time_observed.max()
    )
    times = 1.15 * reach * np.linspace(0, 1, 121) ** 2  # curves bend early
    outcome = analysis.outcome
    return patient_curve(
        times,
        now.predicted(times, outcome),
        None if before is None else before.predicted(times, outcome).chance,
        {name: pin.predicted(times, outcome).chance for name, pin in pinned.items()},
        outcome,
        min(now.prognosis.follow_up, reach),
        1 - now.prognosis.survival(times)[0],
    )
