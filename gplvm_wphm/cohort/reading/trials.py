"""Trying each answer to a question, so that only those that work are offered, with their cost."""

import re
from collections.abc import Callable
from dataclasses import replace

from ...errors import counted
from ..findings import Finding, Question
from .recipe import Recipe, changed
from .workings import Reading

_MOST_QUESTIONS = 3  # this and the next are judgements, since each answer costs another reading
_MOST_CELLS = 5_000_000  # above this, only answers about the outcome are tried


def try_answers(reading: Reading, recipe: Recipe, read: Callable[[Recipe, bool], Reading]) -> None:
    """Try the answers to each error's question, and rewrite the error with what each gives.

    `read` takes a recipe, and whether to stop once the outcome is read.
    """
    is_small = sum(s.table.numbers.size for s in reading.sources if s.table) <= _MOST_CELLS
    left = _MOST_QUESTIONS
    for index, finding in enumerate(reading.findings):
        question = finding.question
        if finding.level != "error" or question is None or question.several or not left:
            continue
        of_outcome = question.setting[0] == "outcome"
        if question.setting[-1] != "encoding" and (is_small or of_outcome):
            trials = {
                answer: read(changed(recipe, question.setting, answer), of_outcome)
                for answer in question.answers
            }
            reading.findings[index], left = _with_results(finding, question, trials), left - 1


def _with_results(finding: Finding, question: Question, trials: dict[str, Reading]) -> Finding:
    answers = {
        answer: f"{question.answers[answer]}: {_result(trial)}"
        for answer, trial in trials.items()
        if finding not in trial.findings
    }
    key = question.setting[-1]
    if not answers:
        sentences = re.split(r"(?<=\.) (?=[A-Z])", finding.remedy)
        remedy = " ".join(text for text in sentences if f"{key} =" not in text) or "Correct it."
        return replace(finding, remedy=remedy, question=None)
    lines = [f'{key} = "{answer}" ({label})' for answer, label in answers.items()]
    remedy = f"{finding.remedy} Tried, for cohort.toml: {'; '.join(lines)}."
    return replace(finding, remedy=remedy, question=replace(question, answers=answers))


def _result(trial: Reading) -> str:
    if trial.follow_up is None:
        return "more must then be settled"
    y = trial.follow_up.y
    facts = [counted(len(y), "patient"), counted(int(y["event"].sum()), "event")]
    if len(y):
        facts.append(f"times up to {y['time'].max():,.4g}")
    if (cohort := trial.cohort) is not None:
        facts[2:] = [counted(int(cohort.X.notna().to_numpy().sum()), "value")]
    return ", ".join(facts)
