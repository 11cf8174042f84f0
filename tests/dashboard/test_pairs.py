"""Every pair of designs and settings tells one story, or is refused with a reason.

Each of RUNS goes through the pages, the report and the command line, whose numbers must agree with
each other and with a plain calculation. Between them the runs hold every pair that can work.
"""

import json
import re
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partialmethod
from io import StringIO
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gplvm_wphm import InputError
from gplvm_wphm.cli import main, parser
from gplvm_wphm.cli.printing import show
from gplvm_wphm.dashboard import downloads
from gplvm_wphm.dashboard.patient import batch, horizons
from gplvm_wphm.evaluation.comparators.methods import COMPARATORS
from gplvm_wphm.evaluation.interpretation import clustering
from gplvm_wphm.evaluation.new_patients import NewPatients
from gplvm_wphm.figures.report.summary import statements
from gplvm_wphm.model.variants.extended.fit import Extended
from gplvm_wphm.model.variants.published.fit import Published
from gplvm_wphm.progress import silent
from gplvm_wphm.workspace.store.results import Results
from gplvm_wphm.workspace.study import study_of
from gplvm_wphm.workspace.tasks import COMPARE, FIT, HELD_OUT, INTERPRETATION, SCAN, VERDICT, VIEWS
from tests.dashboard.shown import ShownPage, ShownReport, numbers
from tests.workspace.analysed import analysed

pytestmark = pytest.mark.usefixtures("quiet_library")

DESIGNS = ["entry", "coarse", "rows", "clinical_only", "no_clinical", "view_out"]
SETTINGS = {  # each as the dashboard's setting, and as the command's flag
    "cause": ({"cause": "cancer"}, "--cause cancer"),
    "strata": ({"strata": "sex"}, "--strata sex"),
    "screen": ({"screen": 6}, "--screen 6"),
    "adjust_for": ({"adjust_for": ("batch",)}, "--adjust-for batch"),
    "fixed_q": ({"n_latent": 2}, "-q 2"),
    "criterion": ({"criterion": "bic"}, "--criterion bic"),
    "kernel": ({"kernel": "polynomial"}, "--kernel polynomial"),
    "published": ({"variant": "published"}, "--variant published"),
    "horizon": ({"horizon": 4}, "--horizon 4"),
    "leave_out": ({"leave_out": "centre"}, "--leave-out centre"),
}
REFUSED = [
    "published cause",
    "published entry",
    "published strata",
    "no_clinical strata",
    "no_clinical adjust_for",
    "no_clinical leave_out",
]
# Without omics, screening or an adjustment does nothing, and with entry times neither do coarse
# steps. So those pairs also meet in a run where both act.
RUNS = [
    "cause strata coarse rows",
    "view_out cause entry strata rows screen adjust_for fixed_q criterion kernel horizon leave_out",
    "clinical_only cause entry strata rows adjust_for fixed_q criterion kernel",
    "no_clinical cause entry coarse fixed_q",
    "published coarse adjust_for fixed_q leave_out",
    "published clinical_only view_out coarse screen horizon leave_out",
    "published no_clinical view_out coarse rows screen criterion kernel horizon",
]
N, REPEATED = 60, 12
CITED = r"p [=<] [\d.]*\d|[+-]?\d+\.\d+|\d+%|\d+ patients|(?<!has )\d+ dimensions?|\b[a-z]+_\d"


def write_study(folder, options):
    """Write a cohort with these options' designs, and return its table of patients."""
    rng = np.random.default_rng(0)
    ids, x = pd.Index([f"P{row:03}" for row in range(N)], name="id"), rng.normal(size=(N, 2))
    people = pd.DataFrame({"size": rng.normal(20, 5, N).round(1)}, ids)
    for name, levels in {"sex": "fm", "batch": "ab", "centre": "xyz"}.items():
        people[name] = rng.choice(list(levels), N)
    onset = rng.exponential(5 * np.exp(-x[:, 0] - (people["size"] - 20) / 10))
    end = rng.uniform(4, 14, N)
    people["event"], people["followed"] = (onset < end).astype(int), np.minimum(onset, end).round(3)
    if "coarse" in options:
        people["followed"] = np.ceil(people["followed"])
    people["age"] = rng.integers(50, 54, N) * ("entry" in options)
    people["cause"] = rng.choice(["cancer", "other"], N, p=[0.75, 0.25])
    people.loc[people["event"] == 0, "cause"] = ""
    people["patient"] = ids
    rows = np.r_[0:N, 0 : REPEATED * ("rows" in options)]
    table = people.iloc[rows].set_axis(pd.Index([f"R{n:03}" for n in range(len(rows))], name="id"))
    views = {"clinical": table[["size", "sex", "batch", "centre"]]}
    for view in ("rna", "protein"):
        values = x[rows] @ rng.normal(size=(2, 5)) + rng.normal(0, 0.6, (len(rows), 5))
        views[view] = pd.DataFrame(values, table.index).add_prefix(f"{view}_")
    views["protein"] = views["protein"][~table["patient"].isin(ids[:5])]
    for view in unused_views(options)[: None if "view_out" not in options else -1]:
        del views[view]
    design = {"groups": "rows", "cause": "cause", "entry": "entry"}
    columns = {"groups": "patient", "cause": "cause", "entry": "age"}
    chosen = {key: columns[key] for key in design if design[key] in options}
    views["outcome"] = table[["followed", "event", *chosen.values()]]
    folder.mkdir(parents=True)
    for view, values in views.items():
        values.to_csv(folder / f"{view}.csv")
    lines = [f'{key} = "{column}"' for key, column in chosen.items()]
    lines.insert("rows" in options, '[outcome]\ntime = "followed"\nevent = "event"')
    (folder / "cohort.toml").write_text("\n".join(["version = 3", 'time_unit = "years"', *lines]))
    return people


