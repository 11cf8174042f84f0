"""What the reader has to say about a cohort's files."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal

from ..errors import InputError

Level = Literal["error", "warning", "note"]
LEVELS: tuple[Level, ...] = ("error", "warning", "note")
_LONGEST_VALUE = 60


@dataclass(frozen=True)
class Question:
    """A doubt that one setting in cohort.toml settles. `answers` maps values to their labels."""

    setting: tuple[str, ...]
    prompt: str
    answers: dict[str, str]
    several: bool = False


@dataclass(frozen=True)
class Finding:
    """An error, warning or note. It stands for `count` cases, and gives the place of the first."""

    level: Level
    problem: str
    consequence: str = ""
    remedy: str = ""
    file: str | None = None
    line: int | None = None
    column: str | None = None
    value: str | None = None
    count: int = 1
    question: Question | None = field(default=None, compare=False)

    @property
    def place(self) -> str:
        line = f"line {self.line}" if self.line else ""
        column = f"column '{shortened(self.column)}'" if self.column else ""
        return ", ".join(filter(None, [self.file, line, column]))

    @property
    def statement(self) -> str:
        if self.value is None:
            return f"{self.problem}."
        more = f" (and {self.count - 1:,} more like it)" if self.count > 1 else ""
        subject = f"'{shortened(self.value)}'" if self.value else "an empty cell"
        return f"{subject} {self.problem}{more}."

    def __str__(self) -> str:
        opening = f"{self.place}: {self.statement}" if self.place else self.statement
        return " ".join(filter(None, [opening, self.consequence, self.remedy]))


class Refusal(InputError):
    """An error after which a file cannot be read any further."""

    def __init__(self, problem: str, remedy: str = "", consequence: str = "", **place: Any) -> None:
        self.finding = Finding("error", problem, consequence, remedy, **place)
        super().__init__(str(self.finding))

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, (str(self),)  # to cross between processes


@contextmanager
def recording(findings: list[Finding]) -> Iterator[None]:
    """Turn a refusal within the block into a finding, so that reading can go on after it."""
    try:
        yield
    except Refusal as refusal:
        findings.append(refusal.finding)


def add_warning(
    findings: list[Finding],
    problem: str,
    consequence: str = "",
    remedy: str = "",
    file: str | None = None,
    **place: Any,
) -> None:
    findings.append(Finding("warning", problem, consequence, remedy, file, **place))


def shortened(text: str) -> str:
    printable = "".join(c if c.isprintable() else "?" for c in text[:_LONGEST_VALUE])
    return printable + ("…" if len(text) > _LONGEST_VALUE else "")


def raise_errors(findings: list[Finding], most: int = 5) -> None:
    """Raise an InputError that lists the first errors, if there are any."""
    if errors := [str(finding) for finding in findings if finding.level == "error"]:
        rest = [f"gplvm-wphm check lists {len(errors) - most} more."] if len(errors) > most else []
        raise InputError("\n".join(errors[:most] + rest))


def table_setting(table: str, setting: str) -> str:
    """Return the words by which a remedy names one table's setting."""
    return f'{setting} under [tables."{table}"] in cohort.toml'
