"""The `gplvm-wphm` command. Results go to stdout; progress and errors to stderr."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

from . import __version__
from .cohort.cohort import CLINICAL, Cohort
from .cohort.reader import read_cohort, read_patients
from .errors import InputError, collected_warnings, counted
from .evaluation import cross_validate, select_dimensions
from .evaluation.cross_validation import METHOD_NAMES, for_cohort
from .model.estimator import GPLVMWPHM
from .model.kernels import KERNELS
from .model.search import CRITERIA
from .printing import Output, show, write_csv
from .progress import Progress
from .workspace.examples import EXAMPLES, example


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        with collected_warnings() as warned:
            output = options.run(options)
        if output is not None:
            show(output, warned, options.json)
    except InputError as error:
        print(f"gplvm-wphm: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(
            f"gplvm-wphm: {error}. Check the path, its permissions and free space.", file=sys.stderr
        )
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "gplvm-wphm", description="Survival analysis of multi-view cohorts.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    sub = {}
    for run in (_serve, _fit, _select, _compare, _predict):
        name = run.__name__.lstrip("_")
        sub[name] = commands.add_parser(
            name, help=run.__doc__, description=run.__doc__, allow_abbrev=False
        )
        sub[name].set_defaults(run=run)

    add = sub["serve"].add_argument
    add("--host", default="127.0.0.1", help="a loopback address (default: %(default)s)")
    add("--port", type=int, default=8050, help="default: %(default)s")
    add(
        "--workspace",
        metavar="DIR",
        help="default: GPLVM_WPHM_WORKSPACE, or ~/gplvm-wphm-workspace",
    )
    add("--open", action="store_true", help="open the dashboard in a browser")

    for name in ("fit", "select", "compare"):
        add = sub[name].add_argument
        add("cohort", help=f"a cohort folder, or an example: {', '.join(EXAMPLES)}")
        add("--views", nargs="+", metavar="VIEW", help="use only these views")
        if name == "select":
            add("--kernels", nargs="+", choices=KERNELS, default=list(KERNELS), help="default: all")
        else:
            add(
                "-q",
                "--n-latent",
                type=_number_or_auto,
                default="auto",
                metavar="Q",
                help="default: auto",
            )
            kernels = f"{', '.join(KERNELS)}, auto, or VIEW=KERNEL,VIEW=KERNEL (default: linear)"
            add("--kernel", type=_kernel, default="linear", help=kernels)
        add("--variant", default=GPLVMWPHM().variant, help="default: %(default)s")
        add(
            "--max-latent",
            type=int,
            default=10,
            metavar="Q",
            help="the largest q to try (default: 10)",
        )
        add(
            "--criterion",
            choices=CRITERIA,
            default="evidence",
            help="how q is chosen (default: evidence)",
        )
        add(
            "--n-starts",
            type=int,
            default=3,
            metavar="N",
            help="for nonlinear kernels (default: 3)",
        )
        add(
            "--screen",
            type=int,
            metavar="K",
            help="keep the top K features by univariate Cox models",
        )
        add("--seed", type=int, default=0, help="default: 0")
    sub["fit"].add_argument("-o", "--output", type=Path, metavar="FILE", help="save the model here")
    add = sub["compare"].add_argument
    add("--folds", type=int, default=8, help="default: 8")
    add(
        "--methods",
        nargs="+",
        choices=METHOD_NAMES,
        metavar="METHOD",
        help=f"of: {', '.join(METHOD_NAMES)}",
    )

    add = sub["predict"].add_argument
    add("model", help="a file saved by fit")
    add("patients", help="a folder with a table for each view, or one view's table")
    add(
        "--times",
        nargs="+",
        type=float,
        default=[],
        metavar="T",
        help="also give survival at these times",
    )
    add("-o", "--output", type=Path, metavar="FILE", help="also write the table here, as CSV")
    for name in ("fit", "select", "compare", "predict"):
        sub[name].add_argument("--json", action="store_true", help="print the result as JSON")
    return parser


def _number_or_auto(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _kernel(text: str) -> str | dict[str, str]:
    pairs = (pair.partition("=") for pair in text.split(","))
    return {view: kernel for view, _, kernel in pairs} if "=" in text else text


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    layout = "{percentage:3.0f}% |{bar:24}| {elapsed} {desc}"
    with tqdm(total=1.0, bar_format=layout, leave=False, file=sys.stderr) as bar:

        def report(fraction: float, message: str) -> None:
            bar.n = min(fraction, 1.0)
            bar.set_description_str(message)

        yield report


def _cohort_and_model(options: argparse.Namespace) -> tuple[Cohort, GPLVMWPHM]:
    is_example = options.cohort in EXAMPLES and not Path(options.cohort).exists()
    cohort = example(options.cohort) if is_example else read_cohort(options.cohort)
    cohort = cohort.with_views(options.views) if options.views else cohort
    model = GPLVMWPHM(random_state=options.seed)
    shared = {name: value for name, value in vars(options).items() if name in model.get_params()}
    return cohort, for_cohort(model.set_params(**shared), cohort)


def _check_destination(path: Path | None) -> None:
    """Before the work, so that none is lost."""
    if path is not None and (path.is_dir() or not path.parent.is_dir()):
        raise InputError(f"Cannot write {path}. Give a file name in a folder that exists.")


def _serve(options: argparse.Namespace) -> None:
    """Run the dashboard."""
    from .dashboard.server import create_app, serve

    serve(create_app(options.workspace), options.host, options.port, options.open)


def _fit(options: argparse.Namespace) -> Output:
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
        f"Coefficients {' '.join(f'{b:.3g}' for b in model.coef_)}",
        f"Saved to {options.output}"
        if options.output
        else "Not saved: add --output model.npz to keep it.",
    ]
    views = pd.DataFrame(model.hyperparameters_).T.assign(kernel=model.kernel_).rename_axis("view")
    facts = {name: getattr(model, f"{name}_") for name in names}
    return Output(facts, lines, views.reset_index(), [*cohort.notes, *model.notes_])


def _select(options: argparse.Namespace) -> Output:
    """Choose the number of latent dimensions and the kernel."""
    cohort, model = _cohort_and_model(options)
    with _progress_bar() as progress:
        selection = select_dimensions(cohort, model, kernels=options.kernels, progress=progress)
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
    return Output(facts, lines, selection.table, [*cohort.notes, *selection.notes])


def _compare(options: argparse.Namespace) -> Output:
    """Cross-validate the model against its comparators."""
    cohort, model = _cohort_and_model(options)
    with _progress_bar() as progress:
        result = cross_validate(
            cohort,
            model,
            n_folds=options.folds,
            methods=options.methods,
            random_state=options.seed,
            progress=progress,
        )
    summary = result.summary().reset_index()
    lines = [
        f"{options.folds} stratified folds; Uno's C up to {result.horizon:,.4g} {cohort.time_unit}"
    ]
    facts = {
        "horizon": result.horizon,
        "time_unit": cohort.time_unit,
        "summary": summary,
        "scores": result.scores,
        "fits": result.fits,
    }
    return Output(facts, lines, summary, [*cohort.notes, *result.notes])


def _predict(options: argparse.Namespace) -> Output:
    """Predict for new patients from a saved model."""
    _check_destination(options.output)
    model = GPLVMWPHM.load(options.model)
    preprocessor = model._trained.preprocessor
    categorical = [
        name for view in preprocessor.views if view.name == CLINICAL for name in view.categories
    ]
    X, notes = read_patients(
        options.patients, list(preprocessor.columns.unique(level=0)), categorical
    )
    parts = []
    with _progress_bar() as progress:
        for start in range(0, len(X), 500):
            progress(start / len(X), f"patient {start + 1:,} of {len(X):,}")
            rows = X.iloc[start : start + 500]
            values = np.hstack([model.predict_survival(rows, options.times), model.transform(rows)])
            names = [
                *(f"survival_at_{time:g}" for time in options.times),
                *model.get_feature_names_out(),
            ]
            parts.append(model.predict_summary(rows).join(pd.DataFrame(values, rows.index, names)))
    table = pd.concat(parts).reset_index()
    if options.output:
        write_csv(table, options.output)
    if not model.converged_:
        notes.append("This model's fit did not converge, so do not rely on it.")
    lines = [
        f"{counted(len(table), 'patient')}; times in {model.time_unit_}; a higher risk is worse"
    ]
    return Output({"time_unit": model.time_unit_, "patients": table}, lines, table, notes)
