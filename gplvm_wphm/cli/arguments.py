"""The arguments that several commands share, and the cohort and model that they describe."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

from ..cohort.cohort import Cohort
from ..cohort.reading.read_cohort import read_cohort
from ..errors import InputError
from ..evaluation.comparators.methods import METHOD_NAMES, MODEL
from ..evaluation.outcome import AnalysedOutcome
from ..evaluation.validation.cross_validation import for_cohort
from ..model.estimator import GPLVMWPHM
from ..model.kernels import KERNELS
from ..model.settings import CRITERIA, VARIANTS
from ..workspace.feasibility import check_design
from ..workspace.store.examples import EXAMPLES, example
from .printing import Output

Parsers: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
_DEFAULT = "default: %(default)s"


def add_command(
    parsers: Parsers, run: Callable[[argparse.Namespace], Output | None], has_json: bool = True
) -> argparse.ArgumentParser:
    """Add a command that takes its name and its help from the function that runs it."""
    parser = parsers.add_parser(
        run.__name__, help=run.__doc__, description=run.__doc__, allow_abbrev=False
    )
    parser.set_defaults(run=run)
    if has_json:
        parser.add_argument("--json", action="store_true", help="print the result as JSON")
    return parser


def add_cohort(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("cohort", help=f"a cohort folder, or an example: {', '.join(EXAMPLES)}")
    add("--endpoint", help="such as PFS (default: overall survival)")


def add_model(parser: argparse.ArgumentParser, q_and_kernel: bool = True) -> None:
    """Add the model's settings, each stored under the name of the estimator's argument."""
    add = parser.add_argument
    add("--views", nargs="+", metavar="VIEW", help="use only these views")
    if q_and_kernel:
        add("-q", "--n-latent", type=_number_or_word, metavar="Q", help=_DEFAULT)
        kernels = f"{', '.join(KERNELS)}, auto, or VIEW=KERNEL,VIEW=KERNEL ({_DEFAULT})"
        add("--kernel", type=_kernel, help=kernels)
    add("--variant", choices=VARIANTS, help=_DEFAULT)
    add("--max-latent", type=int, metavar="Q", help=f"the largest q to try ({_DEFAULT})")
    add("--criterion", choices=CRITERIA, help=f"how q is chosen ({_DEFAULT})")
    add("--n-starts", type=int, metavar="N", help=f"for nonlinear kernels ({_DEFAULT})")
    add("--screen", type=int, metavar="K", help="keep the top K features by univariate Cox models")
    cores = f"cores for folds, dimensions and starts; -1 for all ({_DEFAULT})"
    add("--jobs", type=int, dest="n_jobs", metavar="N", help=cores)
    add("--seed", type=int, dest="random_state", metavar="SEED", help=_DEFAULT)
    add_design(parser, "clinical columns, such as a batch, to take out of the other views")
    parser.set_defaults(**GPLVMWPHM().get_params())


def add_design(parser: argparse.ArgumentParser, adjusting: str) -> None:
    add = parser.add_argument
    add("--cause", help="the cause of interest, where events have several")
    add("--strata", metavar="COLUMN", help="a baseline hazard for each level of this column")
    add("--adjust-for", nargs="+", metavar="COLUMN", help=adjusting)


def add_gene_sets(parser: argparse.ArgumentParser) -> None:
    about = "a GMT file (default: the built-in Gene Ontology processes)"
    parser.add_argument("--gene-sets", metavar="FILE", help=about)


def add_cross_validation(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--folds", type=int, default=8, help=_DEFAULT)
    add(
        "--repeats",
        type=_number_or_word,
        default=1,
        help=f"or auto, until the seed hardly matters ({_DEFAULT})",
    )
    add(
        "--groups", metavar="COLUMN", help="a clinical column; rows that share a value share a fold"
    )
    add("--leave-out", metavar="COLUMN", help="a clinical column whose levels are the folds")
    add("--each-view", action="store_true", help="also refit without each view in turn")
    methods = f"of: {', '.join(METHOD_NAMES)}"
    add("--methods", nargs="+", choices=METHOD_NAMES, metavar="METHOD", help=methods)
    add_horizon(parser)


def add_horizon(parser: argparse.ArgumentParser) -> None:
    about = "score up to this time (default: the 90th percentile of follow-up)"
    parser.add_argument("--horizon", type=float, metavar="T", help=about)


def add_output(parser: argparse.ArgumentParser, about: str, default: str | None = None) -> None:
    parser.add_argument("-o", "--output", type=Path, default=default, metavar="FILE", help=about)


def cohort_of(options: argparse.Namespace, name: str | None = None) -> Cohort:
    """Read the cohort that the options name, or the one of this `name`, with all its views."""
    name, endpoint = name or options.cohort, options.endpoint
    if name not in EXAMPLES or Path(name).exists():
        return read_cohort(name, endpoint=endpoint)
    if endpoint:
        raise InputError(f"The example {name} has one endpoint. Leave out --endpoint.")
    return example(name)


def cohort_and_model(
    options: argparse.Namespace, whole: Cohort | None = None
) -> tuple[Cohort, GPLVMWPHM]:
    """Return the cohort's chosen views, and an unfitted model.

    Give `whole` if the cohort has been read already.
    """
    cohort = whole or cohort_of(options)
    cohort = cohort.with_views(options.views) if options.views else cohort
    settings = {name: getattr(options, name) for name in GPLVMWPHM().get_params()}
    model = for_cohort(GPLVMWPHM(**settings), cohort)
    if MODEL in (getattr(options, "methods", None) or [MODEL]):  # or it would fail in every fold
        check_design(model, cohort, AnalysedOutcome.for_model(model, cohort))
    return cohort, model


def cross_validation_settings(options: argparse.Namespace) -> dict[str, Any]:
    """Return the keyword arguments for `cross_validate`."""
    shared = ("methods", "each_view", "horizon", "random_state", "groups", "leave_out")
    return {"n_folds": options.folds, "n_repeats": options.repeats} | {
        name: getattr(options, name) for name in shared
    }


def check_destination(path: Path | None) -> None:
    """Refuse a file that cannot be written. Call it before the work, so that none is lost."""
    if path is not None and (path.is_dir() or not path.parent.is_dir()):
        raise InputError(f"Cannot write {path}. Give a file name in a folder that exists.")


def _number_or_word(text: str) -> int | str:
    return int(text) if text.removeprefix("-").isdecimal() else text


def _kernel(text: str) -> str | dict[str, str]:
    pairs = (pair.partition("=") for pair in text.split(","))
    return {view: kernel for view, _, kernel in pairs} if "=" in text else text
