"""Choosing the outcome's table, endpoint and columns: as cohort.toml says, or else by name."""

import re
from dataclasses import dataclass
from typing import Any

from ....errors import some
from ...categories import spelling_key
from ...findings import Finding, Question, Refusal, add_warning
from ...vocabulary import OVERALL
from ..ids.id_column import outcome_id_column
from ..layout.panels import Panel, id_columns, is_row_counter, patients_in_columns, patients_in_rows
from ..recipe import FILE, OUTCOME, OUTCOME_COLUMNS
from ..sources import Source
from .by_content import only_likely, possible_pairs, which_pair
from .endpoints import PLAIN, Endpoint, find_endpoints, whole_endpoints

_MOST_ROWS_IF_FLIPPED = 100_000  # a longer table is not tried the other way round, for speed
_PAIR = ("time", "event")


@dataclass(eq=False)
class OutcomeTable:
    source: Source
    panel: Panel
    endpoints: dict[str, Endpoint]


def find_outcome_table(sources: list[Source], settings: dict[str, Any]) -> OutcomeTable:
    """Return the table that the settings name, or outcome.csv, or one that holds an endpoint."""
    usable = [source for source in sources if source.table]
    if "table" in settings:
        named = [source for source in usable if source.name == settings["table"]]
    else:
        named = [source for source in usable if source.stem == OUTCOME]
    if len(named) > 1:
        raise Refusal(f"{named[0].name} and {named[1].name} share a name", "Remove one.")
    if named:
        return _as_outcome(named[0], settings, usable)
    if "table" in settings:
        problem = f"the outcome's table, {settings['table']}, is missing or was not read"
        remedy = "Add it, or correct table under [outcome]."
        raise Refusal(problem, remedy, file=FILE, question=_which_table(usable))
    wanted = settings.get("endpoint", OVERALL).lower()
    columns = {settings[role] for role in OUTCOME_COLUMNS if role in settings}
    tables = [_as_outcome(source, settings, usable) for source in usable]
    fitting = [t for t in tables if (columns <= {*t.panel.names} if columns else t.endpoints)]
    if not fitting and len(tables) != 1:
        pairs = {table: possible_pairs(table.panel) for table in tables}
        every = [pair for table in tables for pair in pairs[table]]
        if likely := only_likely(every):
            return next(table for table in tables if likely in pairs[table])
        raise Refusal(
            "There is no outcome.csv, and no other table has columns for a time and an event",
            "Add one with the columns id, time and event. Or name the table and its columns under "
            "[outcome] in cohort.toml.",
            question=which_pair([pair for pair in every if pair.hints]) or _which_table(usable),
        )
    return min(
        fitting or tables,
        key=lambda t: (wanted not in t.endpoints, PLAIN not in t.endpoints, len(t.panel.names)),
    )


def with_pair_named(settings: dict[str, Any], sources: list[Source]) -> dict[str, Any]:
    """Return the settings with an endpoint such as `rtime/recur` as a table, time and event."""
    endpoint = settings.get("endpoint", "")
    if "/" not in endpoint:
        return settings
    for source in sorted(sources, key=lambda source: source.name != settings.get("table")):
        names = [*source.table.column_text(0)[:1000], *source.table.header] if source.table else []
        known = {name.casefold(): name for name in names}
        for slash in re.finditer("/", endpoint):
            time, event = endpoint[: slash.start()].casefold(), endpoint[slash.end() :].casefold()
            if time in known and event in known:
                rest = {key: value for key, value in settings.items() if key != "endpoint"}
                return rest | {"table": source.name, "time": known[time], "event": known[event]}
    problem = f"endpoint is {endpoint}, but no table has those two columns"
    raise Refusal(problem, "Write it as TIME/EVENT.", file=FILE)


def keep_first_column(table: OutcomeTable, sources: list[Source]) -> None:
    """Make the outcome's first column its ids, if other tables share it and it is no row count."""
    raw, panel = table.panel.table, table.panel
    others = [source.table for source in sources if source.table and source.table is not raw]
    first = raw.column_text(0)
    if panel.flipped or first == panel.ids or raw.header[0].lower() in ("time", "event"):
        return
    leading = {name for other in others for name in other.column_text(0)}
    named = {name for other in others for name in other.column_text(id_columns(other, {})[0])}
    is_counter = is_row_counter(first) and not named.isdisjoint(panel.ids)
    if len(set(first)) == len(first) and not leading.isdisjoint(first) and not is_counter:
        table.panel = patients_in_rows(raw, 0)


def _which_table(sources: list[Source]) -> Question | None:
    answers = {source.name: source.name for source in sources}
    prompt = "Which table holds the outcome?"
    return Question(("outcome", "table"), prompt, answers) if answers else None


def _as_outcome(source: Source, settings: dict[str, Any], sources: list[Source]) -> OutcomeTable:
    table, layout = source.table, source.settings.get("patients")
    assert table is not None
    others = [other.table for other in sources if other.table and other is not source]
    panel = patients_in_rows(table, outcome_id_column(table, source.settings, others))
    endpoints = whole_endpoints(panel)
    named = {settings[role] for role in OUTCOME_COLUMNS if role in settings}
    if layout == "columns" or not (layout or endpoints or len(table.lines) > _MOST_ROWS_IF_FLIPPED):
        flipped = patients_in_columns(table)
        across = whole_endpoints(flipped)
        if layout or across or (named and named <= flipped.position.keys()):
            return OutcomeTable(source, flipped, across)
    return OutcomeTable(source, panel, endpoints)


