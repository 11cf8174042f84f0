"""Every import is declared and every dependency is pinned, on each kind of machine."""

import ast
import sys
from importlib.metadata import distributions, packages_distributions

import pytest
from packaging.utils import canonicalize_name

from tests.oldest import lower_bounds
from tests.wheels import MACHINES, ROOT, unmet


def imported(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module


def test_whatever_is_imported_has_a_lower_bound():
    sources = [*ROOT.glob("gplvm_wphm/**/*.py"), *ROOT.glob("pages/*.py")]
    modules = {name.partition(".")[0] for path in sources for name in imported(path)}
    providers, declared = packages_distributions(), {n.partition("[")[0] for n in lower_bounds()}
    for module in modules - sys.stdlib_module_names - {"gplvm_wphm"}:
        assert declared & set(map(canonicalize_name, providers[module])), module


@pytest.fixture(scope="module")
def requires():
    return {canonicalize_name(package.name): package.requires or () for package in distributions()}


@pytest.mark.parametrize("machine", MACHINES)
def test_the_pins_are_complete(machine, requires):
    wanted = [f"{name}>={bound}" for name, bound in lower_bounds().items()]
    assert unmet(wanted, requires, machine, "3.11") == []
    assert unmet(["flask<3"], requires, machine, "3.11") == ["flask<3"]
