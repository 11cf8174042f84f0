"""The cohorts that come with the package."""

from ...cohort.cohort import Cohort
from ...cohort.reading.read_cohort import read_cohort
from ...cohort.simulation import SimulatedView, simulate_cohort
from ...files import bundled

EXAMPLES = {
    "tcga_acc": (
        "Adrenocortical carcinoma from The Cancer Genome Atlas, with overall survival "
        "(Zheng et al. 2016; the miniACC subset of Ramos et al. 2017; Artistic-2.0)."
    ),
    "simulation": (
        "The paper's simulation: 96 patients on two circles and two lines in 2 latent dimensions, "
        "seen through two noisy linear views."
    ),
}


def example(name: str) -> Cohort:
    if name == "simulation":
        return simulate_cohort(views=[SimulatedView(10, 0.1), SimulatedView(100, 1.0)])
    return read_cohort(bundled("data") / name)