def endpoint_label(name: str, endpoint: Endpoint) -> str:
    columns = endpoint.columns
    times = columns["time"][:1] or [*columns["start"][:1], *columns["end"][:1]]
    title = "Overall survival" if name == OVERALL else name.upper() or "Unnamed"
    return f"{title} ({', '.join(times + columns['event'][:1])})"


def choose_columns(
    table: OutcomeTable, settings: dict[str, Any], findings: list[Finding]
) -> dict[str, Any]:
    """Return the settings under [outcome], with the endpoint and columns filled in if possible."""
    panel, endpoints = table.panel, table.endpoints
    chosen = settings | {"table": table.source.name}
    wanted = settings.get("endpoint", next(iter(endpoints), PLAIN)).lower()
    has_time = "time" in settings or "start" in settings or "end" in settings
    if "endpoint" not in settings and has_time and "event" in settings:
        return chosen
    unasked = "endpoint" not in settings and wanted not in (PLAIN, OVERALL) and len(endpoints) > 1
    if (wanted not in endpoints and wanted != PLAIN) or unasked:
        labels = {name: endpoint_label(name, endpoint) for name, endpoint in endpoints.items()}
        listed = ", ".join(name.upper() for name in endpoints if name) or "none by name"
        raise Refusal(
            f"it has no {'overall survival' if unasked else f'endpoint {wanted.upper()}'}",
            f"Set endpoint under [outcome] in cohort.toml. It has: {listed}.",
            file=panel.file,
            question=Question(("outcome", "endpoint"), "Which endpoint?", labels)
            if labels
            else None,
        )
    candidates = find_endpoints(panel)[wanted].columns
    if "endpoint" in settings:
        for role in ("time", "event"):
            if role in settings and settings[role] not in candidates[role]:
                raise Refusal(
                    f"endpoint is {wanted.upper()}, but {role} is '{settings[role]}'",
                    "Under [outcome], remove either endpoint, or time, event and event_values.",
                    file=FILE,
                )
    by_dates = "start" in settings or "end" in settings or not (has_time or candidates["time"])
    roles = ["start", "end"] if by_dates else ["time"]
    if not has_time or by_dates:
        roles.append("last_seen")
    guessed = {r: candidates[r] for r in [*roles, "event"] if r not in settings and candidates[r]}
    for role, names in guessed.items():
        chosen[role] = names[0]
        if len(names) > 1 and names[0].lower() != role:
            add_warning(
                findings,
                f"'{names[0]}' was taken as the outcome's {role.replace('_', ' ')}, though "
                f"{some(names[1:])} could also be",
                remedy=f"To choose, set {role} under [outcome] in cohort.toml.",
                file=panel.file,
            )
    if not ({"time", "event"} <= chosen.keys() or chosen.keys() & {"start", "end"}) and (
        pair := _by_content(panel, settings, findings)
    ):
        return settings | {"table": table.source.name} | pair
    if by_dates and "end" not in chosen and "last_seen" in chosen:
        chosen["end"] = chosen.pop("last_seen")
    if wanted and guessed.keys() >= {"event"} and not has_time:
        chosen["endpoint"] = wanted.upper()
    return chosen


def _by_content(panel: Panel, settings: dict[str, Any], findings: list[Finding]) -> dict[str, str]:
    """Return settings for the time and event, if only one pair of columns is marked as such."""
    pairs = [
        pair
        for pair in possible_pairs(panel)
        if all(settings.get(role, getattr(pair, role)) == getattr(pair, role) for role in _PAIR)
    ]
    if not (likely := only_likely(pairs)):
        return {}
    problem = f"'{likely.time}' and '{likely.event}' were taken as the follow-up time and the event"
    remedy = "To choose others, set time and event under [outcome] in cohort.toml."
    consequence = "They are the only columns that look like them."
    add_warning(findings, problem, consequence, remedy, panel.file)
    return {"time": likely.time, "event": likely.event}


def column_positions(panel: Panel, chosen: dict[str, Any]) -> dict[str, int]:
    """Return the position of each chosen column by its role, or refuse an incomplete choice."""
    at = {}
    folded = {spelling_key(name): column for name, column in reversed(panel.position.items())}
    for role in (role for role in OUTCOME_COLUMNS if role in chosen):
        column = panel.position.get(chosen[role], folded.get(spelling_key(chosen[role])))
        if column is None:
            remedy = (
                f"Correct {role} under [outcome] in cohort.toml; it has {some(panel.names, 8)}."
            )
            raise Refusal(f"it has no column '{chosen[role]}'", remedy, file=panel.file)
        if f"{panel.names[column]} (2)" in panel.position:
            problem = f"it repeats a column name ({chosen[role]})"
            raise Refusal(problem, "Rename or remove the repeats.", file=panel.file)
        at[role] = column
    has_time = ("time" in at) != ({"start", "end"} <= at.keys())
    if not has_time or not at.keys() & {"event", "last_seen"}:
        raise Refusal(
            f"it has the columns {some(panel.names, 8)} beside the id. It needs 'time' (follow-up, "
            "or two dates) and 'event' (1 if the event happened, 0 if censored)",
            "Rename them. Or under [outcome] in cohort.toml name them as event, and as either time "
            "or start and end."
            + " If the outcome is elsewhere, add its table: there is no outcome.csv."
            * (not panel.file.lower().startswith(OUTCOME)),
            question=which_pair(possible_pairs(panel)),
            file=panel.file,
        )
    if len(set(at.values())) < len(at):
        problem = "one column was chosen for two parts of the outcome"
        raise Refusal(problem, "Choose a different column for each.", file=panel.file)
    return at
