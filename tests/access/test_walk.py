"""Every route and callback, as its owner, as another user and as a stranger."""

import gc
import io
import json
import re
import weakref
import zipfile
from base64 import b64decode
from dataclasses import replace
from types import SimpleNamespace
from urllib.parse import quote

import dash
import pytest
from plotly.io.json import to_json_plotly

from gplvm_wphm import Cohort
from gplvm_wphm.dashboard import downloads
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.progress import silent
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.queue.schedule import Jobs
from gplvm_wphm.workspace.settings import Settings
from gplvm_wphm.workspace.store.folder import Workspace
from gplvm_wphm.workspace.store.imports import Draft
from gplvm_wphm.workspace.store.runs import Runs
from gplvm_wphm.workspace.tasks import COMPARE, FIT, HELD_OUT, INTERPRETATION, SCAN
from tests.access.visitors import Visitor, callbacks, request_for, signed_in, text_of
from tests.helpers import small_cohort, write_cohort

MARKER = "confidential"  # in every patient's id and every feature's name
SETTINGS = Settings("own:owner/study", n_latent=2, max_latent=2, n_folds=2)
QUERY = {("url", "search"): SETTINGS.query()}


def _computed(workspace, settings, tasks):
    analysis = Analysis(workspace, settings)
    Runs(workspace).record(analysis)
    with collected_warnings():
        for task in tasks:
            analysis.compute(task, silent)
    return analysis


@pytest.fixture
def lab(app, root):
    """The owner has a cohort, results, a waiting job, an import and new patients."""
    plain, workspace = small_cohort(n=40), Workspace(root, "owner")
    X = plain.X.rename(index=f"{MARKER}-{{}}".format)
    X.columns = X.columns.map(lambda column: (column[0], "_".join([MARKER, *column])))
    cohort = Cohort(X, plain.y)
    write_cohort(cohort, workspace.cohorts / "study")
    analysis = _computed(workspace, SETTINGS, [FIT, HELD_OUT, INTERPRETATION, SCAN])
    Jobs(workspace).submit(analysis, COMPARE)
    owner = signed_in(app, "owner")
    pasted = cohort.view("view_1").iloc[:2].rename(index="{}-new".format).to_csv()
    given = owner.press("patient-paste", QUERY | {("patient-text", "value"): pasted})
    assert "patient-given" in given.text, given.text
    return SimpleNamespace(
        workspace=workspace,
        waiting=analysis.key(COMPARE),
        owner=owner,
        other=signed_in(app, "other"),
        pasted=pasted,
        given=given.json["response"]["patient-given"]["data"],
        draft=Draft.start(workspace, like="study").token,
        run=Runs(workspace).all()[0][0].id,
    )


def _learn(node, values):
    """Note the properties of every component in a reply, as a browser does."""
    if isinstance(node, dict) and "id" in node.get("props", ()):
        for prop, value in (node["props"] | {"n_clicks": None}).items():
            values.setdefault((text_of(node["props"]["id"]), prop), value)
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            _learn(child, values)


def _owners_calls(lab):
    """Return a request for each callback, holding what the owner's browser would."""
    values = QUERY | {
        ("import-draft", "data"): lab.draft,
        ("patient-given", "data"): lab.given,
        ("patient-text", "value"): lab.pasted,
        ("second-cohort", "value"): SETTINGS.cohort,
        ("run-a", "value"): lab.run,
        ("run-b", "value"): lab.run,
        ("patient-start", "value"): f"given-{lab.given}-0",
        ("patient-origin", "data"): f"given-{lab.given}-0",
        ("latent-group", "data"): {"rows": list(range(12))},
        ("feature", "value"): "column-0",
        ("feature-parts", "value"): 2,
        ("latent-views-wanted", "data"): True,
        ("predictions-csv", "n_clicks"): 1,
        ("_pages_location", "pathname"): lab.owner.prefix,
        ("_pages_location", "search"): SETTINGS.query(),
    }
    for page in dash.page_registry.values():
        layout = page["layout"]() if callable(page["layout"]) else page["layout"]
        _learn(json.loads(to_json_plotly(layout)), values)
    listed = callbacks(lab.owner)
    for place in ("cohort-body", "latent-body", "latent-rest", "patient-body", "compare-body"):
        drawing = next(callback for callback in listed if f"{place}.children" in callback["output"])
        _learn(lab.owner.call(request_for(drawing, values)).json, values)
    values["patient-scenario", "data"] = {
        "start": f"given-{lab.given}-0",
        "edits": [],
        "unknown_views": [],
    }
    return [request_for(callback, values) for callback in listed]


