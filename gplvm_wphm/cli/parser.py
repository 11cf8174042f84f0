"""The `gplvm-wphm` command. Results go to stdout; progress and errors to stderr."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from .. import __version__
from ..errors import InputError, collected_warnings
from ..evaluation.comparators.methods import METHOD_NAMES
from ..model.estimator import GPLVMWPHM
from ..model.kernels import KERNELS
from ..model.settings import CRITERIA, VARIANTS
from ..workspace.store.examples import EXAMPLES
from . import check as check_command
from . import commands
from . import report as report_command
from . import users as users_command
from . import worker as worker_command
from .printing import show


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
    parsers = parser.add_subparsers(required=True, metavar="COMMAND")
    sub = {}
    for run in (
        commands.serve,
        commands.fit,
        commands.select,
        commands.compare,
        commands.validate,
        commands.predict,
    ):
        name = run.__name__
        sub[name] = parsers.add_parser(
            name, help=run.__doc__, description=run.__doc__, allow_abbrev=False
        )
        sub[name].set_defaults(run=run)

    add = sub["serve"].add_argument
    add(
        "--host",
        default="127.0.0.1",
        help="any but a loopback address needs sign-in (default: %(default)s)",
    )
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
        add("--variant", choices=VARIANTS, default=GPLVMWPHM().variant, help="default: %(default)s")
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
        cores = "cores for folds, dimensions and starts; -1 for all (default: 1)"
        add("--jobs", type=int, default=1, dest="n_jobs", metavar="N", help=cores)
        add("--seed", type=int, default=0, help="default: 0")
    sub["fit"].add_argument("-o", "--output", type=Path, metavar="FILE", help="save the model here")
    add = sub["compare"].add_argument
    add("--folds", type=int, default=8, help="default: 8")
    add("--repeats", type=int, default=1, help="default: 1")
    add(
        "--each-view", action="store_true", help="also refit without each view, to see what it adds"
    )
    add(
        "--methods",
        nargs="+",
        choices=METHOD_NAMES,
        metavar="METHOD",
        help=f"of: {', '.join(METHOD_NAMES)}",
    )

    for name in ("validate", "predict"):
        sub[name].add_argument("model", help="a file saved by fit")
    sub["validate"].add_argument("cohort", help="a second cohort's folder")
    for name in ("fit", "select", "compare", "validate"):
        sub[name].add_argument("--endpoint", help="such as PFS (default: overall survival)")
    for name in ("compare", "validate"):
        horizon = "score up to this time (default: the 90th percentile of follow-up)"
        sub[name].add_argument("--horizon", type=float, metavar="T", help=horizon)

    add = sub["predict"].add_argument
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
    for name in ("fit", "select", "compare", "validate", "predict"):
        sub[name].add_argument("--json", action="store_true", help="print the result as JSON")
    check_command.add_to(parsers)
    report_command.add_to(parsers)
    users_command.add_to(parsers)
    worker_command.add_to(parsers)
    return parser


def _number_or_auto(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _kernel(text: str) -> str | dict[str, str]:
    pairs = (pair.partition("=") for pair in text.split(","))
    return {view: kernel for view, _, kernel in pairs} if "=" in text else text
