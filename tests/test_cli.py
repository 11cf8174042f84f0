import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gplvm_wphm import GPLVMWPHM, Cohort, read_cohort
from gplvm_wphm.cli import main, parser
from gplvm_wphm.cli.printing import show
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.evaluation import scan_features
from gplvm_wphm.evaluation.outcome import AnalysedOutcome
from gplvm_wphm.figures.hazard_ratios import effect_curves, forest
from tests.helpers import designed_cohort, messy_cohort, write_cohort
from tests.interpretation.expression import HARMFUL, MODULES, expression_cohort

ROOT = Path(__file__).parents[1]


@pytest.fixture
def folder(tmp_path):
    return write_cohort(messy_cohort(), tmp_path / "study")


@pytest.fixture
def run(capsys, monkeypatch):
    def show_both_ways(output, warned, as_json):
        show(output, warned, as_json=False)
        print(end="\0")
        show(output, warned, as_json)

    def both_ways(*arguments):
        """Run a command once, and return its result as text for people and as JSON."""
        with monkeypatch.context() as patch:
            patch.setattr(parser, "show", show_both_ways)
            assert main([*map(str, arguments), "--json"]) == 0
        printed = capsys.readouterr()
        assert "%" in printed.err  # the progress bar
        text, facts = printed.out.split("\0")
        return text, json.loads(facts)

    return both_ways


@pytest.mark.parametrize("variant", ["extended", "published"])
def test_fit_then_predict_equals_the_library(folder, tmp_path, run, variant):
    saved, table = tmp_path / "model.npz", tmp_path / "out.csv"
    text, facts = run("fit", folder, "-q", 2, "--variant", variant, "-o", saved)
    cohort = read_cohort(folder)
    model = GPLVMWPHM(2, variant=variant).fit(cohort.X, cohort.y)
    assert "q = 2" in text
    assert facts["log_evidence"] == pytest.approx(model.log_evidence_)
    text, facts = run("predict", saved, folder, "--times", 5, 900, "-o", table)
    written = pd.read_csv(table, index_col="id").loc[cohort.X.index]
    assert_allclose(
        written["survival_at_5"], model.predict_survival(cohort.X, [5])[:, 0], atol=1e-6
    )
    assert ("lower_90_at_5" in written) == (variant == "extended")
    assert len(facts["patients"]) == 60
    assert "is an extrapolation" in text


