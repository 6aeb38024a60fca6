"""The checks of the samples, and their distributions, correlations and components."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from stagewise.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    Table,
    TextArray,
    has_missing,
    missing_per_row,
    quantiles,
    row_blocks,
    thinned,
)
from stagewise.design import Design
from stagewise.messages import Note
from stagewise.quality.clusters import cluster_notes
from stagewise.quality.mislabels import find_mislabels, mislabel_notes, resemblances
from stagewise.quality.outliers import (
    FEWEST_SAMPLES,
    group_correlation,
    relative_noise,
    stand_apart,
)
from stagewise.quality.resemblance import variance_shares
from stagewise.study import Study

PERCENTILES = (5, 25, 50, 75, 95)

_MOST_CORRELATED = 20_000
# Principal components are of the most variable features, where differences show best.
_MOST_VARIABLE = 2_000
_ENOUGH_COMPLETE = 100
_COMPONENTS = 5
_MOST_NAMED = 6
_OUTLIERS = "Possible outliers among the samples"
_COLUMNS_AT_ONCE = 8

_NEARLY_EMPTY = 0.05
"""Of the median depth. A feature at the low-count filter then has no read more often than not."""
# A library with this many reads is never called nearly empty, however deep the others are.
_USABLE_DEPTH = 1e6
# Depths are worth a note if the extremes differ by this factor.
_WIDELY = 10.0
# Or if the groups differ by this factor, with a p-value below this.
_BETWEEN_GROUPS, _CHANCE = 2.0, 0.05


@dataclass(frozen=True)
class Components:
    """Principal components.

    Attributes
    ----------
    scores, explained
        Samples × components, and each component's share of the variance.
    features, filled
        How many features they rest on, and whether gaps in those took the feature's mean.
    """

    scores: FloatArray
    explained: FloatArray
    features: int
    filled: bool


@dataclass(frozen=True)
class Quality:
    """Arrays with a row for each sample, and what the checks of the samples found.

    Attributes
    ----------
    reasons
        Why a sample stands apart, as an outlier or by a wrong label; "" if it does not.
    variance_shares
        With a row for each feature, and only in a study with subjects.
    noise
        The residual variance over the typical sample's.
    resembles
        For the samples that look mislabelled, by column: the level that each resembles.
    checked
        What was looked for, of those things that the study is large enough to show.
    """

    percentiles: FloatArray
    missing: FloatArray
    correlation: FloatArray
    group_correlation: FloatArray
    components: Components
    reasons: TextArray
    notes: tuple[Note, ...]
    variance_shares: dict[str, FloatArray] = field(default_factory=dict)
    noise: FloatArray | None = None
    resembles: dict[int, str] = field(default_factory=dict)
    checked: tuple[str, ...] = ()

    @property
    def outlier_notes(self) -> tuple[Note, ...]:
        """The warning that lists the outliers, if there is one."""
        return tuple(note for note in self.notes if note.text.startswith(_OUTLIERS))


def assess_samples(study: Study) -> Quality:
    """`check_samples`, with the shares of the variance that subjects explain."""
    return replace(check_samples(study), variance_shares=variance_shares(study))


def check_samples(study: Study) -> Quality:
    """Describe the samples, and warn of wrong labels, outliers, clusters and uneven depths.

    No sample is relabelled or removed.
    """
    percentiles, missing = _distributions(study.values)
    correlation = pairwise_correlation(thinned(study.values, _MOST_CORRELATED))
    found = find_mislabels(study)
    resembles = resemblances(study, found) if found else {}
    # Under a wrong label, sound samples would pass for outliers and the groups for clusters.
    mended = replace(study, design=found.corrected) if found else study
    noise, empty = relative_noise(mended, correlation), nearly_empty(study)
    reasons = stand_apart(noise, correlation, percentiles, missing, mended.design)
    clusters = cluster_notes(mended, empty | (reasons != ""))

    notes = mislabel_notes(study, found) if found else ()
    notes += depth_notes(study) + _outlier_notes(study, np.where(empty, "", reasons))
    for sample in np.flatnonzero(empty).tolist():
        _add(reasons, sample, "has hardly any reads")
    for sample, place in resembles.items():
        _add(reasons, sample, f"resembles {place}")
    looked_for = {
        "wrong labels": found is not None,
        "outliers": len(missing) >= FEWEST_SAMPLES,
        "clusters other than the groups": clusters is not None,
        "uneven depths": bool(study.libraries),
    }
    return Quality(
        percentiles,
        missing,
        correlation,
        group_correlation(correlation, study.design)[np.arange(len(missing)), study.design.groups],
        principal_components(study.values),
        reasons,
        notes + (clusters or ()),
        noise=noise,
        resembles=resembles,
        checked=tuple(name for name, done in looked_for.items() if done),
    )


def _distributions(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each sample's `PERCENTILES`, and its share of missing values."""
    percentiles = np.full((values.shape[1], len(PERCENTILES)), np.nan)
    missing = np.empty(values.shape[1])
    # A few columns at a time, since a single one is scattered over the whole matrix.
    for start in range(0, values.shape[1], _COLUMNS_AT_ONCE):
        columns = np.ascontiguousarray(values[:, start : start + _COLUMNS_AT_ONCE].T)
        for sample, column in enumerate(columns, start):
            seen = column[~np.isnan(column)]
            missing[sample] = (len(column) - len(seen)) / len(column)
            if len(seen):
                percentiles[sample] = quantiles(seen, np.divide(PERCENTILES, 100))
    return percentiles, missing


