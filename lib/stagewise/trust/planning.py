"""The calls and the power of a larger study, from a finished one as its pilot (R's ssizeRNA).

If true effects are normal with v times the variance of their estimates, the moderated F, or t², is
1 + v times a null one. The pilot's statistics are fitted by a mixture of such classes, and more
samples multiply every v. The expected calls follow from where Benjamini and Hochberg's rule would
cut that mixture.

The range comes from pilots that might have been: each adds a rotation of the residuals to the
effects, and has a level of noise of its own.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from stagewise.arrays import FloatArray, Table, quantiles, thinned
from stagewise.linear.tails import f_p_value, t_upper_tail
from stagewise.trust.evidence import Squares, typical_fit

CANNOT_TELL = "cannot tell: the pilot shows nothing beyond chance"
LARGEST = 1000
"""The most samples in a group that are tried, to reach a power."""
_SMALLEST = 3

_CLASSES = np.concatenate([[0], np.geomspace(0.25, 4000, 15)])
_BINS = np.concatenate([[0], np.geomspace(0.05, 1e4, 40)])
_PILOTS, _ROUNDS, _RANGE = 100, 300, (0.1, 0.9)
# So many features count as unchanged beforehand, which settles what the noise leaves open.
_NULL_PSEUDO_COUNT = 10
_FEATURES_FOR_POWER = 2000
# A pilot without calls says something only if a study this many times as large would surely call.
_MUCH_LARGER = 4


@dataclass(frozen=True)
class Pilot:
    """All that a forecast needs of one hypothesis.

    Attributes
    ----------
    of_subjects
        Whether its samples are the study's subjects.
    shares, noise
        The share of each class of effects, and the relative variance of the noise: first in the
        pilot as it is, then in those that might have been.
    size
        The samples in each group of a balanced study that is as precise as the pilot.
    df_per_size, fixed_df, prior_df
        The residual degrees of freedom that one more sample in each group adds, those that the
        model always takes, and those of the variances' prior.
    variance, prior_variance
        For a contrast: draws of features' true variances of the estimate, and their priors'.
    """

    features: int
    rank: int
    of_subjects: bool
    shares: FloatArray
    noise: FloatArray
    size: float
    df_per_size: float
    fixed_df: float
    prior_df: float
    variance: FloatArray
    prior_variance: FloatArray

    def residual_df(self, size: float) -> float:
        return max(self.df_per_size * size - self.fixed_df, 0.0)

    def calls(self, size: float, fdr: float, pilots: slice = slice(None)) -> FloatArray:
        """The expected calls with so many samples in each group, after each pilot."""
        df, lengths = self.residual_df(size) + self.prior_df, np.geomspace(1, self.features, 200)
        cuts = special.fdtri(self.rank, df, 1 - fdr * lengths / self.features)
        growth = 1 + np.outer(size / self.size / self.noise[pilots], _CLASSES)
        logs = np.linspace(np.log(cuts[-1] / growth.max()), np.log(cuts[0]), 400)
        tail = np.log(
            np.maximum(f_p_value(np.exp(logs), np.array(self.rank), np.array(df)), 1e-300)
        )
        passing = np.exp(np.interp(np.log(cuts / growth[..., None]), logs, tail))
        found = self.features * np.einsum("pc,pck->pk", self.shares[pilots], passing)
        return np.where(found >= lengths, found, 0).max(axis=1)

    def likely_calls(self, size: float, fdr: float) -> tuple[float, float, float]:
        """The forecast between the ends of its 80% range, which are found on a square-root scale.

        The other pilots' spread is widened twice: for resting on few degrees of freedom, as in
        Hesterberg's (2015) expanded percentiles, and for the new study's own luck.
        """
        own, *others = np.sqrt(self.calls(size, fdr))
        low, middle, high = np.quantile(others, (_RANGE[0], 0.5, _RANGE[1]))
        df = max(self.residual_df(self.size), 1)
        wider = special.stdtrit(df, _RANGE[1]) / special.ndtri(_RANGE[1])
        wider *= np.sqrt((1 + 1 / df) * (1 + self.size / size))
        lower = max(min(own - wider * (middle - low), low), 0)
        return lower**2, own**2, min(max(own + wider * (high - middle), high) ** 2, self.features)

    def power(self, size: float, fdr: float, effect: float, calls: float) -> float:
        """The share of changes of this size that a list of so many calls would hold."""
        own_df, df = self.residual_df(size), self.residual_df(size) + self.prior_df
        moderated = (self.prior_df * self.prior_variance + own_df * self.variance) / df
        shift = effect / np.sqrt(moderated * self.size / size)
        cut = -special.stdtrit(df, fdr * max(calls, 1) / self.features / 2)
        return float(np.mean(t_upper_tail(cut - shift, df))) if len(shift) else np.nan


def learn_pilot(squares: Squares, pairs: int, of_subjects: bool, rng: np.random.Generator) -> Pilot:
    """`pairs` counts the model's columns for pairs, of which a larger study would have more."""
    study, rank, (pooled, own_df) = squares.study, squares.rank, squares.pooled
    design, tested, typical = study.design, squares.tested > 0, typical_fit(study)
    df, residual_df = float(np.median(own_df[tested])), float(np.median(squares.df[tested]))

    def binned(sums: FloatArray, rows: slice) -> FloatArray:
        """Pilots × bins: the features by their F, put on the typical degrees of freedom."""
        own = tested[rows]
        power = (own_df[rows][own, None] + rank / 2 - 1) / (df + rank / 2 - 1)
        edges = np.log1p(_BINS * rank / df)
        cells = np.searchsorted(
            edges, power * np.log1p(sums[own] / pooled[rows][own, None]), "right"
        )
        cells += np.arange(sums.shape[1]) * len(_BINS) - 1
        counts = np.bincount(cells.ravel(), minlength=sums.shape[1] * len(_BINS))
        return counts.reshape(-1, len(_BINS)).astype(float)

    others, levels = np.zeros((_PILOTS, len(_BINS))), np.zeros(_PILOTS)
    for rows, turned in squares.rotations(np.zeros_like(squares.effect), _PILOTS, rng):
        # The residuals were spread over the tested directions too, which thinned them.
        turned *= np.sqrt(1 + rank / np.maximum(squares.df[rows], 1))[:, None, None]
        levels += own_df[rows] / pooled[rows] @ np.sum(turned**2, axis=2)
        others += binned(np.sum((squares.effect[rows, None] + turned) ** 2, axis=2), rows)
    real = binned(squares.tested[:, None], slice(None))
    # The other pilots hold the real one's noise as well as their own.
    shares = np.vstack([_mixture(real, 1, rank, df), _mixture(others, 2, rank, df)])
    # A pilot's variances are a mean over as many directions as it has degrees of freedom.
    directions = max(round(residual_df / rank), 1)
    noise = levels.mean() / rng.choice(levels, (_PILOTS, directions)).mean(axis=1)

    groups = design.groups if design.has_groups else np.zeros_like(design.groups)
    pull = np.sum(typical.tested_directions(design.hypotheses[0].weights)[0] ** 2, axis=0)
    sizes, fixed = np.bincount(groups), len(groups) - float(typical.df[0]) - pairs
    some = thinned(np.flatnonzero(tested & design.hypotheses[0].signed), _FEATURES_FOR_POWER)
    scale = squares.unscaled_se[some] ** 2
    return Pilot(
        features=int(tested.sum()),
        rank=rank,
        of_subjects=of_subjects,
        shares=shares,
        noise=np.append(1, noise),
        size=float(pull @ sizes[groups] / pull.sum()),
        df_per_size=(residual_df + fixed) * len(sizes) / len(groups),
        fixed_df=fixed,
        prior_df=squares.prior_df,
        variance=scale * pooled[some] / rng.chisquare(own_df[some]),
        prior_variance=scale * squares.prior_squares[some] / squares.prior_df,
    )


