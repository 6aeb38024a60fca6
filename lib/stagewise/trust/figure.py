"""The figure of a plan: calls and power against the number of samples."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from stagewise.arrays import Table
from stagewise.figures.style import GUIDE, category_style, in_legend, message, panels, shortened

_MOST_CONTRASTS = 6


def next_study(plan: Table, unit: str, power: float) -> Figure:
    """A line for each contrast, up to the six with most calls. `unit` is that of an effect."""
    rows = {name: plan["contrast"] == name for name in dict.fromkeys(plan["contrast"])}
    rows = {name: own for name, own in rows.items() if not np.isnan(plan["calls_upper"][own]).all()}
    if not rows:
        return message("The noise of this study's contrasts is unknown, so there is no forecast.")
    most = sorted(rows, key=lambda name: -np.nan_to_num(plan["calls"][rows[name]]).sum())
    titles = ["Expected calls, with an 80% range", f"Power for an effect of {plan['effect'][0]:g}"]
    figure, (calls, found) = panels(titles, columns=2, sharex=True)
    for at, name in enumerate(name for name in rows if name in most[:_MOST_CONTRASTS]):
        order = np.flatnonzero(rows[name])[np.argsort(plan["samples_per_group"][rows[name]])]
        own = {key: column[order] for key, column in plan.items()}
        style: dict[str, Any] = category_style(at) | {"linestyle": "-", "markersize": 4}
        sizes, untold = own["samples_per_group"], np.isnan(own["calls"]).all()
        label = in_legend(shortened(name)) + " (calls: cannot tell)" * bool(untold)
        calls.plot(sizes, own["calls"], label=label, **style)
        band = own["calls_lower"], own["calls_upper"]
        calls.fill_between(sizes, *band, color=style["color"], alpha=0.12, linewidth=0)
        found.plot(sizes, own["power"], clip_on=False, **style)
    found.axhline(power, **GUIDE)
    if np.isnan(plan["power"]).all():
        found.text(
            0.5, 0.5, "An F test has no single effect.", ha="center", transform=found.transAxes
        )
    calls.set(xlabel="Samples in each group", ylabel="Calls", ylim=(0, None))
    found.set(xlabel=f"Samples in each group\nEffect: {unit}", ylabel="Share found", ylim=(0, 1))
    calls.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    calls.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    found.yaxis.set_major_formatter(PercentFormatter(1))
    title = f"{_MOST_CONTRASTS} of {len(rows)} contrasts" if len(rows) > _MOST_CONTRASTS else None
    figure.legend(loc="outside lower center", ncols=3, title=title)
    return figure