def test_predict_from_one_view_keeps_ids_as_text(folder, tmp_path, run):
    run("fit", folder, "-q", 2, "-o", tmp_path / "model.npz")
    new = read_cohort(folder).view("view_2").iloc[20:22].set_axis(["=1+1", "007"])
    new.to_csv(tmp_path / "view_2.csv")
    run("predict", tmp_path / "model.npz", tmp_path / "view_2.csv", "-o", tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv", dtype=str)["id"].tolist() == ["'=1+1", "007"]


def test_a_transform_follows_the_model_to_new_files(folder, tmp_path, run, capsys):
    (2 ** read_cohort(folder).view("view_2")).to_csv(folder / "view_2.csv")
    saved, settings = tmp_path / "model.npz", folder / "cohort.toml"
    settings.write_text('time_unit = "years"\n[views.view_2]\ntransform = "log2"\n')
    run("fit", folder, "-q", 2, "--views", "view_2", "-o", saved)
    expected = GPLVMWPHM.load(saved).predict(read_cohort(folder).with_views(["view_2"]).X[10:])
    settings.unlink()
    _, facts = run("predict", saved, folder / "view_2.csv")
    assert_allclose([patient["risk"] for patient in facts["patients"][10:]], expected, atol=1e-6)
    assert main(["validate", str(saved), str(folder)]) == 2
    assert 'set transform = "log2"' in capsys.readouterr().err


def test_check_reports_every_error_with_its_place(folder, capsys):
    assert main(["check", str(folder)]) == 0
    assert "60 patients" in capsys.readouterr().out
    (folder / "view_1.csv").write_text("id,a\nP001,1\nP002,high\n")
    (folder / "view_2.csv").write_text("id,a\nP001,1\nP001,2\n")
    assert main(["check", str(folder), "--json"]) == 2
    facts = json.loads(capsys.readouterr().out)
    errors = [finding for finding in facts["findings"] if finding["level"] == "error"]
    assert {(e["file"], e["line"], e["column"], e["value"]) for e in errors} == {
        ("view_1.csv", 3, "a", "high"),
        ("view_2.csv", 3, "id", "P001"),
    }
    assert all(error["consequence"] and error["remedy"] for error in errors)
    assert not facts["usable"]


def test_select(folder, run):
    text, facts = run(
        "select", folder, "--kernels", "linear", "--max-latent", 3, "--criterion", "bic"
    )
    assert facts["best"] == {"kernel": "linear", "n_latent": 2}
    assert facts["advice"] in text
    table = pd.DataFrame(facts["table"])
    assert_allclose(table["c_gain"], table["held_out_c"] - table["held_out_c"][1], atol=1e-12)
    assert "fold_c" in table and "c_influence" not in table and "held_out_c" not in text


def test_compare_and_validate(folder, tmp_path, run):
    methods = ["--methods", "gplvm_wphm", "ridge_cox"]
    text, facts = run(
        "compare", folder, "-q", 2, "--folds", 3, "--horizon", 10, "--each-view", *methods
    )
    assert facts["horizon"] == 10
    assert facts["verdict"] in text
    assert len(facts["scores"]) == 3 * 5
    run("fit", folder, "-q", 2, "-o", tmp_path / "model.npz")
    text, facts = run("validate", tmp_path / "model.npz", folder)
    assert [row["metric"] for row in facts["scores"]] == ["uno_c", "harrell_c", "auc", "brier"]
    assert "flatter" in text
    (hazards,) = (row for row in facts["checks"] if row["check"] == "proportional_hazards")
    assert hazards["sentence"] in text
    assert re.search("that of (age|stage)|covariates? tested", hazards["sentence"])


def test_fit_names_an_effect_that_changes_over_time_and_the_figure_draws_it(tmp_path, run):
    rng, marked = np.random.default_rng(1), np.arange(300) % 2
    time, end = rng.weibull(np.where(marked, 0.7, 2.0)), rng.uniform(1, 2.5, 300)
    clinical = pd.DataFrame({"marker": np.array(["no", "<b>yes"])[marked], "size": rng.random(300)})
    X = pd.concat({"clinical": clinical.rename_axis("id").rename("P{}".format)}, axis=1)
    cohort = Cohort(X, make_outcome(time < end, 365 * np.minimum(time, end)), "days")
    saved = tmp_path / "model.npz"
    text, facts = run("fit", write_cohort(cohort, tmp_path / "study"), "-o", saved)
    ((name, curve),) = facts["changing_effects"].items()
    curve, model = pd.DataFrame(curve), GPLVMWPHM.load(saved)
    assert name.startswith("marker") and np.ptp(np.sign(np.log(curve["hazard_ratio"]))) == 2
    (line,) = (line for line in text.splitlines() if re.match("Marker.*over time", line))
    assert all(f"{ratio:.2f} (" in line for ratio in curve["hazard_ratio"].iloc[[0, -1]])
    (chart,) = effect_curves(model, AnalysedOutcome.of(cohort)).values()
    assert_allclose(chart.figure.data[-1].y, curve["hazard_ratio"])
    assert_allclose(chart.figure.data[-1].x, curve["time"] * 12 / 365.25)
    assert "<b>" not in str(forest(model).figure.layout.yaxis.ticktext)


def test_cause_strata_and_adjustment_reach_the_reports_methods(tmp_path):
    folder = write_cohort(designed_cohort(), tmp_path / "study")
    design = ["-q", 1, "--cause", "cancer", "--strata", "centre", "--adjust-for", "batch"]
    options = ["--folds", 2, "--methods", "clinical_cox", "-o", tmp_path / "report.html"]
    assert main(list(map(str, ["report", folder, *design, *options]))) == 0
    report = (tmp_path / "report.html").read_text("utf-8")
    for words in ("of interest was cancer", "level of centre had", "effect of batch was regressed"):
        assert words in report


def test_interpret_and_scan(tmp_path, run):
    folder, gmt = write_cohort(expression_cohort(gap=8), tmp_path / "genes"), tmp_path / "own.gmt"
    gmt.write_text("\t".join(["=harm", "", *MODULES[HARMFUL]]))
    options = ["-q", 2, "--gene-sets", gmt, "--patients", folder, "-o", tmp_path / "out.csv"]
    text, facts = run("interpret", folder, *options)
    assert "2 stable subtypes" in text
    assert pd.read_csv(tmp_path / "out.csv")["gene_set"].tolist() == ["'=harm"] * 2
    given = {patient["id"]: max("AB", key=patient.get) for patient in facts["patients"]}
    assert given == facts["subtypes"]["labels"]
    text, facts = run("scan", folder, "--adjust-for", "age", "--strata", "batch")
    expected = scan_features(read_cohort(folder), ["age"], strata="batch")
    assert_allclose([row["p"] for row in facts["features"]], expected["p"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "nowhere"], "is not a folder"),
        (["fit", "simulation", "-q", "many"], "n_latent"),
        (["fit", "simulation", "--views", "rna"], "view_1"),
        (["fit", "simulation", "--kernel", "view_1=linear"], "one kernel for each view"),
        (["fit", "simulation", "-o", "no/such/model.npz"], "folder that exists"),
        (["interpret", "simulation", "--gene-sets", "absent.gmt"], "cannot be read"),
        (["scan", "tcga_acc", "--adjust-for", "agee"], "no clinical column called agee"),
        (["predict", "absent.npz", "."], "cannot be opened"),
    ],
)
def test_mistakes_get_a_message(arguments, message, capsys):
    assert main(arguments) == 2
    assert message in capsys.readouterr().err


def command(*arguments, **settings):
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=200,
        **settings,
    )


def test_serve_refuses_anything_but_loopback(tmp_path):
    refused = command(
        "-m", "gplvm_wphm", "serve", "--host", "lab.invalid", "--workspace", tmp_path, cwd=ROOT
    )
    assert refused.returncode == 2
    assert "SSH tunnel" in refused.stderr
