"""Significance analysis of microarrays (Tusher, Tibshirani and Chu 2001)."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stagewise.arrays import (
    TIE,
    BoolArray,
    FloatArray,
    IntArray,
    Table,
    stacked_tables,
    tied,
    tied_order,
)
from stagewise.design import Design
from stagewise.fit.result import Fit
from stagewise.messages import Note
from stagewise.methods.welch.statistics import group_moments
from stagewise.seeds import random_stream

# -- SAM's relative difference and its fudge factor

_PERCENTILES = np.arange(0, 101, 5)
_WINDOWS = 100
_FEWEST_IN_WINDOW = 5
_FALLBACK_PERCENTILE = 5.0


@dataclass(frozen=True)
class RelativeDifference:
    """Each feature's effect / (standard error + s0), and the percentile that s0 stands at."""

    effect: FloatArray
    standard_error: FloatArray
    s0: float
    s0_percentile: float

    @property
    def statistic(self) -> FloatArray:
        return self.effect / (self.standard_error + self.s0)


def relative_difference(
    baseline: FloatArray, level: FloatArray, s0_percentile: float | None = None
) -> RelativeDifference:
    """Level minus baseline for each row of two complete features × samples arrays.

    s0 is a percentile of the pooled standard errors that are not zero, by default the one that
    `best_percentile` picks. It is NaN if no feature varies.
    """
    first, second = group_moments(baseline), group_moments(level)
    squares = sum(np.nan_to_num(g.variance) * (g.count - 1) for g in (first, second))
    variance = squares / (first.count + second.count - 2)
    standard_error = np.sqrt(variance * (1 / first.count + 1 / second.count))
    effect, varies = second.mean - first.mean, standard_error > 0
    if s0_percentile is None:
        s0_percentile = best_percentile(effect[varies], standard_error[varies])
    s0 = np.percentile(standard_error[varies], s0_percentile) if varies.any() else np.nan
    return RelativeDifference(effect, standard_error, float(s0), s0_percentile)


def best_percentile(effect: FloatArray, standard_error: FloatArray) -> float:
    """The percentile, of 0, 5, … 100, at which the statistic's spread least depends on the noise.

    Features fall into 100 windows by their standard error. The criterion is the coefficient of
    variation of the windows' median absolute deviations. As in the samr package, percentile 0 is
    judged with no fudge at all, and under 500 features, too few for the windows, get the 5th.
    """
    if len(effect) < _WINDOWS * _FEWEST_IN_WINDOW:
        return _FALLBACK_PERCENTILE
    order = np.argsort(standard_error)
    effect, standard_error = effect[order], tied(standard_error[order])
    candidates = np.where(_PERCENTILES > 0, np.percentile(standard_error, _PERCENTILES), 0.0)
    upper = np.unique(np.percentile(standard_error, np.linspace(0, 100, _WINDOWS + 1)))[1:]
    ends = np.unique(np.searchsorted(standard_error, upper, side="right"))
    if len(ends) < 2:
        return _FALLBACK_PERCENTILE
    windows = np.split(effect / (standard_error + candidates[:, None]), ends[:-1], axis=1)
    spread = np.array([_row_medians(np.abs(w - _row_medians(w)[:, None])) for w in windows])
    if not spread.any(axis=0).all():
        return _FALLBACK_PERCENTILE
    return float(_PERCENTILES[np.argmin(spread.std(axis=0) / spread.mean(axis=0))])


