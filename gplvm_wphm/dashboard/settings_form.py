"""The expert settings, folded away on the Cohort page."""

from dataclasses import asdict
from typing import Any

from dash import State, dcc, html

from ..figures.theme import kernel_label
from ..model.settings import CHOICES
from ..workspace.settings import LABELS, MOST, Settings
from .components import choice, field
from .labels import WHEN_EMPTY

_WORDS = {"published": "As published", "auto": "Best of them all (slow)", "bic": "BIC (quicker)"}
_OPTIONS = {
    name: {value: _WORDS.get(value, kernel_label(value)) for value in allowed}
    for name, allowed in CHOICES.items()
}
_HINTS = {"screen": "By Cox models, inside each fold.", "horizon": "In the cohort's time unit."}

FORM = {name: State(f"setting-{name}", "value") for name in (*CHOICES, *MOST, "views")}


def settings_form(settings: Settings, views: list[str]) -> html.Details:
    values, defaults = asdict(settings), asdict(Settings())
    controls: dict[str, Any] = {
        name: choice(f"setting-{name}", _OPTIONS[name], values[name]) for name in CHOICES
    }
    for name in MOST:  # text, because a number box would turn a typo into "empty"
        controls[name] = dcc.Input(
            id=f"setting-{name}",
            value="" if values[name] is None else str(values[name]),
            inputMode="numeric",
            placeholder=WHEN_EMPTY.get(name, str(defaults[name])),
        )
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
        open=settings != Settings(cohort=settings.cohort),
    )


def read_form(form: dict[str, Any], cohort: str, views: list[str]) -> Settings:
    return Settings.parse(form | {"cohort": cohort, "without": set(views) - set(form["views"])})
