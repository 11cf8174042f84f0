"""The expert settings, folded away on the Cohort page."""

from dataclasses import asdict
from typing import Any

from dash import State, dcc, html

from ..cohort.cohort import CLINICAL, Cohort
from ..figures.theme import kernel_label
from ..model.settings import CHOICES
from ..workspace.settings import FROM_COHORT, LABELS, MOST, Settings
from .components import choice, field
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
}
_MOST_LEVELS = 50

FORM = {
    name: State(f"setting-{name}", "value") for name in (*CHOICES, *MOST, *FROM_COHORT, "views")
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
    for name, found in _names_in(cohort).items():
        options = {own: own for own in [*found, values[name]] if own is not None}
        more = {"clearable": True, "placeholder": WHEN_EMPTY[name], "disabled": not options}
        controls[name] = choice(f"setting-{name}", options, values[name], **more)
    used = dcc.Checklist(
        views, [v for v in views if v not in settings.without], id="setting-views", inline=True
    )
    return html.Details(
        [
            html.Summary("Expert settings"),
            html.Div(
                [field(LABELS[name], c, _HINTS.get(name, "")) for name, c in controls.items()],
                className="form",
            ),
            html.Fieldset([html.Legend("Views to use"), used]),
        ],
        open=settings
        not in (Settings(settings.cohort), Settings.for_new_analysis(settings.cohort)),
    )


def _names_in(cohort: Cohort) -> dict[str, list[str]]:
    """What each of FROM_COHORT can be."""
    levels = cohort.X[CLINICAL].nunique() if CLINICAL in cohort.views else {}
    few = min(_MOST_LEVELS, len(cohort.y) // 10)
    return {"leave_out": [name for name, count in levels.items() if 2 <= count <= few]}


def read_form(form: dict[str, Any], cohort: str, views: list[str]) -> Settings:
    return Settings.parse(form | {"cohort": cohort, "without": set(views) - set(form["views"])})
