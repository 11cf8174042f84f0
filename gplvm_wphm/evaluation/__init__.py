"""Dimension selection, cross-validation, validation on a second cohort, and the C-statistics."""

from ..model.survival.concordance import harrell_c, uno_c
from .selection import Selection, select_dimensions
from .validation.comparison import Comparison
from .validation.cross_validation import cross_validate
from .validation.external import Validation, validate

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