def unused_views(options):
    """List the views that the model is not given. With view_out, the cohort still has the last."""
    if "clinical_only" in options:
        return ["rna", "protein"]
    return ["clinical"] if "no_clinical" in options else ["protein"] * ("view_out" in options)


def prepare(root, name):
    """Write a run's cohort, and return its patients, its analysis and its command's arguments."""
    options, name = name.split(), name.replace(" ", "-")
    people = write_study(folder := root / "cohorts" / name, options)
    settings = {"n_latent": None, "max_latent": 2, "n_starts": 1}
    of_model, of_folds = ["--max-latent", 2, "--n-starts", 1], ["--folds", 3]
    for option in SETTINGS.keys() & options:
        settings |= SETTINGS[option][0]
        flags = of_folds if option in ("horizon", "leave_out") else of_model
        flags += SETTINGS[option][1].split()
    if "view_out" in options:
        settings["without"] = (unused_views(options)[-1],)
        of_model += ["--views", *{"clinical", "rna", "protein"} - set(unused_views(options))]
    return SimpleNamespace(
        options=options,
        people=people,
        folder=folder,
        analysis=analysed(root, name, [], **settings),
        of_model=[folder, *of_model],
        of_folds=of_folds,
    )


def command(*arguments):
    """Run a command once, and return its result as text and as JSON."""

    def both_ways(output, warned, _as_json):
        for as_json in (False, True):
            show(output, warned, as_json)
            print(end="\0")

    with pytest.MonkeyPatch.context() as patch, redirect_stdout(StringIO()) as printed:
        patch.setattr(parser, "show", both_ways)
        assert main(list(map(str, arguments))) == 0
    text, facts, _ = printed.getvalue().split("\0")
    return SimpleNamespace(text=text, facts=json.loads(facts))


@pytest.fixture
def less_work(monkeypatch):
    """Halve the patients once for subtypes, and make no fit twice from the very same request."""
    monkeypatch.setattr(clustering, "_SPLITS", 1)
    done = {}

    def fit_once(variant, request, fit):
        asked = replace(request, frame=request.frame.to_csv(), progress=None)
        with np.printoptions(threshold=10**6):
            key = repr([type(variant), asked])
        return done.get(key) or done.setdefault(key, fit(variant, request))

    for kind in (Extended, Published):
        monkeypatch.setattr(kind, "fit", partialmethod(fit_once, fit=kind.fit))


def test_the_runs_hold_every_pair_that_is_not_refused():
    every = set(map(frozenset, combinations([*DESIGNS, *SETTINGS], 2)))
    every.remove(frozenset(["clinical_only", "no_clinical"]))  # which leaves no view at all
    run = {frozenset(pair) for name in RUNS for pair in combinations(name.split(), 2)}
    assert every - run == {frozenset(pair.split()) for pair in REFUSED}


@pytest.mark.parametrize("name", [*REFUSED, "no_clinical strata view_out"])
def test_a_pair_that_cannot_work_is_refused_before_any_job(root, name, capsys):
    run = prepare(root, name)
    with pytest.raises(InputError, match=r"published|clinical"):
        run.analysis.check_feasible([COMPARE])
    assert main(list(map(str, ["compare", *run.of_model, *run.of_folds]))) == 2
    assert re.search("published|clinical", capsys.readouterr().err)


