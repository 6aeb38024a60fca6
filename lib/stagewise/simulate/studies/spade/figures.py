"""The figures of the `spade` simulation study."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from stagewise.figures.style import GUIDE, PALETTE, panels
from stagewise.simulate.bench import READING

_ESTIMATES = {
    "q_value": "q-value",
    "spade": "SPADE",
    f"spade{READING}": "read as\nprinted",
    "spade_local_fdr": "local\nFDR",
    "spade_of_logs": "of\nlogs",
}
_ESTIMATORS = {"storey": "Storey-Tibshirani", "splosh": "SPLOSH", "lbe": "LBE"}


def squared_error(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """The upper half of Table 2."""
    return _risks(tables["risk"].query("quantity == 'squared_error'"), "Mean squared error", True)


def absolute_error(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """The lower half of Table 2. The posterior probability is not the best under this loss."""
    return _risks(
        tables["risk"].query("quantity == 'absolute_error'"), "Mean absolute error", False
    )


def misclassification(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Table 3."""
    return _risks(tables["misclassification"], "Share misclassified at one half", True)


def _risks(table: pd.DataFrame, label: str, with_best: bool) -> Figure:
    scenarios = list(table["scenario"].unique())
    figure, grid = panels(scenarios, ylabel=label, sharey=True)
    for scenario, axes in zip(scenarios, grid, strict=True):
        rows = (
            table[table["scenario"] == scenario].set_index(["estimator", "estimate"]).sort_index()
        )
        for index, (estimator, name) in enumerate(_ESTIMATORS.items()):
            own = rows.loc[estimator].reindex(list(_ESTIMATES))
            x = [place + 0.2 * (index - 1) for place in range(len(own))]
            color, marker = PALETTE[index], "os^"[index]
            axes.plot(x, own["ours"], marker, color=color, label=name)
            axes.plot(x, own["printed"], marker, color=color, fillstyle="none", markersize=8)
        axes.plot([], [], "o", color="black", fillstyle="none", label="as printed")
        known = rows.loc["known"]["ours"]
        axes.axhline(known["constant"], color="black", linestyle=":", label="ignoring the p-values")
        if with_best:
            axes.axhline(known["bayes"], label="best possible", **GUIDE)
        axes.set_xticks(range(len(_ESTIMATES)), list(_ESTIMATES.values()), fontsize="small")
    grid[0].set_ylim(bottom=0)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure
