"""Prints each dependency pinned to the lower bound that pyproject.toml gives it."""

import re
import tomllib
from pathlib import Path


def lower_bounds():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    declared = project["dependencies"] + project["optional-dependencies"]["formats"]
    return dict(re.match(r"(.+?)>=([\d.]+)", line).groups() for line in declared)


if __name__ == "__main__":
    print(*(f"{name}=={bound}" for name, bound in lower_bounds().items()), sep="\n")