def _mixture(counts: FloatArray, null: float, rank: int, df: float) -> FloatArray:
    """Pilots × classes: the shares by EM, where an unchanged feature has `null` times an F."""
    tails = special.fdtrc(rank, df, _BINS[:, None] / (null + _CLASSES))
    likelihood, is_null = np.maximum(-np.diff(tails, axis=0, append=0), 1e-250), _CLASSES == 0
    shares = np.tile(np.where(is_null, 0.5, 0.5 / (len(_CLASSES) - 1)), (len(counts), 1))
    for _ in range(_ROUNDS):
        shares = shares * (counts / (shares @ likelihood.T) @ likelihood)
        shares += _NULL_PSEUDO_COUNT * is_null
        shares /= shares.sum(axis=1, keepdims=True)
    return shares


def forecast(
    pilot: Pilot | None,
    has_calls: bool,
    sizes: Sequence[int],
    fdr: float,
    effect: float,
    power: float,
) -> Table:
    """The columns of `next_study.tsv` after `contrast`. `has_calls` is said of the pilot."""
    names = ("calls", "calls_lower", "calls_upper", "effect", "power", "samples_for_power")
    table: Table = {"samples_per_group": np.array(sizes)}
    table |= {name: np.full(len(sizes), effect if name == "effect" else np.nan) for name in names}
    table["remark"] = np.full(len(sizes), "", dtype=object)
    if pilot is None:
        return table
    tells = has_calls or quantiles(pilot.calls(_MUCH_LARGER * pilot.size, fdr)[1:], _RANGE[0]) > 0
    lower, calls, upper = np.array([pilot.likely_calls(size, fdr) for size in sizes]).T
    table["calls_lower"], table["calls_upper"] = np.rint(lower * tells), np.rint(upper)
    if tells:
        table["calls"] = np.rint(calls)
    else:
        table["remark"][:] = CANNOT_TELL

    def power_at(size: int) -> float:
        # Unless the pilot shows others, a change must pass as if it were the only one.
        return pilot.power(size, fdr, effect, tells * pilot.calls(size, fdr, slice(1))[0])

    table["power"][:] = [power_at(size) for size in sizes]
    if power_at(LARGEST) >= power:
        table["samples_for_power"][:] = bisect_left(range(LARGEST), power, _SMALLEST, key=power_at)
    return table
