"""The clusters of means and variances: what is searched for, and what each feature gets from it.

Equations and sections are those of Dazard and Rao (2012). The search itself is in `similarity`, so
that a job which only reads its result needs no compiler.
"""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from stagewise.arrays import FloatArray, IntArray
from stagewise.design import Design
from stagewise.messages import Note, quoted

# An SD below this share of the feature's mean is rounding error.
_ROUNDING = 1e-13

QUANTILES = np.arange(1, 100) / 100

# With "auto", the numbers of reference matrices and of k-means swaps are as many as fit a budget
# of matrix values, within these bounds.
_MOST_DRAWS, _FEWEST_DRAWS = 100, 20
_VALUES_IN_ALL_DRAWS = 10_000_000
_MOST_SWAPS, _FEWEST_SWAPS = 16, 2
_VALUES_IN_ALL_SWAPS = 1_000_000


# -- Moments, and their averages over clusters (equations 1 to 5 and 11)


@dataclass(frozen=True)
class Moments:
    """Each feature's mean and unbiased variance over `size` samples, with the variance's df."""

    mean: FloatArray
    variance: FloatArray
    size: int
    df: int

    @property
    def sd(self) -> FloatArray:
        return np.sqrt(self.variance)

    @property
    def plane(self) -> FloatArray:
        """Features × (mean, SD): the points that are clustered."""
        return np.column_stack([self.mean, self.sd])


def row_moments(values: FloatArray) -> Moments:
    """The moments of one group's features × samples (eq. 2 and 5)."""
    size = values.shape[1]
    # NumPy's sums round differently in each memory order, and k-means would amplify that.
    values = np.ascontiguousarray(values, dtype=np.float64)
    mean = np.einsum("ij->i", values) / size
    residuals = values - mean[:, None]
    variance = np.einsum("ij,ij->i", residuals, residuals) / (size - 1)
    # A constant feature leaves rounding error, which must not pass for a tiny variance.
    return Moments(mean, np.where(variance > (_ROUNDING * mean) ** 2, variance, 0), size, size - 1)


def moments_by_group(values: FloatArray, groups: IntArray) -> list[Moments]:
    """The moments of each group, which are counted from 0."""
    return [row_moments(values[:, groups == group]) for group in range(int(groups.max()) + 1)]


def pool(groups: Sequence[Moments]) -> Moments:
    """The mean of all samples, and the variance within groups (eq. 4)."""
    size, df = sum(group.size for group in groups), sum(group.df for group in groups)
    mean = np.sum([group.size * group.mean for group in groups], axis=0) / size
    variance = np.sum([group.df * group.variance for group in groups], axis=0) / df
    return Moments(mean, variance, size, df)


def cluster_average(quantity: FloatArray, label: IntArray) -> FloatArray:
    """For each feature, the mean of `quantity` over its cluster."""
    return (np.bincount(label, quantity) / np.maximum(np.bincount(label), 1))[label]


def merge_clusters(labels: Sequence[IntArray]) -> IntArray:
    """Number from 0 the sets of features that share a cluster in every group (section 2.3)."""
    merged = np.zeros(len(labels[0]), dtype=np.int64)
    for label in labels:
        pair = merged * (int(label.max()) + 1) + label
        merged = np.cumsum(np.bincount(pair) > 0)[pair] - 1
    return merged


def usable_scale(scale: FloatArray) -> FloatArray:
    """Scales to divide by: a cluster that does not vary takes the smallest one that does."""
    positive = scale > 0
    return np.where(positive, scale, scale[positive].min() if positive.any() else 1.0)


# -- The search for each group's clusters: its result and its settings


@dataclass(frozen=True)
class GroupClusters:
    """One group's chosen clusters, and the profile that chose them.

    Attributes
    ----------
    label, count
        Each feature's cluster, counted from 0 in order of the clusters' means, and how many
        k-means was asked for.
    counts
        The numbers of clusters that were tried. The remaining arrays have a row for each.
    log_squares, reference, standard_error
        log W of the standardised rows; its mean and standard error in standard normal data.
    mean_quantiles, sd_quantiles
        The `QUANTILES` of the standardised features' means and SDs.
    """

    label: IntArray
    count: int
    samples: int
    counts: IntArray
    log_squares: FloatArray
    reference: FloatArray
    standard_error: FloatArray
    mean_quantiles: FloatArray
    sd_quantiles: FloatArray

    @property
    def similarity(self) -> FloatArray:
        """Equation 8."""
        return np.abs(self.reference - self.log_squares)