def _row_medians(rows: FloatArray) -> FloatArray:
    # For short rows a sort is several times faster than np.median.
    ranked, size = np.sort(rows, axis=1), rows.shape[1]
    return (ranked[:, (size - 1) // 2] + ranked[:, size // 2]) / 2


# -- The statistics of two groups under other assignments of their samples

_CELLS_AT_ONCE = 250_000
_CELLS_KEPT = 16_000_000


def draw_relabellings(first: int, second: int, count: int, rng: np.random.Generator) -> BoolArray:
    """Relabellings × samples, true for the second group: all if `count` allows, else a sample.

    The real labels put the `first` samples before the `second`.
    """
    samples = first + second
    if math.comb(samples, second) <= count:
        chosen = np.array(list(itertools.combinations(range(samples), second)))
        return (chosen[:, :, None] == np.arange(samples)).any(axis=1)
    distinct: dict[bytes, BoolArray] = {}
    while len(distinct) < count:
        labels = rng.permutation(samples) >= first
        distinct[labels.tobytes()] = labels
    return np.array(list(distinct.values()))


def new_splits(relabellings: BoolArray) -> BoolArray:
    """Which relabellings split the samples as neither the real labels nor an earlier one does.

    Swapping the names of two groups of one size changes only the statistic's sign.
    """
    samples = relabellings.shape[1]
    real = np.arange(samples) >= samples - relabellings[0].sum()
    labels = np.vstack([real, relabellings])
    new = np.zeros(len(labels), dtype=bool)
    new[np.unique(labels ^ labels[:, :1], axis=0, return_index=True)[1]] = True
    return new[1:]


class PermutedStatistics:
    """Iterates over blocks of relabellings × features, with each row sorted.

    The blocks are kept for a second pass while they are small, and computed again otherwise.
    """

    def __init__(self, values: FloatArray, relabellings: BoolArray, s0: float) -> None:
        self.relabellings = relabellings
        self._centred = np.ascontiguousarray((values - values.mean(axis=1, keepdims=True)).T)
        self._s0 = s0
        small = len(values) * len(relabellings) <= _CELLS_KEPT
        self._kept = list(self._blocks()) if small else None

    def __iter__(self) -> Iterator[FloatArray]:
        return self._blocks() if self._kept is None else iter(self._kept)

    def _blocks(self) -> Iterator[FloatArray]:
        samples, features = self._centred.shape
        second = int(self.relabellings[0].sum())
        scale = 1 / second + 1 / (samples - second)
        # The total sum of squares is the same under any labels, so one product gives the effect
        # and, by subtraction, the squares within groups.
        total = scale * np.einsum("ij,ij->j", self._centred, self._centred)
        step = max(8, _CELLS_AT_ONCE // features)
        for start in range(0, len(self.relabellings), step):
            effect = (scale * self.relabellings[start : start + step]) @ self._centred
            within = total - effect**2
            # The root would magnify what rounding leaves where neither group varies.
            within[within < TIE * total] = 0
            effect /= np.sqrt(within / (samples - 2)) + self._s0
            effect.sort(axis=1)
            yield effect


@dataclass(frozen=True)
class PermutationNull:
    """What the permuted statistics of all features say about the observed ones.

    Attributes
    ----------
    expected
        For each feature, the mean over relabellings of the statistic of the same rank.
    p_value
        The share of permuted statistics at least as large in size, counting the feature itself
        and each new split once.
    pi0
        Twice the share of observed statistics between the quartiles of the permuted, at most 1.
    """

    expected: FloatArray
    p_value: FloatArray
    pi0: float


def permutation_null(statistic: FloatArray, permuted: PermutedStatistics) -> PermutationNull:
    """Compare the observed statistics with the permuted ones, pooled over features."""
    features, new = len(statistic), new_splits(permuted.relabellings)
    size = np.abs(statistic)
    order, by_size = tied_order(statistic, 1.0), np.argsort(size)
    ranked, sizes = (x - TIE * (1 + np.abs(x)) for x in (statistic[order], size[by_size]))
    sums, below, smaller = np.zeros((3, features))
    done = 0
    for block in permuted:
        sums += block.sum(axis=0)
        below += _count_below(block, ranked)
        smaller += _count_below(np.abs(block[new[done : done + len(block)]]), sizes)
        done += len(block)
    expected, p_value = np.empty((2, features))
    expected[order] = sums / done
    p_value[by_size] = 1 - smaller / (1 + new.sum() * features)
    central = np.abs(below / (done * features) - 0.5) < 0.25
    return PermutationNull(expected, p_value, min(1.0, max(int(central.sum()), 1) * 2 / features))


def count_beyond(permuted: PermutedStatistics, low: FloatArray, high: FloatArray) -> IntArray:
    """Relabellings × pairs of cutoffs: how many statistics lie outside each pair."""
    low, high = low * (1 + TIE), high * (1 + TIE)
    return np.array(
        [
            np.searchsorted(row, low) + len(row) - np.searchsorted(row, high, side="right")
            for block in permuted
            for row in block
        ]
    )


def _count_below(values: FloatArray, limits: FloatArray) -> IntArray:
    return np.searchsorted(np.sort(values, axis=None), limits)


# -- SAM's own thresholds: the distance Δ between observed and expected order statistics

_MOST_DELTAS = 1000


def largest_delta(statistic: FloatArray, expected: FloatArray) -> FloatArray:
    """The largest Δ that calls each feature; 0 if none does.

    Walking outwards from zero, the first feature that lies Δ beyond its expected value is
    called, with all after it. The two sides may therefore have different cutoffs.
    """
    delta, statistic = np.zeros(len(statistic)), tied(statistic, 1.0)
    for sign in (-1, 1):
        side = np.flatnonzero(sign * expected > TIE)
        side = side[np.lexsort((tied(sign * expected[side]), sign * statistic[side]))]
        excess = sign * (statistic[side] - expected[side])
        delta[side] = np.maximum.accumulate(np.where(excess > TIE, excess, 0))
    return tied(delta, 1.0)


def delta_table(
    statistic: FloatArray, delta: FloatArray, null: PermutationNull, permuted: PermutedStatistics
) -> Table:
    """For increasing Δ: the cutoffs, the calls, and the false calls that the permutations imply.

    The rows are every short list, and longer ones about 1% apart in length.
    """
    order = np.argsort(-delta)[: np.count_nonzero(delta)]
    ranked, values = delta[order], statistic[order]
    lengths = np.geomspace(1, max(len(order), 1), _MOST_DELTAS if len(order) else 0)
    steps = np.unique(ranked[np.rint(lengths).astype(int) - 1])
    called = np.searchsorted(-ranked, -steps, side="right")
    low = np.maximum.accumulate(np.where(values < 0, values, -np.inf))[called - 1]
    high = np.minimum.accumulate(np.where(values > 0, values, np.inf))[called - 1]
    false_calls = null.pi0 * count_beyond(permuted, low, high)
    median, upper = np.percentile(false_calls, [50, 90], axis=0).reshape(2, -1)
    return {
        "delta": steps,
        "cutoff_down": np.where(np.isinf(low), np.nan, low),
        "cutoff_up": np.where(np.isinf(high), np.nan, high),
        "calls": called,
        "false_calls_median": median,
        "false_calls_90th": upper,
        "fdr": np.minimum(median / called, 1),
    }


def delta_q_values(delta: FloatArray, table: Table) -> FloatArray:
    """The lowest FDR of any row of the table that calls each feature."""
    lowest = np.minimum.accumulate(np.append(1.0, table["fdr"]))
    return lowest[np.searchsorted(table["delta"], delta, side="right")]


# -- SAM for each level against the baseline

_FEW_SPLITS = 19
_PUBLISHED = Note(
    "sam's published q-values use the median of the permuted calls, which is often 0 for a short "
    "list, so they call features in many studies where nothing changes. Set sam.q_values to "
    "pooled for a list that holds its FDR.",
    warning=True,
)


@dataclass(frozen=True)
class SamTest:
    """Two groups' results: columns with a row for each feature, for each Δ, and for the model."""

    features: Table
    deltas: Table
    model: Table


def sam_test(
    baseline: FloatArray,
    level: FloatArray,
    relabellings: BoolArray,
    s0_percentile: float | None = None,
) -> SamTest:
    """SAM on two complete features × samples arrays; `relabellings` list the baseline first."""
    observed = relative_difference(baseline, level, s0_percentile)
    statistic = observed.statistic
    permuted = PermutedStatistics(np.hstack([baseline, level]), relabellings, observed.s0)
    null = permutation_null(statistic, permuted)
    delta = largest_delta(statistic, null.expected)
    deltas = delta_table(statistic, delta, null, permuted)
    features = {
        "effect": observed.effect,
        "statistic": statistic,
        "p_value": null.p_value,
        "standard_error": observed.standard_error,
        "expected_statistic": null.expected,
        "delta": delta,
        "published_q_value": delta_q_values(delta, deltas),
    }
    model = {
        "s0": observed.s0,
        "s0_percentile": observed.s0_percentile,
        "pi0": null.pi0,
        "permutations": len(relabellings),
        "new_splits": new_splits(relabellings).sum(),
    }
    return SamTest(features, deltas, {name: np.array([value]) for name, value in model.items()})


def sam(
    values: FloatArray,
    design: Design,
    seed: int = 1,
    permutations: int = 500,
    s0_percentile: float | None = None,
    published: bool = False,
) -> Fit:
    """Test each level against the baseline, from the samples of those two alone.

    With `published`, the q-values are SAM's own. Otherwise they are left to the thresholding
    step, which adjusts the pooled permutation p-values.
    """
    baseline = values[:, design.groups == design.levels.baseline_index]
    tests = {}
    for name, index in zip(design.levels.compared, design.levels.compared_indices, strict=True):
        level = values[:, design.groups == index]
        sizes = baseline.shape[1], level.shape[1]
        relabellings = draw_relabellings(*sizes, permutations, random_stream(seed, "sam", *sizes))
        tests[name] = sam_test(baseline, level, relabellings, s0_percentile)
    columns = {
        name: np.column_stack([test.features[name] for test in tests.values()])
        for name in next(iter(tests.values())).features
    }
    model = _by_level({name: test.model for name, test in tests.items()})
    return Fit(
        effect=columns.pop("effect"),
        statistic=columns.pop("statistic"),
        p_value=columns.pop("p_value"),
        q_value=columns["published_q_value"] if published else None,
        columns=columns,
        tables={"model": model, "delta": _by_level({n: t.deltas for n, t in tests.items()})},
        notes=(_PUBLISHED,) if published else _few_splits_note(int(model["new_splits"].min())),
    )


def _by_level(tables: dict[str, Table]) -> Table:
    parts = list(tables.values())
    rows = [len(next(iter(part.values()))) for part in parts]
    stacked = stacked_tables(parts)
    return {"level": np.repeat(np.array(list(tables), dtype=object), rows)} | stacked


def _few_splits_note(splits: int) -> tuple[Note, ...]:
    if splits >= _FEW_SPLITS:
        return ()
    text = (
        f"sam has only {splits} other ways to split the samples of a contrast. A batch effect that "
        f"happens to follow the real labels, as 1 in {splits + 1} would, looks like real change."
    )
    return (Note(text),)
