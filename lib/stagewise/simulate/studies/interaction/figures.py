"""The figures of the `interaction` simulation study."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stagewise.figures.style import (
    GUIDE,
    PALETTE,
    UNCALLED,
    category_style,
    label_ticks,
    message,
    panels,
)
from stagewise.simulate.bench import READING
from stagewise.simulate.studies.interaction import GUARDED, NO_SCHEME, TABLED

_STATISTICS = ("FGen", "F1", "F2", "F3", "FCui", "FGen-gene", "FGen-grp", "FGen-ce")
_DEFAULT_SCHEME = "residual_unrestricted"
# A test counts as valid if its false calls are at most this many times the nominal rate.
_LENIENCE = 1.2
_NOT_RUN = "None of the scenarios that were run gives this figure."


def false_calls(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Our rate of false calls and the printed one, by scenario, statistic and scheme."""
    table = _nulls(tables).query("scheme != @NO_SCHEME")
    if table.empty:
        return message(_NOT_RUN)
    scenarios, schemes = list(table["scenario"].unique()), list(table["scheme"].unique())
    figure, grid = panels(scenarios, "", "False calls (%)", sharey=True)
    figure.set_size_inches(figure.get_size_inches() * [1.4, 1.15])
    for scenario, axes in zip(scenarios, grid, strict=True):
        for scheme, rows in table[table["scenario"] == scenario].groupby("scheme"):
            index = schemes.index(scheme)
            x = rows["statistic"].map(_STATISTICS.index) + 0.18 * (index - (len(schemes) - 1) / 2)
            axes.vlines(x, rows["ours"], rows["printed"], color=PALETTE[index], linewidth=0.6)
            axes.plot(x, rows["printed"], ms=4, mfc="white", **category_style(index))
            axes.plot(x, rows["ours"], ms=4, **category_style(index))
        axes.axhline(100 * rows["alpha"].iloc[0], **GUIDE)
        label_ticks(axes, np.arange(len(_STATISTICS)), _STATISTICS)
    figure.legend(
        [Line2D([], [], **category_style(index)) for index in range(len(schemes))],
        [_scheme_name(scheme) for scheme in schemes],
        title="Filled: ours. Open: printed.",
        loc="outside upper center",
        ncols=2,
    )
    return figure


def power_curves(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Each statistic's power against that of F1 with tabled p-values."""
    return _power(tables, (NO_SCHEME, TABLED), "Power of F1 with tabled p-values (%)", False)


def power_against_default(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """The valid tests' power against that of FGen with unrestricted residual permutation."""
    label = "Power of FGen with unrestricted residual permutation (%)"
    return _power(tables, (_DEFAULT_SCHEME, "FGen"), label, True)


def fdr(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """The realised FDR with two Monte Carlo SEs, without and with true interactions."""
    table = tables["fdr"].query("quantity == 'fdr' and scheme in (@_DEFAULT_SCHEME, @NO_SCHEME)")
    if table.empty:
        return message(_NOT_RUN)
    scenarios = list(table["scenario"].unique())
    labels = {GUARDED: "default", "FGen": "FGen, permutations alone", "moderated F": "moderated F"}
    labels |= {name: name for name in _added(table)}
    figure, grid = panels(["No gene interacts", "Some do"], "Realised FDR (%)", sharey=True)
    for some, axes in enumerate(grid):
        for index, (statistic, label) in enumerate(labels.items()):
            rows = table[(table["statistic"] == statistic) & ((table["effect"] > 0) == some)]
            y = rows["scenario"].map(scenarios.index) + 0.2 * (index - 1)
            axes.errorbar(
                rows["ours"],
                y,
                xerr=2 * rows["mc_se"].fillna(0),
                ms=3.5,
                elinewidth=0.8,
                label=label,
                **category_style(index),
            )
        axes.axvline(100 * table["alpha"].iloc[0], **GUIDE)
    grid[0].set_yticks(range(len(scenarios)), scenarios)
    grid[0].invert_yaxis()
    figure.set_figheight(max(3.3, 1.2 + 0.28 * len(scenarios)))
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def _scheme_name(scheme: str) -> str:
    return scheme.replace(READING, " as printed").replace("_", ", ")


def _added(table: pd.DataFrame) -> list[str]:
    """The methods that the user added."""
    names = table.loc[table["scheme"] == NO_SCHEME, "statistic"].unique()
    return [name for name in names if name not in (TABLED, "moderated F")]


def _nulls(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([tables["raw_permutation"], tables["residual_permutation"]])


def _power(
    tables: Mapping[str, pd.DataFrame], reference: tuple[str, str], xlabel: str, only_valid: bool
) -> Figure:
    table, nulls = tables["power"], _nulls(tables)
    base = table[(table["scheme"] == reference[0]) & (table["statistic"] == reference[1])]
    table = table[table["scheme"] != NO_SCHEME].merge(
        base[["scenario", "effect", "ours"]], on=["scenario", "effect"], suffixes=("", "_reference")
    )
    if table.empty:
        return message(_NOT_RUN)
    alike = ["gene_spread", "variance_ratio", "scheme", "statistic"]
    inflated = nulls[nulls["ours"] > _LENIENCE * 100 * nulls["alpha"]]
    invalid = set(inflated[alike].itertuples(index=False, name=None))
    parts = dict(list(table.groupby(["scheme", "scenario"], sort=False)))
    keys = sorted(parts, key=lambda key: key[0])
    titles = [f"{scenario}\n{_scheme_name(scheme)}" for scheme, scenario in keys]
    columns = min(max(table["scenario"].nunique(), 2), 4)
    figure, grid = panels(titles, xlabel, "Power (%)", columns, sharex=True, sharey=True)
    styles: list[dict[str, Any]] = [
        category_style(index) | {"ms": 3, "linestyle": "-"} for index in range(len(_STATISTICS))
    ]
    styles[-1]["color"] = UNCALLED
    for key, axes in zip(keys, grid, strict=True):
        axes.plot([0, 100], [0, 100], color="0.8", linewidth=0.8)
        for statistic, style in reversed(list(zip(_STATISTICS, styles, strict=True))):
            rows = parts[key][parts[key]["statistic"] == statistic].sort_values("effect")
            valid = tuple(rows[alike].iloc[0]) not in invalid
            if valid or not only_valid:
                line: dict[str, Any] = style | {"linestyle": "-" if valid else "--", "linewidth": 1}
                axes.plot(rows["ours_reference"], rows["ours"], **line)
    shown = "Not shown" if only_valid else "Dashed"
    figure.legend(
        [Line2D([], [], **style) for style in styles],
        _STATISTICS,
        title=f"{shown}: tests with over {_LENIENCE:g} times the nominal rate of false calls",
        loc="outside upper center",
        ncols=4,
    )
    return figure
