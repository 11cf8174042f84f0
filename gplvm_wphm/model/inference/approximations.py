"""The notes that name each approximation that a cohort's size switches on."""

from collections.abc import Iterable

_PREFIX = "Approximation for size: "

RANDOM_PROBES = (
    f"{_PREFIX}with this many patients and features, principal directions and part of the "
    "evidence come from random probes."
)
LOW_RANK_HESSIAN = f"{_PREFIX}with this many patients, the evidence uses a low-rank Hessian."
SAMPLED_STARTS = f"{_PREFIX}the unrolled starts come from a sample of the patients."
PATIENT_BLOCKS = (
    f"{_PREFIX}with a nonlinear kernel, the evidence treats the patients' positions as independent."
)
STAGED = f"{_PREFIX}the joint optimum is not sought, so this is the staged estimate."


def sampled_halves(count: int) -> str:
    return f"{_PREFIX}the dimensions that reproduce are counted in {count:,} of the patients."


def inducing_points(count: int) -> str:
    return f"{_PREFIX}the kernel uses {count} inducing points."


def strongest_residuals(view: str, count: int) -> str:
    return f"{_PREFIX}the hazard uses the {count:,} strongest directions of the residual of {view}."


def among(notes: Iterable[str]) -> list[str]:
    """Pick out the notes that name an approximation."""
    return [note for note in notes if note.startswith(_PREFIX)]
