"""The Python lines that reproduce a run, using the public interface alone."""

from .. import __version__
from ..files import bundled
from .analysis import Analysis
from .store.folder import Workspace
from .store.gmt_files import GmtFiles
from .study import second_cohorts
from .tasks import SELECTIONS

_SIMULATION = "simulate_cohort(views=[SimulatedView(10, 0.1), SimulatedView(100, 1.0)])"
_SEARCH_COLUMNS = ["kernel", "n_latent", "reproducibility", "log_evidence", "bic"]


def _reading(workspace: Workspace, cohort: str, variable: str) -> list[str]:
    """Return the lines that put a cohort of the workspace in a variable."""
    if cohort == "simulation":
        return [
            "from gplvm_wphm import SimulatedView, simulate_cohort",
            f"{variable} = {_SIMULATION}",
        ]
    folder = workspace.folder_at(cohort) or bundled("data") / cohort
    if workspace.owner_of(cohort) is None:
        return [f"{variable} = read_cohort({str(folder)!r})"]
    remark = "# Unzip the cohort's export into a folder of this name."
    return [remark, f"{variable} = read_cohort({folder.name!r})"]


def script(analysis: Analysis) -> str:
    settings, workspace = analysis.settings, analysis.workspace
    whole, files = "whole" if settings.without else "cohort", GmtFiles(workspace)
    sets = f", {files.name(settings.gene_sets)!r}" if settings.gene_sets else ""
    arguments = settings.model().get_params() | {"time_unit": analysis.cohort.time_unit}
    kernels = [kernel for kernel in SELECTIONS if analysis.has(kernel)] or ["linear"]
    del arguments["n_jobs"]  # it changes no result
    centres = "" if settings.leave_out is None else f", leave_out={settings.leave_out!r}"
    design = "".join(f", {k}={v!r}" for k in ("cause", "strata") if (v := getattr(settings, k)))
    lines = [
        f"# Written by gplvm-wphm {__version__}.",
        *["# The run was computed by earlier code, so its numbers may differ."]
        * bool(settings.code),
        "from gplvm_wphm import GPLVMWPHM, read_cohort",
        "from gplvm_wphm.evaluation import (",
        "    cross_validate, enrich_gene_sets, find_confounders, find_subtypes, scan_features,",
        "    select_dimensions, validate,",
        ")",
        "",
        *_reading(workspace, settings.cohort, whole),
        *([f"cohort = whole.with_views({analysis.cohort.views!r})"] * bool(settings.without)),
        "model = GPLVMWPHM(",
        *(f"    {name}={value!r}," for name, value in arguments.items() if value is not None),
        ").fit(cohort.X, cohort.y, groups=cohort.groups)",
        "print(model.hazard_ratios(full=True).to_string())",
        "",
        *([f"# Put {files.name(settings.gene_sets)!r} beside this file."] * bool(sets)),
        f"print(enrich_gene_sets(model, cohort{sets}).query('fdr <= 0.05'))",
        f"print(find_confounders(model, {whole}).query('flagged'))",
        f"print(find_subtypes(model, {whole}{sets}).verdict())",
        f"scan = scan_features({whole}, {list(settings.scan_adjust_for)!r}{design})",
        "print(scan.sort_values('fdr'))",
        "",
        f"selection = select_dimensions(cohort, model, kernels={kernels!r})",
        f"print(selection.table[{_SEARCH_COLUMNS!r}])",
        "print(selection.advice())",
        "",
        "comparison = cross_validate(",
        f"    cohort, model, n_folds={settings.n_folds}, n_repeats={settings.n_repeats!r}, "
        f"horizon={settings.horizon}, random_state={settings.seed}{centres}",
        ")",
        "print(comparison.summary(), comparison.verdict(), sep='\\n')",
    ]
    for second, scored in second_cohorts(analysis).items():
        horizon = scored.run.horizon_for(workspace.cohort(second.cohort))
        lines += [
            "",
            *_reading(workspace, second.cohort, "second"),
            f"validation = validate(model, second, horizon={horizon!r}, rescale={second.rescale})",
            "print(validation.scores, *validation.checks['sentence'], sep='\\n')",
        ]
    return "\n".join(lines) + "\n"