def _add(reasons: TextArray, sample: int, reason: str) -> None:
    reasons[sample] = f"{reason}; {reasons[sample]}" if reasons[sample] else reason


def _outlier_notes(study: Study, reasons: TextArray) -> tuple[Note, ...]:
    apart = [
        f'"{study.samples[s]}" {reasons[s].split(";")[0]}' for s in np.flatnonzero(reasons != "")
    ]
    if not apart:
        return ()
    more = f"; and {len(apart) - _MOST_NAMED:,} more in sample_quality.tsv" * (
        len(apart) > _MOST_NAMED
    )
    text = f"{_OUTLIERS}: {'; '.join(apart[:_MOST_NAMED])}{more}. They stay in the analysis."
    if study.quality_weights is None:
        text += " Setting preprocess.quality_weights to sample trusts noisy ones less."
    return (Note(text, warning=True),)


def pairwise_correlation(values: FloatArray) -> FloatArray:
    """Pearson's correlation of each two columns, over the rows that both have."""
    if has_missing(values):
        seen = (~np.isnan(values)).astype(float)
        centred = np.nan_to_num(values - np.nansum(values, axis=0) / seen.sum(axis=0).clip(1))
        count, total, squares = seen.T @ seen, centred.T @ seen, (centred**2).T @ seen
    else:
        centred, count = values - values.mean(axis=0), np.array(len(values))
        total, squares = (
            centred.sum(axis=0)[:, None],
            np.einsum("ij,ij->j", centred, centred)[:, None],
        )
    with np.errstate(invalid="ignore", divide="ignore"):
        spread = squares - total**2 / count
        correlation = (centred.T @ centred - total * total.T / count) / np.sqrt(spread * spread.T)
    return np.where((count > 2) & np.isfinite(correlation), np.clip(correlation, -1, 1), np.nan)


def principal_components(values: FloatArray) -> Components:
    """The leading components of the most variable features, centred but not scaled."""
    observed = values.shape[1] - missing_per_row(values)
    # Complete features if there are enough of them, else the most nearly complete.
    needed = np.sort(observed)[-min(_ENOUGH_COMPLETE, len(observed))]
    rows = np.flatnonzero(observed >= min(max(needed, 1), values.shape[1]))
    if not rows.size or not values.size:
        return Components(np.empty((values.shape[1], 0)), np.empty(0), 0, False)
    blocks = (rows[block] for block in row_blocks(values[: len(rows)]))
    variance = np.concatenate([np.nanvar(values[block], axis=1) for block in blocks])
    usable = values[rows[np.argsort(-variance, kind="stable")[:_MOST_VARIABLE]]]
    centred = np.nan_to_num(usable - np.nanmean(usable, axis=1, keepdims=True))
    # Features × features has the same eigenvalues, and is the smaller matrix in a large cohort.
    is_wide = centred.shape[1] > _MOST_VARIABLE
    squares, directions = np.linalg.eigh(centred @ centred.T if is_wide else centred.T @ centred)
    kept = np.flatnonzero(squares > 1e-10 * squares[-1])[::-1][:_COMPONENTS]
    scores = (
        centred.T @ directions[:, kept] if is_wide else directions[:, kept] * np.sqrt(squares[kept])
    )
    # The sign of a component is arbitrary; fix it so that every machine draws the same picture.
    scores *= np.sign(scores[np.abs(scores).argmax(axis=0), np.arange(len(kept))])
    filled = bool(np.isnan(usable).any())
    return Components(scores, squares[kept] / squares.sum(), len(usable), filled)


