"""A view's transform, which becomes part of the view's name, as in `log2(mrna+1)`.

Every model, figure and file then says which scale it is on, and raw values cannot pass for it.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from .._types import Array
from ..errors import InputError

NONE, LOG_CPM = "none", "log2cpm"


class Transform(NamedTuple):
    label: str
    before: str
    after: str
    least: float
    apply: Callable[[Array], Array]
    per_million: bool = False  # first divide by each patient's total, which needs no other patient

    def view_name(self, name: str) -> str:
        return f"{self.before}{name}{self.after}"


TRANSFORMS = {
    NONE: Transform("None", "", "", -np.inf, lambda x: x),
    LOG_CPM: Transform(
        "Log counts per million, for reads", "log2(cpm(", ")+1)", 0, lambda x: np.log2(x + 1), True
    ),
    "log2": Transform("log2(x + 1)", "log2(", "+1)", 0, lambda x: np.log2(x + 1)),
    "sqrt": Transform("Square root", "sqrt(", ")", 0, np.sqrt),
    "asinh": Transform(
        "asinh, like a log but allows negatives", "asinh(", ")", -np.inf, np.arcsinh
    ),
}


def split_view_name(view: str) -> tuple[str, str]:
    """Split a view's name into its raw name and transform: `log2(mrna+1)` is `mrna`, `log2`."""
    for key, transform in TRANSFORMS.items():
        if key != NONE and view.startswith(transform.before) and view.endswith(transform.after):
            return view[len(transform.before) : -len(transform.after)], key
    return view, NONE


def check_same_transforms(model_views: Iterable[str], cohort_views: Iterable[str]) -> None:
    """Refuse a cohort with a view on another scale than the model's: it may not hold raw values."""
    given = list(cohort_views)
    applied = dict(map(split_view_name, given))
    for view in model_views:
        name, transform = split_view_name(view)
        if view not in given and name in applied:
            raise InputError(
                f"The model was fitted to {view}, but this cohort has "
                f"{TRANSFORMS[applied[name]].view_name(name)}, so its predictions would be wrong. "
                f'If the cohort\'s file holds raw values, set transform = "{transform}" under '
                f'[views."{name}"] in its cohort.toml, or on the Import page. If they are already '
                f"on the model's scale, name the view {view} and give it no transform."
            )
