"""Dimension selection, cross-validation and the C-statistics."""

from ..model.concordance import harrell_c, uno_c
from .cross_validation import Comparison, cross_validate
from .selection import Selection, select_dimensions

__all__ = ["Comparison", "Selection", "cross_validate", "harrell_c", "select_dimensions", "uno_c"]
