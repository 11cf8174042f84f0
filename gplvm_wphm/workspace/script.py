"""The Python lines that reproduce a run, using the public interface alone."""

from .. import __version__
from ..files import bundled
from .analysis import Analysis
from .store.gmt_files import GmtFiles
from .tasks import SELECTIONS

_SIMULATION = "simulate_cohort(views=[SimulatedView(10, 0.1), SimulatedView(100, 1.0)])"


def script(analysis: Analysis) -> str:
    settings, names = analysis.settings, "read_cohort"
    is_remote = analysis.workspace.owner_of(settings.cohort) is not None
    if settings.cohort == "simulation":
        names, source = "SimulatedView, simulate_cohort", _SIMULATION
    else:
        folder = analysis.workspace.folder_at(settings.cohort) or bundled("data") / settings.cohort
        source = f"read_cohort({folder.name if is_remote else str(folder)!r})"
    whole, files = "whole" if settings.without else "cohort", GmtFiles(analysis.workspace)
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
        f"from gplvm_wphm import GPLVMWPHM, {names}",
        "from gplvm_wphm.evaluation import (",
        "    cross_validate, enrich_gene_sets, find_confounders, find_subtypes, scan_features,",
        "    select_dimensions,",
        ")",
        "",
        *(["# Unzip the cohort's export into a folder of this name."] if is_remote else []),
        f"{whole} = {source}",
        *([f"cohort = whole.with_views({analysis.cohort.views!r})"] * bool(settings.without)),
        "model = GPLVMWPHM(",
        *(f"    {name}={value!r}," for name, value in arguments.items() if value is not None),
        ").fit(cohort.X, cohort.y, groups=cohort.groups)",
        "print(model.hazard_ratios())",
        "",
        *([f"# Put {files.name(settings.gene_sets)!r} beside this file."] * bool(sets)),
        f"print(enrich_gene_sets(model, cohort{sets}).query('fdr <= 0.05'))",
        f"print(find_confounders(model, {whole}).query('flagged'))",
        f"print(find_subtypes(model, {whole}{sets}).verdict())",
        f"scan = scan_features({whole}, {list(settings.scan_adjust_for)!r}{design})",
        "print(scan.sort_values('fdr'))",
        "",
        f"selection = select_dimensions(cohort, model, kernels={kernels!r})",
        "print(selection.table)",
        "",
        "comparison = cross_validate(",
        f"    cohort, model, n_folds={settings.n_folds}, n_repeats={settings.n_repeats!r}, "
        f"horizon={settings.horizon}, random_state={settings.seed}{centres}",
        ")",
        "print(comparison.summary(), comparison.verdict(), sep='\\n')",
    ]
    return "\n".join(lines) + "\n"
