"""The expert settings, folded away on the Cohort page."""

from dataclasses import asdict, replace
from typing import Any

from dash import State, dcc, html

from ..cohort.cohort import CLINICAL, Cohort
from ..cohort.outcome import causes
from ..evaluation.interpretation.associations import clinical_names
from ..figures.names import readable
from ..figures.theme import kernel_label
from ..model.settings import CHOICES
from ..workspace.settings import FROM_COHORT, LABELS, MOST, Settings
from .components import choice, choices, field
from .labels import WHEN_EMPTY

_WORDS = {"published": "As published", "auto": "Best of them all (slow)", "bic": "BIC (quicker)"}
_OPTIONS = {
    name: {value: _WORDS.get(value, kernel_label(value)) for value in allowed}
    for name, allowed in CHOICES.items()
}
_HINTS = {
    "screen": "By Cox models, inside each fold.",
    "horizon": "In the cohort's time unit.",
    "n_repeats": "A number, or auto: until the seed hardly matters.",
    "leave_out": "Such as the centre. It replaces folds and repeats.",
    "strata": "Such as the centre, where hazards are not proportional.",
}
# Of a column that is offered for strata or folds. Judgements: with more levels, or fewer patients
# to a level, each has too few events.
_MOST_LEVELS, _PATIENTS_TO_A_LEVEL = 50, 10
ADJUST = "Take out of the views"

FORM = {
    name: State(f"setting-{name}", "value")
    for name in (*CHOICES, *MOST, *FROM_COHORT, "adjust_for", "views")
}


def settings_form(settings: Settings, cohort: Cohort) -> html.Details:
    values, defaults, views = asdict(settings), asdict(Settings()), cohort.views
    controls: dict[str, Any] = {
        name: choice(f"setting-{name}", _OPTIONS[name], values[name]) for name in CHOICES
    }
    for name in MOST:  # text, because a number box would turn a typo into "empty"
        controls[name] = dcc.Input(
            id=f"setting-{name}",
            value="" if values[name] is None else str(values[name]),
            inputMode="verbatim" if name == "n_repeats" else "numeric",
            placeholder=WHEN_EMPTY.get(name, str(defaults[name])),
        )
    columns = {name: readable(name) for name in _few_levels(cohort)}
    controls |= {name: _naming(name, columns, settings) for name in ("leave_out", "strata")}
    fields = [
        field(LABELS[name], control, _HINTS.get(name, "")) for name, control in controls.items()
    ]
    adjusting = adjustment_choice("setting-adjust_for", settings, cohort)
    fields.append(field(ADJUST, adjusting, "Such as the batch. Learned inside each fold."))
    used = dcc.Checklist(
        {view: readable(view) for view in views},
        [v for v in views if v not in settings.without],
        id="setting-views",
        inline=True,
    )
    return html.Details(
        [
            html.Summary("Expert settings"),
            html.Div(fields, className="form"),
            html.Fieldset([html.Legend("Views to use"), used]),
        ],
        open=replace(settings, cause=None)
        not in (Settings(settings.cohort), Settings.for_new_analysis(settings.cohort)),
    )


def cause_field(settings: Settings, cohort: Cohort) -> html.Div:
    """Make the choice of the event of interest, hidden unless events have several causes."""
    known = causes(cohort.y)
    control = _naming("cause", {cause: cause for cause in known}, settings)
    hidden = len(known) < 2 and settings.cause is None
    return html.Div(field(LABELS["cause"], control), className="field", hidden=hidden)


def adjustment_choice(name: str, settings: Settings, cohort: Cohort) -> dcc.Dropdown:
    names = [*clinical_names(cohort), *settings.adjust_for]
    return choices(name, {column: readable(column) for column in names}, settings.adjust_for)


def _naming(name: str, options: dict[str, str], settings: Settings) -> dcc.Dropdown:
    """Make the dropdown for a setting that names something in the cohort."""
    value = getattr(settings, name)
    options = ({value: value} if value else {}) | options
    more = {"clearable": True, "placeholder": WHEN_EMPTY[name], "disabled": not options}
    return choice(f"setting-{name}", options, value, **more)


def _few_levels(cohort: Cohort) -> list[str]:
    levels = cohort.X[CLINICAL].nunique() if CLINICAL in cohort.views else {}
    few = min(_MOST_LEVELS, len(cohort.y) // _PATIENTS_TO_A_LEVEL)
    return [name for name, count in levels.items() if 2 <= count <= few]


def read_form(form: dict[str, Any], cohort: str, views: list[str]) -> Settings:
    return Settings.parse(form | {"cohort": cohort, "without": set(views) - set(form["views"])})