@pytest.mark.parametrize("name", RUNS)
def test_the_pages_the_report_and_the_commands_agree(root, tab, name, monkeypatch, less_work):
    run = prepare(root, name)
    run.has_both = not {"clinical_only", "no_clinical"} & {*run.options}
    run.methods = ["gplvm_wphm", "without_omics" if run.has_both else "kaplan_meier"]
    for method, comparator in COMPARATORS.items():
        monkeypatch.setattr(comparator, "early", method in run.methods)
    analysis, saved = run.analysis, run.folder.with_suffix(".npz")
    tasks = [FIT, VERDICT, INTERPRETATION, SCAN, analysis.settings.kernel]
    tasks += [VIEWS] * (run.has_both and not {"screen", "published"} & {*run.options})
    analysis.check_feasible(tasks)
    for task in tasks:
        analysis.compute(task, silent)
    for task in (HELD_OUT, COMPARE):  # the first verdict has their folds, and fewer methods
        Results(analysis.workspace).copy(analysis.key(VERDICT), analysis.key(task))
    run.claims = statements(study_of(analysis))
    paths = {"/", "/summary", "/latent", "/compare", "/dimensions"}
    paths |= {claim.page for claim in run.claims if claim.page}
    run.pages = {path: ShownPage(tab, path[1:] + analysis.settings.query()) for path in paths}
    run.report = ShownReport(downloads._report(analysis))
    run.fit = command("fit", *run.of_model, "-o", saved)
    check_counts(run)
    check_summary(run)
    check_hazard_ratios(run)
    check_scores(run)
    check_dimensions(run)
    check_new_patients(run, saved)


def of_interest(run):
    people = run.people
    return people["cause"] == "cancer" if "cause" in run.options else people["event"] == 1


def check_counts(run):
    people, cohort, events = run.people, run.pages["/"], of_interest(run)
    competing = [people["event"].sum() - events.sum()] * ("cause" in run.options)
    expected = [N, events.sum(), *competing, N - people["event"].sum()]
    header, *rows = cohort.table("characteristics")
    assert numbers(" ".join(header)) == expected
    cells = {row[0]: row[1:] for row in rows}
    observed = cells["Time observed, years: median (quartiles)"][0]
    assert numbers(observed)[0] == pytest.approx(people["followed"].median(), rel=0.005)
    if "no_clinical" not in run.options:
        assert numbers(cells["Sex: f"][1])[0] == (events & (people["sex"] == "f")).sum()
        assert run.report.tables["The patients"] == [header, *rows]
    assert f"Everyone ({events.sum()} events in {N})" in cohort.traces("cohort-survival")
    groups = [name for name in run.pages["/latent"].traces("risk-groups") if name and "(" in name]
    split = "rows" in run.options  # a patient may then be half in each group, which is rounded
    assert_allclose(np.sum([*map(numbers, groups)], axis=0), [events.sum(), N], atol=split)
    for view, _, have, lack, _ in cohort.table("cohort-views")[1:]:
        assert [int(have), int(lack)] == ([N - 5, 5] if view == "Protein" else [N, 0])
    flow = re.search(r"\d+ used to fit the model[^;\n]*", run.report.words)[0]
    assert numbers(flow) == expected
    rows = [N + REPEATED] * ("rows" in run.options)
    every = [N, *rows, people["event"].sum()]
    assert numbers(run.fit.text.partition("\n")[0]) == every + [events.sum()] * bool(competing)
    check = command("check", run.folder)
    assert numbers(check.text)[: len(every)] == every
    assert [check.facts["patients"], check.facts["events"]] == [N, people["event"].sum()]


def check_summary(run):
    """Check that each claim is in the report, and that its numbers are where its link leads."""
    for claim in run.claims:
        assert claim.text in run.pages["/summary"].words
        assert claim.text in run.report.words
        for words in re.findall(CITED, claim.text) if claim.page else []:
            assert words in run.pages[claim.page].everything, claim
        if "(p " in claim.text and claim.page == "/latent":
            for sentence in claim.text.split(". "):
                assert sentence in run.pages["/latent"].words
                assert sentence in run.fit.text
    for title, figure in run.report.figures.items():
        for trace in figure["data"]:
            assert set(map(str, trace.get("x") or [0])) != {"None"}, title
    for shown in (*(page.words for page in run.pages.values()), run.report.words, run.fit.text):
        assert not re.search(r"\b(nan|inf)\b|<NA>", shown)


