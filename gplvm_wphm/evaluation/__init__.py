"""Dimension selection, cross-validation, validation on a second cohort, and the C-statistics."""

from ..model.concordance import harrell_c, uno_c
from .comparison import Comparison
from .cross_validation import cross_validate
from .external import Validation, validate
from .selection import Selection, select_dimensions

__all__ = [
    "Comparison",
    "Selection",
    "Validation",
    "cross_validate",
    "harrell_c",
    "select_dimensions",
    "uno_c",
    "validate",
]
