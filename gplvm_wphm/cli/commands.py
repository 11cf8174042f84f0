"""What each of the command line's commands does."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from .. import evaluation
from ..cohort.cohort import Cohort
from ..cohort.reading.read_cohort import read_cohort
from ..cohort.reading.read_patients import read_patients
from ..errors import InputError, counted
from ..evaluation.comparators.methods import MODEL
from ..evaluation.scores.metrics import METRICS
from ..evaluation.validation.cross_validation import for_cohort
from ..model.estimator import GPLVMWPHM
from ..model.survival.prognosis import check_times
from ..progress import Progress
from ..workspace.store.examples import EXAMPLES, example
from .printing import Output, write_csv


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    layout = "{percentage:3.0f}% |{bar:24}| {elapsed} {desc}"
    with tqdm(total=1.0, bar_format=layout, leave=False, file=sys.stderr) as bar:

        def report(fraction: float, message: str) -> None:
            bar.n = min(fraction, 1.0)
            bar.set_description_str(message)

        yield report


def _cohort(options: argparse.Namespace) -> Cohort:
    name, endpoint = options.cohort, vars(options).get("endpoint")
    if name not in EXAMPLES or Path(name).exists():
        return read_cohort(name, endpoint=endpoint)
    if endpoint:
        raise InputError(f"The example {name} has one endpoint. Leave out --endpoint.")
    return example(name)


def _cohort_and_model(options: argparse.Namespace) -> tuple[Cohort, GPLVMWPHM]:
    cohort = _cohort(options)
    cohort = cohort.with_views(options.views) if options.views else cohort
    model = GPLVMWPHM(random_state=options.seed)
    shared = {name: value for name, value in vars(options).items() if name in model.get_params()}
    return cohort, for_cohort(model.set_params(**shared), cohort)


def _check_destination(path: Path | None) -> None:
    """Before the work, so that none is lost."""
    if path is not None and (path.is_dir() or not path.parent.is_dir()):
        raise InputError(f"Cannot write {path}. Give a file name in a folder that exists.")


def serve(options: argparse.Namespace) -> None:
    """Run the dashboard."""
    from ..dashboard import server

    server.serve(server.create_app(options.workspace), options.host, options.port, options.open)


def fit(options: argparse.Namespace) -> Output:
    """Fit the model to a cohort."""
    _check_destination(options.output)
    cohort, model = _cohort_and_model(options)
    with _progress_bar() as progress:
        model.fit(cohort.X, cohort.y, progress=progress)
    if options.output:
        model.save(options.output)
    names = (
        "n_latent",
        "kernel",
        "estimate",
        "converged",
        "log_evidence",
        "coef",
        "shape",
        "scale",
        "time_unit",
        "hyperparameters",
    )
    lines = [
        f"{cohort.name}: {len(cohort.y):,} patients, {cohort.y['event'].sum():,} events",
        f"q = {model.n_latent_}, {model.estimate_} estimate, "
        f"{'converged' if model.converged_ else 'NOT converged'}",
        f"Log evidence {model.log_evidence_:,.1f}",
        f"Weibull shape {model.shape_:.3g}, scale {model.scale_:,.4g} {model.time_unit_}",
        f"Saved to {options.output}"
        if options.output
        else "Not saved: add --output model.npz to keep it.",
    ]
    explained = model.variance_explained_.rename_axis("view").reset_index()
    facts = {name: getattr(model, f"{name}_") for name in names}
    facts |= {
        "variant": model.variant,
        "variance_explained": explained,
        "hazard_ratios": model.hazard_ratios(),
    }
    tables = [explained.rename(columns={"view": "variance explained"}), facts["hazard_ratios"]]
    return Output(facts, lines, tables, [*cohort.notes, *model.notes_])


def select(options: argparse.Namespace) -> Output:
    """Choose the number of latent dimensions and the kernel."""
    cohort, model = _cohort_and_model(options)
    with _progress_bar() as progress:
        selection = evaluation.select_dimensions(
            cohort, model, kernels=options.kernels, progress=progress
        )
    best, alone = (
        selection.best(survival)[["kernel", "n_latent"]].to_dict() for survival in (True, False)
    )
    lines = [
        f"Best by {selection.criterion}: q = {best['n_latent']}, {best['kernel']} kernel",
        f"Without survival: q = {alone['n_latent']}, {alone['kernel']} kernel",
    ]
    if not selection.has_turned():
        lines.append("The curve has not turned, so this q is a lower bound. Raise --max-latent.")
    facts = {
        "criterion": selection.criterion,
        "best": best,
        "best_without_survival": alone,
        "has_turned": selection.has_turned(),
        "table": selection.table,
    }
    return Output(facts, lines, [selection.table], [*cohort.notes, *selection.notes])


def compare(options: argparse.Namespace) -> Output:
    """Cross-validate the model against its comparators."""
    cohort, model = _cohort_and_model(options)
    with _progress_bar() as progress:
        result = evaluation.cross_validate(
            cohort,
            model,
            n_folds=options.folds,
            n_repeats=options.repeats,
            methods=options.methods,
            each_view=options.each_view,
            horizon=options.horizon,
            random_state=options.seed,
            progress=progress,
        )
    summary, differences = result.summary().reset_index(), result.differences().reset_index()
    lines = [
        f"{options.folds} stratified folds, {counted(options.repeats, 'repeat')}; scored up to "
        f"{result.horizon:,.5g} {cohort.time_unit}",
    ]
    facts = {"horizon": result.horizon, "time_unit": cohort.time_unit, "summary": summary}
    facts |= {
        name: getattr(result, name) for name in ("scores", "over_time", "calibration", "fits")
    }
    facts["differences"] = {metric: result.differences(metric).reset_index() for metric in METRICS}
    tables = [summary]
    if len(differences):
        facts["verdict"] = result.verdict()
        lines.append(result.verdict())
        tables.append(differences.rename(columns={"method": f"uno_c of {MODEL}, less that of"}))
    return Output(facts, lines, tables, [*cohort.notes, *result.notes])


def validate(options: argparse.Namespace) -> Output:
    """Score a saved model on a second cohort."""
    model, cohort = GPLVMWPHM.load(options.model), _cohort(options)
    with _progress_bar() as progress:
        result = evaluation.validate(model, cohort, horizon=options.horizon, progress=progress)
    lines = [
        f"{cohort.name}: scored up to {result.horizon:,.5g} {cohort.time_unit}, with 95% intervals",
        f"Its own Kaplan-Meier curve has an integrated Brier score of {result.reference_brier:.3f}",
    ]
    scores = result.scores.reset_index()
    facts = {name: getattr(result, name) for name in ("horizon", "reference_brier", "calibration")}
    facts |= {"time_unit": cohort.time_unit, "scores": scores}
    return Output(facts, lines, [scores, result.calibration], [*cohort.notes, *result.notes])


def predict(options: argparse.Namespace) -> Output:
    """Predict for new patients from a saved model."""
    _check_destination(options.output)
    model = GPLVMWPHM.load(options.model)
    features, categorical = model.fitted_.columns, model.fitted_.clinical_categories
    X, notes = read_patients(
        options.patients, list(features.unique(level=0)), categorical, features
    )
    parts = []
    with _progress_bar() as progress:
        for start in range(0, len(X), 500):
            progress(start / len(X), f"patient {start + 1:,} of {len(X):,}")
            parts.append(_predictions(model, X.iloc[start : start + 500], options.times))
    table = pd.concat(parts).reset_index()
    if options.output:
        write_csv(table, options.output)
    if any(time > model.follow_up_ for time in options.times):
        notes.append(
            f"Survival past {model.follow_up_:,.5g}, the longest follow-up, is an extrapolation."
        )
    if not model.converged_:
        notes.append("This model's fit did not converge, so do not rely on it.")
    lines = [
        f"{counted(len(table), 'patient')}; times in {model.time_unit_}; a higher risk is worse"
    ]
    return Output({"time_unit": model.time_unit_, "patients": table}, lines, [table], notes)


def _predictions(model: GPLVMWPHM, X: pd.DataFrame, times: list[float]) -> pd.DataFrame:
    assessment, at = model.fitted_.assess(X), check_times(times)
    table, curves = (
        assessment.summary().set_axis(X.index),
        {"survival": assessment.prognosis.survival(at)},
    )
    if band := assessment.prognosis.band(at, 0.9):
        curves["lower_90"], curves["upper_90"] = band
    for index, time in enumerate(times):
        for name, curve in curves.items():
            table[f"{name}_at_{time:.12g}"] = curve[:, index]
    table[list(model.get_feature_names_out())] = assessment.placement.x
    return table
