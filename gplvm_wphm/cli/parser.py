"""The `gplvm-wphm` command. Results go to stdout; progress and errors to stderr."""

import argparse
import os
import sys
from collections.abc import Sequence

from .. import __version__
from ..errors import InputError, collected_warnings
from . import (
    check,
    compare,
    fit,
    interpret,
    predict,
    report,
    scan,
    select,
    serve,
    users,
    validate,
    worker,
)
from .printing import escape_unprintable, show

COMMANDS = (
    serve,
    check,
    fit,
    select,
    compare,
    interpret,
    scan,
    report,
    validate,
    predict,
    users,
    worker,
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for bad input, 130 if interrupted."""
    escape_unprintable()
    options = _parser().parse_args(arguments)
    try:
        with collected_warnings() as warned:
            output = options.run(options)
        if output is not None:
            show(output, warned, options.json)
    except InputError as error:
        print(f"gplvm-wphm: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # the reader has all that it wants, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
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
    for command in COMMANDS:
        command.add_to(parsers)
    return parser
