"""Running a parser in another process, so that its crash or endless loop is only an error here."""

import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryFile
from typing import TypeVar

from ...findings import Finding, Refusal

T = TypeVar("T")
SECONDS, SECONDS_PER_MB = 40, 5  # a judgement: generous, since it only has to end an endless loop
# The package's __init__ imports the model, which would take longer than most files do.
_START = """
import importlib, sys, types
sys.modules[sys.argv[1]] = package = types.ModuleType(sys.argv[1])
package.__path__ = [sys.argv[2]]
importlib.import_module(sys.argv[3]).serve()
"""


def run_apart(parse: Callable[[], T], path: Path) -> T:
    """Call `parse` in another process, with a time limit set by the size of the file at `path`.

    The pickles that pass between the processes are written here, and never come from the file.
    """
    package = __name__.partition(".")[0]
    limit = SECONDS + SECONDS_PER_MB * path.stat().st_size / 1e6
    # -P keeps the working folder, which may be the cohort's, off the path of imports.
    command = [sys.executable, "-P", "-c", _START, package, *sys.modules[package].__path__]
    with TemporaryFile() as answer:
        try:
            subprocess.run(
                [*command, __name__],
                input=pickle.dumps(parse),
                stdout=answer,
                stderr=subprocess.DEVNULL,
                timeout=limit,
                check=True,
            )
        except subprocess.TimeoutExpired as error:
            problem = f"it was not read within {limit:.0f} seconds, so it may be damaged"
            raise Refusal(problem, "Export it again, or as CSV.", file=path.name) from error
        answer.seek(0)
        result = pickle.load(answer)
    if isinstance(result, Finding):
        raise Refusal(result.problem, result.remedy, result.consequence, file=result.file)
    return result


def serve() -> None:
    """Run the parser that arrives on stdin, and write its result or refusal to stdout."""
    answer, sys.stdout = sys.stdout.buffer, sys.stderr
    try:
        result = pickle.load(sys.stdin.buffer)()
    except Refusal as refusal:
        result = refusal.finding
    pickle.dump(result, answer, pickle.HIGHEST_PROTOCOL)
    answer.flush()
