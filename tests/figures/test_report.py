import json
import re

import numpy as np
import pytest

from gplvm_wphm import GPLVMWPHM, Cohort, read_cohort
from gplvm_wphm.cli import main
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation import cross_validate
from gplvm_wphm.evaluation.interpretation.atlas import Atlas
from gplvm_wphm.figures.report import Study, report
from tests.helpers import small_cohort, write_cohort
from tests.workspace.analysed import MARKUP, untidy_cohort


def without_plotly(html):
    return html[: html.index("</main>")]


@pytest.mark.slow
def test_the_command_writes_the_runs_own_settings_and_scores(tmp_path, capsys):
    folder, file = write_cohort(untidy_cohort(), tmp_path / "study"), tmp_path / "out.html"
    options = "--max-latent 2 --screen 7 --folds 3 --repeats 2 --seed 9 --horizon 6 --json"
    arguments = ["--views", "clinical", "view_2", "--methods", "clinical_cox", "-o", str(file)]
    assert main(["report", str(folder), *options.split(), *arguments]) == 0
    facts, html = json.loads(capsys.readouterr().out), without_plotly(file.read_text("utf-8"))
    for words in (
        "leaving out view_1",
        "at most 7 features",
        "chosen from 1 to 2",
        "3-fold cross-validation stratified by event, repeated 2 times (seed 9)",
        "up to 6 years",
        "were Clinical-only Cox.",
    ):
        assert words in " ".join(facts["methods"])
        assert words in html
    expected = cross_validate(
        read_cohort(folder).with_views(["clinical", "view_2"]),
        GPLVMWPHM(max_latent=2, screen=7, random_state=9),
        n_folds=3,
        n_repeats=2,
        methods=["gplvm_wphm"],
        horizon=6,
        random_state=9,
    )
    estimate, lower, upper, _ = expected.intervals().iloc[0]
    assert f"{estimate:.3f} <span>({lower:.3f} to {upper:.3f})" in html
    assert MARKUP not in html


def test_an_unvalidated_model_is_called_so_and_no_patient_is_named():
    whole = small_cohort(views=[(8, 0.2)])
    X = whole.X.copy()
    X.iloc[:2] = np.nan
    notes = ("view_1.csv: left out 3 patients with no outcome (P901, P902, P903).",)
    cohort = Cohort(X, whole.y, notes=notes)
    with collected_warnings():
        model = GPLVMWPHM(1, variant="published").fit(cohort.X, cohort.y)
    html = without_plotly(report(Study(cohort, model, Atlas.of(model, cohort))))
    for words in (
        "has not been validated",
        "published variant",
        "set by the analyst",
        "left out 3 patients with no outcome",
        "Excluded: 2 patients with no value",
        f"58 used to fit the model: {whole.y['event'][2:].sum()} had the event",
    ):
        assert words in html
    assert "internal validation" not in html
    assert "log-transformed" not in html
    assert re.findall(r"\bP\d{3}\b", re.sub(r'"bdata": "[^"]*"', "", html)) == []
