"""Where step P1 cuts the features' SDs into clusters (Ishwaran and Rao 2005, section 2.2).

Each rule returns the ascending percentiles that make `count` clusters.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from stagewise.arrays import FloatArray, tied

_PAPER = (99.0, 95.0, 90.0, 75.0, 50.0, 25.0, 10.0)


def paper_percentiles(sd: FloatArray, count: int) -> FloatArray:
    """The paper's cuts, from the top down; past its eight clusters, the widest is halved."""
    cuts = np.sort(_PAPER[: count - 1])
    while len(cuts) < count - 1:
        edges = np.concatenate([[0.0], cuts, [100.0]])
        widest = int(np.argmax(np.diff(edges)))
        cuts = np.insert(cuts, widest, edges[widest : widest + 2].mean())
    return cuts


def binary_percentiles(sd: FloatArray, count: int) -> FloatArray:
    """Remark 2: split the lowest cluster where the variance within its two parts is least."""
    lowest = np.sort(tied(sd))
    cuts: list[float] = []
    while len(cuts) < count - 1 and lowest[0] < lowest[-1]:
        below = np.arange(1, len(lowest))
        # Least variance within is most variance between, which running sums give for every split.
        between = np.cumsum(lowest - lowest.mean())[:-1] ** 2 / (below * (len(lowest) - below))
        size = int(np.argmax(np.where(np.diff(lowest) > 0, between, -1))) + 1
        cuts.insert(0, 100 * (size - 0.5) / (len(sd) - 1))
        lowest = lowest[:size]
    return np.array(cuts)


def fine_percentiles(sd: FloatArray, count: int) -> FloatArray:
    """Cuts at even steps of the normal quantile, so that clusters stay narrow in both tails."""
    return 100 * special.ndtr(np.linspace(-3.5, 3.5, count + 1)[1:-1])


PERCENTILE_RULES: dict[str, Callable[[FloatArray, int], FloatArray]] = {
    "paper": paper_percentiles,
    "binary": binary_percentiles,
    "fine": fine_percentiles,
}
