"""The manual's code runs, and the functions that it names exist."""

import re
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gplvm_wphm import GPLVMWPHM
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.model.file.schema import RECORDS
from gplvm_wphm.model.inference import embedding
from gplvm_wphm.model.kernels import KERNELS
from gplvm_wphm.model.settings import CHOICES
from gplvm_wphm.model.variants.extended import risk
from gplvm_wphm.model.views.dense import DenseView
from tests.helpers import finite_differences, small_cohort

ROOT = Path(__file__).parents[1]


def python_blocks(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a page's code in a folder of its own, and returns the names that it made."""
    matplotlib.use("Agg")
    (tmp_path / "data").symlink_to(ROOT / "data")
    monkeypatch.chdir(tmp_path)

    def run(page):
        with collected_warnings():
            exec("\n".join(python_blocks(page)), names := {})
        return names

    return run


def test_the_readme(run):
    assert run("README.md")["model"].converged_


def test_the_tutorial_reaches_the_conclusions_that_it_states(run):
    names = run("docs/tutorial.md")
    assert 2 <= names["model"].n_latent_ < 6
    assert names["table"]["log_evidence"].is_monotonic_increasing
    assert names["lower"] > 0.5
    assert names["comparison"].differences().loc["without_omics", "lower"] < 0
    assert {path.name for path in Path().glob("*.png")} == {
        path.name for path in (ROOT / "docs").glob("tutorial-*.png")
    }


@pytest.mark.parametrize("page", ["model.md", "development.md"])
def test_named_functions_exist(page):
    named = re.findall(r"`([\w/]+\.py): ([\w.]+)`", (ROOT / "docs" / page).read_text())
    assert len(named) > 10
    for file, name in named:
        folder = "tests/model" if file.startswith("test_") else "gplvm_wphm/model"
        source = (ROOT / folder / file).read_text()
        assert all(re.search(rf"(def|class) {part}\b", source) for part in name.split(".")), name


def test_every_record_of_the_model_file_is_described():
    text = (ROOT / "docs/formats.md").read_text()
    assert [kind for kind in RECORDS if f"`{kind}`" not in text] == []


def test_the_guide_to_adding_a_term(monkeypatch):
    (code,) = (block for block in python_blocks("docs/development.md") if "Interaction" in block)
    exec(code, names := {"__package__": "gplvm_wphm.model.variants.extended.terms"})
    designs = [*risk.TERM_DESIGNS[:-1], names["InteractionDesign"], risk.TERM_DESIGNS[-1]]
    monkeypatch.setattr(risk, "TERM_DESIGNS", designs)
    rng = np.random.default_rng(0)
    X = {"clinical": rng.normal(size=(200, 2)), "rna": rng.normal(size=(200, 5))}
    truth = X["clinical"].prod(axis=1)
    model = GPLVMWPHM(1).fit(X, make_outcome(np.ones(200), rng.exponential(np.exp(-truth))))
    assert np.corrcoef(model.predict(X), truth)[0, 1] > 0.9
    assert_allclose(model.explain(X).sum(axis=1), model.predict(X), atol=1e-8)
    assert np.less(*model.predict_band(X, [0.5])).mean() > 0.99


def test_the_guide_to_adding_a_kernel(monkeypatch):
    (code,) = (block for block in python_blocks("docs/development.md") if "Matern" in block)
    exec(code, names := {"__package__": "gplvm_wphm.model.kernels"})
    kernel, rng = names["Matern"](), np.random.default_rng(0)
    view, x, theta = (
        DenseView(rng.normal(size=(8, 3)), kernel),
        rng.normal(size=(8, 2)),
        rng.random(3),
    )
    _, by_x, by_theta = view.evaluate(x, theta)
    assert_allclose(by_x, finite_differences(lambda x: view.evaluate(x, theta)[0], x), atol=1e-5)
    assert_allclose(
        by_theta, finite_differences(lambda t: view.evaluate(x, t)[0], theta), atol=1e-5
    )
    hessian = finite_differences(lambda x: view.evaluate(x, theta)[1], x)
    assert_allclose(view.hessian(x, theta), hessian.transpose(1, 0, 3, 2), atol=1e-5)

    monkeypatch.setitem(KERNELS, "matern", kernel)
    monkeypatch.setitem(CHOICES, "kernel", ("matern",))
    monkeypatch.setattr(embedding, "LARGEST_DENSE", 0)
    cohort = small_cohort(n=40)
    assert (
        GPLVMWPHM(2, "matern", n_starts=1).fit(cohort.X, cohort.y).score(cohort.X, cohort.y) > 0.7
    )
