"""Gene sets as a dot plot, as tables, and as labels for the map's axes."""

import numpy as np
import pandas as pd

from ...errors import counted
from ...evaluation.interpretation.associations import FDR
from ...evaluation.interpretation.pathways import Pathways
from ..explanations import rows_figure
from ..names import readable, set_name, view_name
from ..tables import Table
from ..theme import BLUE, INK, ORANGE, Chart, plain, shortened, small_p

_MOST_ROWS = 24
_COLUMNS = {"dimension": "Dimension", "subtype": "Subtype"}


def axis_labels(pathways: Pathways | None) -> dict[int, str]:
    """Label each dimension, counted from 0, by its best-supported set and the way that it goes."""
    if pathways is None:
        return {}
    several = (pathways.matching["sets"] > 0).sum() > 1
    return {
        dimension - 1: f"{'more' if row['effect'] > 0 else 'less'} "
        f"“{shortened(set_name(row['gene_set']), 40)}”"
        + (f" ({view_name(row['view'])})" if several else "")
        for dimension, row in pathways.best().items()
    }


def dot_plot(table: pd.DataFrame, by: str = "dimension") -> Chart | None:
    """Draw the best-supported sets of each dimension or subtype.

    Return None if none is a finding.
    """
    findings = table[table["fdr"] <= FDR]
    if findings.empty:
        return None
    best = findings.groupby(by).head(max(_MOST_ROWS // findings[by].nunique(), 1))
    rows = best[["view", "gene_set"]].drop_duplicates().assign(row=lambda sets: range(len(sets)))
    dots, columns = table.merge(rows), sorted(table[by].unique())
    several = table["view"].nunique() > 1
    labels = [
        set_name(name) + (f" ({view_name(view)})" if several else "")
        for view, name in zip(rows["view"], rows["gene_set"], strict=True)
    ]
    result, reach = rows_figure(_COLUMNS[by], labels, 26, 64), dots["effect"].abs().max()
    bar = {"title": {"text": "Effect", "side": "right"}, "thickness": 12, "outlinewidth": 0}
    result.add_scatter(
        x=[columns.index(column) for column in dots[by]],
        y=dots["row"].tolist(),
        name="Gene sets",
        mode="markers",
        marker={
            "size": (6 - 3 * np.log10(dots["fdr"].clip(lower=1e-5))).tolist(),
            "color": dots["effect"].tolist(),
            "colorscale": [BLUE, "#f2f2f2", ORANGE],
            "cmin": -reach,
            "cmax": reach,
            "colorbar": bar | {"lenmode": "pixels", "len": min(26 * len(rows) + 60, 240)},
            "opacity": 1,
            "line": {"color": INK, "width": np.where(dots["fdr"] <= FDR, 1.5, 0).tolist()},
        },
        text=[
            f"{plain(labels[dot.row])}<br>Effect {dot.effect:+.2f}, FDR {small_p(dot.fdr)}"
            for dot in dots.itertuples()
        ],
        hovertemplate="%{text}<extra></extra>",
    )
    ticks = {"tickvals": list(range(len(columns))), "ticktext": list(map(str, columns))}
    result.update_xaxes(range=[-0.5, len(columns) - 0.5], **ticks)
    way = "rises with the dimension" if by == "dimension" else "is higher in the subtype"
    return Chart(
        result,
        f"An orange set {way}, and a blue one is the reverse. Larger dots have stronger support, "
        f"and ringed ones are findings at a false discovery rate (FDR) of {FDR:.0%}. These are the "
        f"best of {counted(len(findings), 'finding')}; sets that share genes go together.",
    )


def sets_table(table: pd.DataFrame, by: str = "dimension") -> Table:
    rows = [
        (
            set_name(row["gene_set"]),
            str(row[by]),
            readable(row["view"]),
            f"{row['genes']:,}",
            f"{row['effect']:+.2f}",
            small_p(row["fdr"]),
            row["leading_genes"],
        )
        for row in table.to_dict("records")
    ]
    header = ["Gene set", _COLUMNS[by], "View", "Genes", "Effect", "FDR", "Leading genes"]
    return Table(header, rows, table)


def matching_table(pathways: Pathways) -> Table:
    rows = [
        (
            readable(row.view),
            f"{row.matched:,} of {row.features:,}",
            f"None: {row.problem}" if row.problem else f"{row.sets:,}",
        )
        for row in pathways.matching.itertuples()
    ]
    return Table(["View", "Features matched", "Sets tested"], rows, pathways.matching)
