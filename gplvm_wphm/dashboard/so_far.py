"""What must be said beside a comparison that is not finished."""

from ..evaluation import Comparison
from ..evaluation.comparators.methods import method_name


def caveat(comparison: Comparison) -> str:
    if not comparison.pending:
        return "This is the first repeat alone, so these scores still depend on the seed."
    return (
        "This verdict is partial: it is from one repeat, and from the methods that are usually "
        f"the strongest. Not yet scored: {', '.join(map(method_name, comparison.pending))}."
    )