def _route_requests(app, lab):
    """Yield each route's endpoint, method and path, with the owner's names wherever one fits."""
    blanks = {
        "<name>": list(downloads._FILES),
        "<token>": [lab.draft],
        "<path:path>": [page["path"][1:] for page in dash.page_registry.values()],
        "<path:filename>": ["style.css"],
        "<string:package_name>/<path:fingerprinted_path>": ["dash/dcc/dash_core_components.js"],
    }
    for rule in app.server.url_map.iter_rules():
        blank = re.search("<.*>", rule.rule)
        paths = (
            [rule.rule.replace(blank[0], value) for value in blanks[blank[0]]] if blank else None
        )
        queries = [SETTINGS.query() + "&name=notes.txt&offset=0&size=0"]
        if rule.rule.endswith("export"):
            names = ["study", SETTINGS.cohort, "../../owner/cohorts/study"]
            queries = [f"?cohort={quote(name)}" for name in names]
        for path in paths or [rule.rule]:
            for method in sorted(rule.methods):
                yield from ((rule.endpoint, method, path + query) for query in queries)


def _contents(response):
    if response.data[:2] == b"PK":
        with zipfile.ZipFile(io.BytesIO(response.data)) as archive:
            return "".join(archive.read(name).decode("latin-1") for name in archive.namelist())
    text = response.data.decode(errors="replace")
    files = re.findall(r'"content":\s*"([^"]+)"', text.replace("\\u002f", "/"))
    return text + "".join(b64decode(file).decode(errors="replace") for file in files)


def _walk(visitor, routes, calls):
    replies = {f"{method} {path}": visitor.ask(method, path) for _, method, path in routes}
    replies |= {body["output"]: visitor.call(body) for body in calls}
    return {name: (reply.status_code, _contents(reply)) for name, reply in replies.items()}


def _marked(replies):
    return [name for name, (_, text) in replies.items() if MARKER in text]


def _without_chance(replies):
    """Return the replies without tokens, signatures and times, which differ between requests."""
    return {
        name: (code, re.sub(r'[\w.~-]{24,}|"at":[\d.]+', "", text))
        for name, (code, text) in replies.items()
    }


def _files(root):
    kept = [
        path
        for room in ("people/owner", "runs", "results", "jobs")
        for path in (root / room).rglob("*")
    ]
    return {p: p.read_bytes() for p in kept if p.is_file() and p.suffix != ".lock"}


def _delete_everything(root, lab):
    """Delete all that the owner has, and check that nothing is left on disk or in memory."""
    held = weakref.ref(lab.workspace.cohort(SETTINGS.cohort))
    assert any(MARKER in path.read_text() for path in root.glob("cache/**/*.json"))
    lab.owner.act_on("discard", lab.draft)
    lab.owner.act_on("delete", "study")
    lab.owner.ask("POST", "sign-out")
    gc.collect()
    assert held() is None
    assert _files(root) == {}
    assert [p for p in root.rglob("*") if p.is_file() and MARKER.encode() in p.read_bytes()] == []


