"""One feature's hazard ratios and curves, and the scan of them all."""

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from ..._types import Array
from ...errors import small_p
from ...evaluation.descriptive import cut_at_quantiles
from ...evaluation.interpretation.associations import FDR
from ...evaluation.interpretation.scan import Scan
from ..names import feature_label, level_name
from ..tables import Table
from ..theme import (
    BLUE,
    GREY,
    ORANGE,
    Chart,
    amount,
    faded,
    figure,
    plain,
    ratio_interval,
)

QUANTILE_GROUPS = {2: "halves", 3: "thirds", 4: "quarters"}
_MOST_GROUPS, _MOST_IN_GREY, _MOST_IN_COLOUR = 6, 3_000, 3_000


def groups_of(values: pd.Series, n_groups: int) -> dict[str, Array]:
    """Group patients by a feature's few values, or else at its quantiles.

    The outcome has no say.
    """
    known = values.dropna()
    if not is_numeric_dtype(values) or known.nunique() <= 3:
        levels = sorted(known.value_counts().index[:_MOST_GROUPS])
        return {level_name(level): (values == level).to_numpy() for level in levels}
    group, cuts = cut_at_quantiles(values.to_numpy(dtype=float, na_value=np.nan), n_groups)
    digits = next((d for d in range(3, 17) if len({f"{c:.{d}g}" for c in cuts}) == len(cuts)), 17)
    edges = [amount(cut) if digits == 3 else f"{cut:.{digits}g}" for cut in cuts]
    names = [f"Up to {edges[0]}", *map("{} to {}".format, edges, edges[1:]), f"Above {edges[-1]}"]
    return {name: group == index for index, name in enumerate(names)}


def _cells(row: dict) -> tuple[str, ...]:
    ratio = ratio_interval(row["hazard_ratio"], row["lower"], row["upper"])
    return ratio, row["per"], small_p(row["p"])


def ratios_table(by_model: dict[str, pd.DataFrame]) -> Table:
    """Tabulate one feature's hazard ratios.

    `by_model` holds its rows of a scan, under each model's name.
    """
    every = pd.concat(by_model, names=["model"]).reset_index(level=0).drop(columns="fdr")
    several = len(every) > len(by_model)
    rows = [
        (
            row["model"] + (f": {row['feature'].partition('=')[2]}" if several else ""),
            *_cells(row),
            f"{row['events']:,} / {row['patients']:,}",
        )
        for row in every.to_dict("records")
    ]
    header = ["Cox model", "Hazard ratio (95% interval)", "For", "p", "Events / patients"]
    return Table(header, rows, every)


def strongest_table(scan: Scan, count: int) -> Table:
    top = scan.table.dropna(subset="fdr").sort_values(["fdr", "p"]).head(count)
    rows = [
        (feature_label(row["view"], row["feature"]), *_cells(row), small_p(row["fdr"]))
        for row in top.to_dict("records")
    ]
    return Table(["Feature", "Hazard ratio (95% interval)", "For", "p", "FDR"], rows, top)


def volcano(scan: Scan) -> Chart:
    table = scan.table.dropna(subset=["hazard_ratio", "fdr"]).sort_values("p", kind="stable")
    is_finding, rising = table["fdr"] <= FDR, table["hazard_ratio"] > 1
    result = figure("Hazard ratio (log scale)", "−log₁₀ p", 440, showlegend=True)
    kinds = {
        "Not clear of chance": (~is_finding, faded(GREY, 0.45), "circle", _MOST_IN_GREY),
        "Lower hazard": (is_finding & ~rising, BLUE, "diamond", _MOST_IN_COLOUR),
        "Higher hazard": (is_finding & rising, ORANGE, "circle", _MOST_IN_COLOUR),
    }
    # A few wild estimates with no support would squeeze all the rest together.
    sizes, drawn = np.abs(np.log(table["hazard_ratio"].clip(1e-9, 1e9))), 0
    reach = np.exp(max([np.log(5), *sizes[is_finding]]))
    for name, (members, colour, symbol, most) in kinds.items():
        points = table[members]
        if len(points) > most:  # the strongest, then an even sample of the rest
            rest = np.linspace(most // 2, len(points) - 1, most // 2).astype(int)
            points = points.iloc[np.r_[: most // 2, rest]]
        drawn += len(points)
        result.add_scatter(
            x=points["hazard_ratio"].clip(1 / reach, reach).tolist(),
            y=(-np.log10(points["p"].clip(lower=1e-300))).tolist(),
            text=[
                f"{plain(feature_label(view, feature))}<br>Hazard ratio {ratio:.3g}"
                for view, feature, ratio in points[["view", "feature", "hazard_ratio"]].to_numpy()
            ],
            customdata=points.index.tolist(),
            name=name,
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": 6},
            hovertemplate="%{text}<extra></extra>",
        )
    narrow = np.ptp(np.log(np.append(table["hazard_ratio"], 1))) < np.log(5)
    ticks = [0.01, 0.1, 0.2, 0.5, 1, 2, 5, 10, 100, *([0.7, 0.85, 1.2, 1.5, 3] if narrow else [])]
    result.update_xaxes(type="log", tickvals=sorted(ticks))
    reading = (
        "Each point is one feature's own Cox model; higher is stronger evidence, and the coloured "
        f"ones are findings at {FDR:.0%} FDR. The top hazard ratios were picked for being extreme, "
        "so expect smaller ones in new patients. A feature that a few patients carry must also "
        "pass the likelihood ratio test, so a high point can be grey."
    )
    if beyond := int(np.sum(sizes > np.log(reach) + 1e-9)):
        reading += f" Drawn at the edges: {beyond:,} with extreme ratios and no support."
    if drawn < len(table):
        reading += f" The weaker points are thinned: {drawn:,} of {len(table):,} are drawn."
    return Chart(result, reading)
