"""The heat map of dimensions against clinical and technical variables, and its warnings."""

import pandas as pd

from ...cohort.cohort import CLINICAL
from ...evaluation.interpretation.associations import FDR
from ...evaluation.interpretation.confounders import BURDEN, DETECTED, MISSING, TOTAL
from ..explanations import rows_figure
from ..names import readable, view_name
from ..theme import INK, ORANGE, Chart

_MOST_ROWS = 60
_DEPTH = "so it may be sequencing depth or sample quality, and not biology"
_MEANINGS = {
    TOTAL: _DEPTH,
    DETECTED: _DEPTH,
    BURDEN: "so it counts changes of any kind, which purity and depth also affect",
    MISSING: "so it may reflect what was measured, and not biology",
}


def _label(view: str, variable: str) -> str:
    return readable(variable if view == CLINICAL else f"{variable} in {view_name(view)}")


def confounder_warnings(table: pd.DataFrame) -> list[str]:
    """Return a sentence for each flagged dimension, on the variable that explains most of it."""
    flagged = table[table["flagged"].astype(bool)].sort_values("explained", ascending=False)
    return [
        f"Dimension {row.dimension} is mostly “{_label(row.view, row.variable)}” "
        f"({row.explained:.0%} of its variance), "
        f"{_MEANINGS.get(row.variable, 'so it may be a batch effect, and not biology')}."
        for row in flagged.drop_duplicates("dimension").sort_values("dimension").itertuples()
    ]


def heat_map(table: pd.DataFrame) -> Chart:
    """Draw the share of each dimension that each variable explains, with clinical columns first."""
    strongest = table.groupby(["view", "variable"], sort=False)["explained"].max()
    shown = table.merge(strongest.nlargest(_MOST_ROWS).index.to_frame(index=False))
    shown = shown.sort_values("kind", key=lambda kind: kind != "clinical", kind="stable")
    names = list(dict.fromkeys(zip(shown["view"], shown["variable"], strict=True)))
    q = int(shown["dimension"].max())
    result = rows_figure("Dimension", [_label(*name) for name in names], 26)
    words = [
        f"{row.explained:.0%}" * (row.fdr <= FDR) + " !" * row.flagged for row in shown.itertuples()
    ]
    result.add_heatmap(
        z=shown["explained"].to_numpy().reshape(-1, q).tolist(),
        text=[words[start : start + q] for start in range(0, len(words), q)],
        x=list(range(1, q + 1)),
        name="Variance explained",
        zmin=0,
        zmax=1,
        xgap=2,
        ygap=2,
        colorscale=["#f4f8fb", "#3d9fd6"],
        textfont={"color": INK},
        showscale=False,
        texttemplate="%{text}",
        hovertemplate="Dimension %{x}: %{z:.1%}<extra></extra>",
    )
    for row in shown[shown["flagged"].astype(bool)].itertuples():
        x, y, line = row.dimension, names.index((row.view, row.variable)), {"color": ORANGE}
        result.add_shape(type="rect", x0=x - 0.5, x1=x + 0.5, y0=y - 0.5, y1=y + 0.5, line=line)
    result.update_xaxes(dtick=1, showgrid=False).update_yaxes(showgrid=False)
    reading = (
        "The share of each dimension's variance that each variable explains (adjusted R², on "
        f"ranks), written where it is clear of chance at {FDR:.0%} FDR. A boxed cell with “!” is a "
        "batch or a technical quantity that explains at least half; total signal must also move "
        "most features the same way."
    )
    if len(strongest) > len(names):
        reading += f" These are the strongest {len(names)} of {len(strongest):,} variables."
    return Chart(result, reading)