def check_hazard_ratios(run):
    page, people, events = run.pages["/latent"], run.people, of_interest(run)
    header, *rows = page.table("ratio-table")
    assert run.report.tables["Hazard ratios"] == [header, *rows]
    printed = re.sub(" +", " ", run.fit.text)
    assert all(" ".join(row) in printed for row in rows)
    exact = page.csv("ratio-table").set_index(["term", "comparison"])
    fitted = pd.DataFrame(run.fit.facts["hazard_ratios"]).set_index(["term", "comparison"])
    columns = ["hazard_ratio", "hazard_ratio_alone", "p", "patients", "events"]
    assert_allclose(exact[columns], fitted.loc[exact.index, columns].astype(float), rtol=1e-4)
    cells = {row[0]: dict(zip(header, row, strict=True)) for row in rows}
    for row, (_, term) in zip(cells.values(), exact.iterrows(), strict=True):
        cell = row["Adjusted (95% interval)"]
        assert ("withheld" in cell) == (term["method"] == "withheld")
        if np.isfinite(term["hazard_ratio"]):
            assert numbers(cell)[0] == pytest.approx(term["hazard_ratio"], abs=0.0051)
            assert ("Firth" in cell) == (term["method"] == "Firth")
    if (first := cells.get("Dimension 1, per SD")) and "published" not in run.options:
        assert [first["Patients"], first["Events"]] == [str(N), str(events.sum())]
        for p in (first["p, alone"], first["p, adjusted"])[: 2 - ("no_clinical" in run.options)]:
            assert f"(p = {p})".replace("= <", "< ") in page.words
    if not {"published", "no_clinical"} & {*run.options}:
        label = next(label for label in cells if label.startswith("Batch"))
        sides = [people["batch"] == level for level in label.split()[1:4:2]]
        assert numbers(cells[label]["Patients"]) == [side.sum() for side in sides]
        assert numbers(cells[label]["Events"]) == [(side & events).sum() for side in sides]


def check_scores(run):
    page, analysis, methods = run.pages["/compare"], run.analysis, run.methods
    assert run.report.tables["Scores on held-out patients"] == page.table("compare-table")
    compare = command("compare", *run.of_model, *run.of_folds, "--methods", *methods)
    exact = page.csv("compare-table").set_index(["metric", "method"])
    for metric, rows in compare.facts["intervals"].items():
        printed = pd.DataFrame(rows).set_index("method").astype(float)
        assert_allclose(exact.loc[metric].loc[methods], printed.loc[methods], atol=1e-4)
    folds = pd.DataFrame(compare.facts["scores"]).query("method == 'gplvm_wphm'")
    assert [folds["patients"].sum(), folds["events"].sum()] == [N, of_interest(run).sum()]
    horizon = compare.facts["horizon"]
    assert horizon == analysis.outcome.scored_to(analysis.settings.horizon).horizon
    assert horizon == 4 or "horizon" not in run.options
    assert f"stop at {horizon:.3g} years" in page.words
    assert f"up to {horizon:.3g} years" in run.report.words
    if run.has_both:
        assert "GPLVM-WPHM without the omics" in page.traces("decision-curves")
        gain = compare.facts["added_value"]
        assert gain in [claim.text for claim in run.claims]
        means = exact.loc["uno_c"]["estimate"]
        plain = means["gplvm_wphm"] - means["without_omics"]
        assert f"{plain:+z.3f}" in gain
        if analysis.has(VIEWS):
            assert page.traces("view-contributions")["Estimate"]["x"][-1] == pytest.approx(plain)


def check_dimensions(run):
    page, model = run.pages["/dimensions"], run.analysis.result(FIT)
    exact, searched = page.csv("all-fits"), run.analysis.selection()
    assert not {"held_out_c", "fold_c", "c_influence"} & {*exact}
    assert run.fit.facts["n_latent"] == model.n_latent_
    assert run.fit.facts["log_evidence"] == pytest.approx(model.log_evidence_)
    if "fixed_q" not in run.options:
        assert searched.best()["n_latent"] == model.n_latent_
    if "published" not in run.options:
        c = searched.table["held_out_c"]
        assert_allclose(exact["c_gain"], c - c[searched.best().name], atol=1e-9)


def check_new_patients(run, saved):
    """Predict for the cohort's own files on the page, by the command and by the library."""
    analysis, model = run.analysis, run.analysis.result(FIT)
    new = NewPatients.read(model, run.folder).first(4)
    X, entry = analysis.cohort.X.loc[new.X.index], None
    if "entry" in run.options:
        entry = run.people["age"].to_numpy()[[int(name[1:]) for name in X.index]]
    predict = model.predict_incidence if "cause" in run.options else model.predict_survival
    expected = [
        predict(X[row : row + 1], [3 + (start or 0)], entry=start)[0, 0]
        for row, start in enumerate([None] * 4 if entry is None else entry)
    ]
    at = horizons.parse("3", "years", analysis.cohort)
    table = batch.card(analysis, new, at)[-1]
    rows = table["predictions"].children[1].children
    shown = [numbers(row.children[2 + (entry is not None)].children)[0] for row in rows]
    assert_allclose(shown, 100 * np.array(expected), atol=1)
    patients = command("predict", saved, run.folder, "--times", 3, "--after-entry").facts[
        "patients"
    ]
    column = "incidence_at_3" if "cause" in run.options else "survival_at_3"
    by_id = {patient["id"]: patient[column] for patient in patients}
    assert_allclose([by_id[name] for name in X.index], expected, atol=1e-4)
