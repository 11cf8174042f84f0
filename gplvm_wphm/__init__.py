"""Survival analysis of high-dimensional, multi-view cohorts with the GPLVM-WPHM.

The public interface is the names listed here and in `gplvm_wphm.evaluation`.
"""

from .cohort.cohort import Cohort
from .cohort.reading.read_cohort import read_cohort
from .cohort.simulation import SimulatedView, circles_and_lines, misalignment, simulate_cohort
from .errors import FitWarning, InputError
from .model.estimator import GPLVMWPHM
from .model.latent_estimator import GPLVM
from .model.survival.priors import Priors
from .model.wphm import WPHM

__version__ = "0.1.0"
__all__ = [
    "GPLVM",
    "GPLVMWPHM",
    "WPHM",
    "Cohort",
    "FitWarning",
    "InputError",
    "Priors",
    "SimulatedView",
    "circles_and_lines",
    "misalignment",
    "read_cohort",
    "simulate_cohort",
]
