import csv
import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gplvm_wphm import GPLVMWPHM
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation.outcome import AnalysedOutcome
from gplvm_wphm.figures import tables
from gplvm_wphm.figures.hazard_ratios import forest, ratio_table
from gplvm_wphm.figures.latent import Space, flat_map, surface_reading
from gplvm_wphm.figures.names import feature_label, readable, set_name
from gplvm_wphm.figures.points import Crowd
from gplvm_wphm.figures.survival import observed_survival
from gplvm_wphm.figures.theme import duration, percent
from gplvm_wphm.figures.uncertainty import ellipses
from gplvm_wphm.model.survival.kaplan_meier import KaplanMeier
from gplvm_wphm.spreadsheets import as_csv
from tests.helpers import designed_cohort, messy_cohort


def test_text_in_a_csv_is_never_a_formula_and_numbers_stay_numbers():
    risky = ["=1+1", "+a", "-a", "@a", "\t=a", " =a", "\r=a"]
    table = pd.DataFrame({"=name": [*risky, "safe"], "value": -1.5})
    header, *rows = csv.reader(io.StringIO(as_csv(table).decode("utf-8-sig"), newline=""))
    assert header == ["'=name", "value"]
    assert rows == [*([f"'{text}", "-1.5"] for text in risky), ["safe", "-1.5"]]


def test_a_prediction_is_not_rounded_to_a_certainty():
    assert [percent(p) for p in (0.001, 0.006, 0.994, 0.999)] == ["<1%", "1%", "99%", ">99%"]


@pytest.mark.parametrize("coef", [[0.9, 0.3, 0.5], [-0.4, 2.0, -0.7]])
def test_each_contour_is_labelled_with_the_hazard_ratio_where_it_stands(coef):
    latent, coef = np.random.default_rng(0).normal(1, 1, (50, 3)), np.array(coef)
    labels = flat_map(Space(latent, latent @ coef, coef, [0, 2]), Crowd()).layout.annotations
    assert len(labels) > 3
    for label in labels:
        step = np.array([label.x, label.y]) - latent.mean(axis=0)[[0, 2]]
        assert float(label.text[1:]) == pytest.approx(np.exp(step @ coef[[0, 2]]), rel=0.01)


def test_withheld_ratios_are_said_so_and_those_alone_are_still_drawn():
    cohort = designed_cohort()
    with collected_warnings():
        model = GPLVMWPHM(1, cause="other").fit(cohort.X, cohort.y)
    exact, (table, key) = model.hazard_ratios(full=True), ratio_table(model)
    assert [row[5] for row in table.rows[1:]] == ["withheld"] * 4
    assert ["Firth" in row[3] for row in table.rows] == list(exact["method_alone"] == "Firth")
    assert "fewer than 5 events" in key
    (drawn,) = (trace for trace in forest(model, slice(1, None)).figure.data if trace.name)
    assert drawn.name == "Alone"
    assert_allclose(drawn.x, exact["hazard_ratio_alone"][1:])
    space = Space(model.latent_, model.latent_[:, 0], model.coef_, [0, 1])
    step = np.diff(space.latent_risk([np.array([0.0, model.latent_.std()])]))[0]
    assert f"×{np.exp(step):.2f}" in surface_reading(space, model)


def test_an_outline_holds_nine_tenths_of_the_uncertainty():
    covariance = np.array([[2.0, -0.9], [-0.9, 0.6]])
    outline = ellipses(np.array([[3.0, 1.0]]), covariance[None])
    steps = np.column_stack([outline["x"], outline["y"]])[:-1] - [3, 1]
    distance = np.sum(steps @ np.linalg.inv(covariance) * steps, axis=1)
    assert_allclose(1 - np.exp(-distance / 2), 0.9, rtol=1e-4)


def test_a_long_curve_is_drawn_closely_and_says_so():
    rng = np.random.default_rng(0)
    y = make_outcome(rng.random(5000) < 0.7, rng.uniform(size=5000))
    curve, (figure, reading) = KaplanMeier.of(y), observed_survival(AnalysedOutcome(y, y, "years"))
    line = figure.data[2]
    assert len(line.x) <= 2000
    assert_allclose(line.y, curve.at(line.x))
    assert "2,000 even times" in reading


@pytest.mark.parametrize(
    ("unit", "end", "title", "shown_end"),
    [("days", 3652.5, "years", 10), ("weeks", 365.25 / 7, "months", 12), ("days", 30, "days", 30)],
)
def test_long_follow_up_is_drawn_in_years_or_months(unit, end, title, shown_end):
    y = make_outcome(np.arange(10) % 2, np.linspace(0.1, 1, 10) * end)
    figure = observed_survival(AnalysedOutcome(y, y, unit, is_death=True)).figure
    curve, at_risk = figure.data[2], figure.data[-1]
    titles = figure.layout.xaxis.title.text, figure.layout.yaxis.title.text
    assert titles == (f"Time ({title})", "Alive")
    assert curve.x[-1] == pytest.approx(shown_end) and curve.x[-1] < figure.layout.xaxis.range[1]
    assert figure.layout.xaxis.tickvals == pytest.approx(np.round(at_risk.x))
    assert int(at_risk.text[1]) == np.sum(y["time"] * shown_end / end >= at_risk.x[1] - 1e-9)
    assert duration(end, unit) == f"{shown_end} {title}"


def test_labels_are_readable_and_genes_keep_their_spelling():
    assert readable("pathology_T_stage") == "Pathology T stage"
    assert readable("AGE_AT_DIAGNOSIS") == "Age at diagnosis"
    assert feature_label("mrna", "c1orf_5") == "c1orf_5 (mRNA)"
    assert set_name("HALLMARK_E2F_TARGETS") == "E2F targets"


def test_the_cohort_table_counts_as_pandas_does():
    cohort = messy_cohort()
    rows = {
        row[0]: row[1:] for row in tables.characteristics(cohort, AnalysedOutcome.of(cohort)).rows
    }
    stage = cohort.X["clinical", "stage"]
    with_event = stage[cohort.y["event"]].dropna()
    assert rows["Stage: I"][1] == f"{(with_event == 'I').sum()} ({(with_event == 'I').mean():.0%})"
    assert rows["Stage: I"][3] == str(stage.isna().sum())
    assert rows["Age: median (quartiles)"][0].startswith(
        f"{cohort.X['clinical', 'age'].median():g} ("
    )
