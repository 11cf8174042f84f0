"""How each task is computed. Each returns its result as the named sections that are stored."""

from dataclasses import replace

from ..errors import collected_warnings
from ..evaluation import select_dimensions, validate
from ..evaluation.comparators.methods import COMPARATORS
from ..evaluation.interpretation.atlas import Atlas
from ..evaluation.interpretation.overview import Interpretation
from ..evaluation.interpretation.scan import run_scan
from ..evaluation.validation.cross_validation import for_cohort, make_plan
from ..evaluation.validation.plan import Plan
from ..model.estimator import GPLVMWPHM
from ..progress import Progress
from .inputs import Inputs
from .store.gmt_files import GmtFiles
from .store.results import MAIN, Result

Sections = dict[str, Result]


def fit(inputs: Inputs, progress: Progress) -> Sections:
    """Fit the model, and place the cohort's patients on its map."""
    cohort, model = inputs.cohort, for_cohort(inputs.settings.model(), inputs.cohort)
    with collected_warnings() as warned:
        model.fit(cohort.X, cohort.y, progress=progress, groups=cohort.groups)
    progress(1.0, "Placing the patients")
    return {MAIN: model, "warnings": {"said": warned}, "atlas": Atlas.of(model, cohort)}


def select(inputs: Inputs, progress: Progress) -> Sections:
    """Try each number of dimensions with the settings' kernel."""
    model, kernels = inputs.settings.model(), [inputs.settings.kernel]
    return {MAIN: select_dimensions(inputs.cohort, model, kernels=kernels, progress=progress)}


def scan(inputs: Inputs, progress: Progress) -> Sections:
    """Fit a Cox model to each feature of the whole cohort."""
    settings = inputs.settings
    design = settings.scan_adjust_for, settings.cause, settings.strata
    return {MAIN: run_scan(inputs.whole_cohort, *design, progress)}


def interpret(inputs: Inputs, progress: Progress, model: GPLVMWPHM) -> Sections:
    """Find the pathways, confounders and subtypes of a fitted model."""
    gene_sets = GmtFiles(inputs.workspace).read(inputs.settings.gene_sets)
    interpretation = Interpretation.of(model, inputs.whole_cohort, gene_sets, progress)
    return {
        MAIN: interpretation.pathways,
        "confounders": {"table": interpretation.confounders},
        "subtypes": interpretation.subtypes,
    }


def validate_on_second(inputs: Inputs, progress: Progress, model: GPLVMWPHM) -> Sections:
    """Score a fitted model on the second cohort."""
    assert inputs.second is not None
    cohort, rescale = inputs.second.read(inputs.workspace), inputs.second.rescale
    return {MAIN: validate(model, cohort, rescale=rescale, progress=progress)}


def plan_folds(inputs: Inputs, methods: list[str] | None = None, each_view: bool = False) -> Plan:
    """Lay out a cross-validation of these methods, or by default of all that suit the cohort."""
    settings = inputs.settings
    return make_plan(
        inputs.cohort,
        for_cohort(settings.model(), inputs.cohort),
        settings.n_folds,
        settings.n_repeats,
        methods,
        each_view,
        settings.horizon,
        settings.seed,
        leave_out=settings.leave_out,
    )


def plan_first_verdict(inputs: Inputs) -> Plan:
    """Lay out a cross-validation of the methods that are usually strongest; the rest pend."""
    plan = plan_folds(inputs)
    early = [method for method in plan.methods if COMPARATORS[method].early]
    return replace(plan, methods=early, pending=[m for m in plan.methods if m not in early])
