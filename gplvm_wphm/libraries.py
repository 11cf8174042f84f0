"""The libraries whose versions can move a result. Stored results and the report name them."""

from functools import cache
from importlib.metadata import version


@cache  # looking one up takes longer than writing a fold
def library_versions() -> dict[str, str]:
    return {name: version(name) for name in ("numpy", "scipy", "pandas", "scikit-learn")}