def test_every_route_and_callback(app, root, lab):
    everything, calls = list(_route_requests(app, lab)), _owners_calls(lab)
    assert len(calls) == len(app.callback_map) - sum(
        "callback" not in callback for callback in app.callback_map.values()
    )
    guarded = [route for route in everything if route[0] not in ("health", "access.sign_in")]
    before = _files(root)

    for name, (status, text) in _walk(Visitor(app), guarded, calls).items():
        assert status in (302, 303, 401), name
        assert len(text) < 700 and MARKER not in text, name

    routes = [
        route
        for route in guarded
        if route[0] != "access.sign_out" and "_dash-update" not in route[2]
    ]
    routes = [route for route in routes if route[1] not in ("HEAD", "OPTIONS")]
    as_other = _walk(lab.other, routes, calls)
    assert _marked(as_other) == []
    assert _files(root) == before

    as_owner = _walk(lab.owner, routes, calls)
    assert [name for name, (status, _) in as_owner.items() if status == 500] == []
    seen = " ".join(_marked(as_owner))
    for place in (
        *("/patients.csv", "/loadings.csv", "/model.npz", "/report.html", "/files/export"),
        *("latent-map.figure", "group-body", "top-body", "import-body", "given-table"),
        *("patient-body", "patient-start.options", "patient-words", "patient-position"),
        *("/scan.csv", "summary-body", "pathways-body", "feature-body", "scan-body"),
    ):
        assert place in seen
    assert MARKER not in (root / "audit.jsonl").read_text()

    # A number or a state would carry no marker, so the other must see just what they would if the
    # owner had nothing.
    _delete_everything(root, lab)
    assert _without_chance(_walk(lab.other, routes, calls)) == _without_chance(as_other)


def test_a_cohort_of_ones_own_opens_no_door_to_anothers(root, lab):
    """The owner's tokens, runs and cohort, given to callbacks that do find a model."""
    others_settings = replace(SETTINGS, cohort="own:other/study")
    write_cohort(small_cohort(1, n=40), Workspace(root, "other").cohorts / "study")
    _computed(Workspace(root, "other"), others_settings, [FIT])
    calls = _owners_calls(lab)
    lab.owner.act_on("share", "study")
    assert "patient-words" in " ".join(_marked(_walk(lab.owner, [], calls)))  # and so remembered
    shared = _walk(lab.other, [], [c for c in calls if "patient-given.data" not in c["output"]])
    assert _marked(shared)
    assert not [name for name, (_, text) in shared.items() if re.search(r"\d-new", text)]
    lab.owner.act_on("unshare", "study")

    for call in calls:
        for given in (*call["inputs"], *call["state"]):
            if isinstance(given, dict) and given["value"] == SETTINGS.query():
                given["value"] = others_settings.query()
    replies = _walk(lab.other, [], [c for c in calls if "patient-given.data" not in c["output"]])
    assert _marked(replies) == []
    assert "not shared with you" in replies["second-result.children"][1]
    assert "no longer in the server's memory" in replies["given-table.children"][1]


@pytest.mark.parametrize("is_shared", [False, True])
def test_only_the_owner_changes_things(root, lab, is_shared):
    lab.workspace.share("study", is_shared)
    removal = next(c for c in callbacks(lab.owner) if c["output"] == "runs-removed.data")
    doomed = {("runs-confirm", "submit_n_clicks"): 1, ("runs-doomed", "data"): lab.run}
    attempts = [
        lambda who: who.cancel(COMPARE, who.start(SETTINGS.query())[1]["job"]),
        lambda who: who.call(request_for(removal, doomed)),
        lambda who: who.ask(
            "PUT", f"files/imports/{lab.draft}?name=a.csv&offset=0&size=0", {"X-Cohort-Upload": "1"}
        ),
        lambda who: who.act_on("discard", lab.draft),
        lambda who: who.act_on("copy", "study"),
        lambda who: who.act_on("unshare" if is_shared else "share", "study"),
        lambda who: who.act_on("rename", "study", "renamed"),
        lambda who: who.act_on("delete", "renamed"),
    ]
    assert Jobs(lab.workspace).status(lab.waiting).state == "queued"
    for number, attempt in enumerate(attempts):
        before = _files(root)
        assert attempt(lab.other).status_code < 500
        assert _files(root) == before, number
        attempt(lab.owner)
        assert _files(root) != before, number


def test_results_of_an_earlier_release_are_marked(app):
    owner = signed_in(app, "owner")
    callback = next(listed for listed in callbacks(owner) if listed["output"] == "release.children")
    for query, expected in (("?code=abc", True), ("?seed=1", False)):
        reply = owner.call(request_for(callback, {("url", "search"): query}))
        assert ("earlier release" in reply.text) == expected