def quality_table(study: Study, quality: Quality) -> Table:
    """`sample_quality.tsv`."""
    _, lower, median, upper, _ = quality.percentiles.T
    resembles = [quality.resembles.get(sample, "") for sample in range(len(median))]
    return {
        "sample": np.array(study.samples, dtype=object),
        "level": np.array(study.design.levels.names, dtype=object)[study.design.groups],
        "median": median,
        "interquartile_range": upper - lower,
        "share_missing": quality.missing,
        "group_correlation": quality.group_correlation,
        "possible_outlier": (quality.reasons != "").astype(np.int8),
        "reason": quality.reasons,
        **({} if study.quality_weights is None else {"quality_weight": study.quality_weights}),
        **{f"PC{k + 1}": score for k, score in enumerate(quality.components.scores.T)},
        **({} if quality.noise is None else {"relative_noise": quality.noise}),
        "resembles": np.array(resembles, dtype=object),
        **study.libraries,
    }


def nearly_empty(study: Study) -> BoolArray:
    """The samples with hardly any reads; none unless the values were counts."""
    if not study.libraries:
        return np.zeros(len(study.samples), dtype=bool)
    depth = study.libraries["depth"]
    # Of two middle values the higher, so that half of the libraries may have failed.
    return depth < min(_NEARLY_EMPTY * np.sort(depth)[len(depth) // 2], _USABLE_DEPTH)


def depth_notes(study: Study) -> tuple[Note, ...]:
    """The warnings about the depths of a study of counts."""
    if not study.libraries:
        return ()
    depth, empty, texts = study.libraries["depth"], nearly_empty(study), []
    if empty.any():
        lowest = np.argsort(depth, kind="stable")[: empty.sum()]
        named = [f'"{study.samples[at]}" ({depth[at]:,.0f} reads)' for at in lowest[:6]]
        more = f" and {len(lowest) - len(named):,} more" * (len(lowest) > len(named))
        texts.append(
            f"Nearly empty, beside a median of {np.median(depth):,.0f} reads: {', '.join(named)}"
            f"{more}. Such a library's zeros pass for changes, and can distort the normalisation. "
            "It stays in the analysis unless you list it in design.exclude_samples."
        )
    rest = np.flatnonzero(~empty)
    least, most = rest[depth[rest].argmin()], rest[depth[rest].argmax()]
    if depth[most] > _WIDELY * depth[least]:
        texts.append(
            f"The depths differ {depth[most] / depth[least]:.0f}-fold, from {depth[least]:,.0f} "
            f'reads in "{study.samples[least]}" to {depth[most]:,.0f} in "{study.samples[most]}". '
            "Normalising allows for that in features with enough reads, but weak features are "
            "uncertain in the shallow samples."
        )
    if found := _deepest_and_shallowest(np.log(depth[rest]), study.design, rest):
        deep, shallow, times = found
        texts.append(
            f'Depth follows the groups: it is {times:.1f} times as great in "{deep}" as in '
            f'"{shallow}". Weak features can then be called for depth alone, and the groups may '
            "have been prepared or sequenced apart."
        )
    return tuple(Note(text, warning=True) for text in texts)


def _deepest_and_shallowest(
    log_depth: FloatArray, design: Design, samples: IntArray
) -> tuple[str, str, float] | None:
    """Two levels and the ratio of their depths, if that is large and an F test bears it out."""
    levels, groups = np.unique(design.groups[samples], return_inverse=True)
    df = len(levels) - 1, len(groups) - len(levels)
    if not design.has_groups or min(df) < 1:
        return None
    means = np.bincount(groups, log_depth) / np.bincount(groups)
    times = float(np.exp(np.ptp(means)))
    if times < _BETWEEN_GROUPS:
        return None
    between = min(np.var(means[groups]) / np.var(log_depth), 1)
    if special.betaincc(df[0] / 2, df[1] / 2, between) > _CHANCE:
        return None
    names = design.levels.names
    return names[levels[means.argmax()]], names[levels[means.argmin()]], times
