"""A name means one thing, so that a search for it finds that thing."""

import ast
import re
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]
FILES = [
    path.relative_to(ROOT)
    for folder in ("gplvm_wphm", "pages", "benchmarks", "tests")
    for path in (ROOT / folder).rglob("*.py")
]


def shared(pairs):
    places = defaultdict(list)
    for name, path in pairs:
        places[name].append(str(path))
    return {name: paths for name, paths in places.items() if len(paths) > 1}


def test_no_two_classes_share_a_name():
    classes = (
        (node.name.lstrip("_"), path)
        for path in FILES
        for node in ast.parse((ROOT / path).read_bytes()).body
        if isinstance(node, ast.ClassDef)
    )
    assert shared(classes) == {}


def test_no_two_files_of_a_folder_differ_only_by_an_ending():
    stems = (((path.parent, re.sub("(ing|e?[drs]|e)$", "", path.stem)), path) for path in FILES)
    assert shared(stems) == {}