@dataclass(frozen=True)
class Search:
    """The keys that the `mvr` and `mvr_normalisation` blocks of the config share."""

    min_clusters: int = 1
    max_clusters: int = 30
    reference_draws: int | Literal["auto"] = "auto"
    swaps: int | Literal["auto"] = "auto"
    profile_average: Literal["sd", "variance"] = "sd"

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "Search":
        """The search that a block of the config describes."""
        return cls(**{key: options[key] for key in SEARCH_KEYS})

    def most(self, features: int) -> int:
        """The largest count to try, which leaves two features to a cluster on average."""
        return max(1, min(self.max_clusters, features // 2))

    def draws(self, features: int, samples: int) -> int:
        """The paper's B. A large matrix varies so little between draws that fewer will do."""
        if self.reference_draws != "auto":
            return self.reference_draws
        return min(_MOST_DRAWS, max(_FEWEST_DRAWS, _VALUES_IN_ALL_DRAWS // (features * samples)))

    def swaps_for(self, values: int) -> int:
        """The effort of a k-means. Local optima differ less in a large matrix, and cost more."""
        if self.swaps != "auto":
            return self.swaps
        return min(_MOST_SWAPS, max(_FEWEST_SWAPS, _VALUES_IN_ALL_SWAPS // values))


SEARCH_KEYS = tuple(Search.__dataclass_fields__)


def grouping(design: Design, options: Mapping[str, Any]) -> tuple[tuple[str, ...], IntArray]:
    """The names of the groups that are clustered apart, and each sample's group."""
    if options.get("by_group", True):
        return design.levels.names, design.groups
    return ("all samples",), np.zeros_like(design.groups)


def grouping_problems(design: Design, options: Mapping[str, Any]) -> list[str]:
    """Why this design cannot be normalised; the sample sheet alone decides."""
    if len(design.groups) == 0:
        return [
            "mvr_normalisation needs the samples' values, but the input holds z-scores. "
            "Set mvr_normalisation.enabled to false."
        ]
    problems = range_problems("mvr_normalisation", options)
    names, groups = grouping(design, options)
    if single := [name for index, name in enumerate(names) if (groups == index).sum() < 2]:
        rest = [name for name in names if name not in single]
        levels = f"--levels {shlex.quote(','.join(rest))}"
        if rest and design.levels.baseline in single:
            levels += f" --baseline {shlex.quote(rest[0])}"
        problems.append(
            "mvr_normalisation needs at least 2 samples in each level, but there are fewer in "
            f'{quoted(single)} of column "{design.column}". '
            "Treat all samples as one group with --set mvr_normalisation.by_group=false."
            + f" Or leave such a level out with {levels}."
            * (len(rest) > 1)
        )
    return problems


def range_problems(block: str, options: Mapping[str, Any]) -> list[str]:
    """What the schema cannot see: a range of cluster counts that runs backwards."""
    if options["min_clusters"] <= options["max_clusters"]:
        return []
    return [
        f"config: {block}.min_clusters is {options['min_clusters']}, above {block}.max_clusters "
        f"({options['max_clusters']}). Lower the one or raise the other."
    ]


# -- From the groups' clusters to every feature's centre and scale (section 2.3)


@dataclass(frozen=True)
class Regularisation:
    """The groups' clusters by name, their merger, and the estimates that equation 3 shares.

    `before` holds the features' pooled moments.
    """

    groups: dict[str, GroupClusters]
    merged: IntArray
    centre: FloatArray
    scale: FloatArray
    before: Moments

    @property
    def after(self) -> Moments:
        """The pooled moments of the standardised features."""
        mean, variance = self.before.mean - self.centre, self.before.variance
        return Moments(
            mean / self.scale, variance / self.scale**2, self.before.size, self.before.df
        )

    def standardise(self, values: FloatArray) -> FloatArray:
        """Centre and scale each feature by its merged cluster."""
        return (values - self.centre[:, None]) / self.scale[:, None]


def regularise(
    values: FloatArray, groups: IntArray, clusters: dict[str, GroupClusters]
) -> Regularisation:
    """Merge the groups' clusters, given in the order in which `groups` numbers them."""
    pooled = pool(moments_by_group(values, groups))
    merged = merge_clusters([group.label for group in clusters.values()])
    scale = usable_scale(np.sqrt(cluster_average(pooled.variance, merged)))
    return Regularisation(clusters, merged, cluster_average(pooled.mean, merged), scale, pooled)


def edge_notes(clusters: dict[str, GroupClusters], block: str) -> tuple[Note, ...]:
    """Warnings for the groups whose similarity is least at an end of the range that was tried."""
    searched = {name: group for name, group in clusters.items() if len(group.counts) > 1}
    notes = []
    for end in (0, -1):
        stuck = [
            name
            for name, group in searched.items()
            if group.counts[np.argmin(group.similarity)] == group.counts[end]
        ]
        if not stuck:
            continue
        group = searched[stuck[0]]
        count = int(group.counts[end])
        if end == 0 and count == 1:
            advice = "The features look alike already, so there is little to regularise."
        elif end == 0:
            advice = f"Fewer may fit better: lower {block}.min_clusters."
        elif count == len(group.label) // 2:
            advice = "There are too few features to try more."
        else:
            advice = f"More may fit better: raise {block}.max_clusters."
        text = (
            f"{block}: the similarity statistic of {quoted(stuck)} is least at {count} "
            f"cluster{'s' * (count > 1)}, the edge of the range. {advice}"
        )
        notes.append(Note(text, warning=True))
    return tuple(notes)
