"""Dimension selection, validation, the C-statistics, and what the dimensions and features mean."""

from ..model.survival.concordance import harrell_c, uno_c
from .interpretation.confounders import find_confounders
from .interpretation.pathways import enrich_gene_sets
from .interpretation.scan import scan_features
from .interpretation.subtypes import Subtypes, find_subtypes
from .selection import Selection, select_dimensions
from .validation.comparison import Comparison
from .validation.cross_validation import cross_validate
from .validation.external import Validation, validate

__all__ = [
    "Comparison",
    "Selection",
    "Subtypes",
    "Validation",
    "cross_validate",
    "enrich_gene_sets",
    "find_confounders",
    "find_subtypes",
    "harrell_c",
    "scan_features",
    "select_dimensions",
    "uno_c",
    "validate",
]
