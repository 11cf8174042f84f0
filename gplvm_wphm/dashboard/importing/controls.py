"""Controls that each stand for one setting in cohort.toml."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from dash import dcc, html

from ...cohort.findings import Question
from .. import components as ui


def packed(*fields: Any) -> str:
    """Encode values as hexadecimal JSON, since a component's id bears only plain characters."""
    return json.dumps(fields).encode().hex()


def unpacked(text: str) -> list[Any]:
    return json.loads(bytes.fromhex(text))


def action(label: str, verb: str, subject: str = "", **more: Any) -> html.Button:
    return html.Button(label, id={"import-action": packed(verb, subject)}, **more)


class Controls:
    """A maker of controls, which keeps each one's first value to tell a change from a redrawing."""

    def __init__(self) -> None:
        self.shown: dict[str, Any] = {}

    def name(self, kind: str, setting: Sequence[str], value: Any) -> Any:
        """Return the id for a setting's control, and record the value that it is drawn with."""
        key = packed(kind, *setting)
        self.shown[key] = value
        return {"import-setting": key}

    def choice(
        self,
        label: str,
        setting: Sequence[str],
        options: Mapping[str, str],
        value: Any,
        hint: str = "",
        **more: Any,
    ) -> html.Div:
        more = {"placeholder": "Choose…"} | more
        return ui.field(
            label, ui.choice(self.name("value", setting, value), options, value, **more), hint
        )

    def text(self, kind: str, setting: Sequence[str], value: str, hint: str = "") -> dcc.Input:
        return dcc.Input(value, id=self.name(kind, setting, value), debounce=True, placeholder=hint)

    def ticks(
        self, kind: str, setting: Sequence[str], options: Mapping[str, Any], value: list[str]
    ) -> dcc.Checklist:
        listed: Any = [{"value": key, "label": label} for key, label in options.items()]
        return dcc.Checklist(listed, value, id=self.name(kind, setting, value), className=kind)

    def ask(self, question: Question) -> html.Fieldset:
        answers: Any = [{"value": key, "label": label} for key, label in question.answers.items()]
        control: Any
        if question.several:
            control = self.ticks("answer", question.setting, question.answers, [])
        else:
            name = self.name("answer", question.setting, None)
            control = dcc.RadioItems(answers, id=name, className="answer")
        return html.Fieldset([html.Legend(question.prompt), control])
