"""Read counts: the low-count filter, TMM, log-CPM and precision weights."""

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, IntArray, mid_ranks, reaches, tied
from stagewise.linear.least_squares import least_squares
from stagewise.preprocess.normalisation import lowess

_LARGE_GROUP, _SHARE_BEYOND = 10, 0.7
_RATIO_TRIM, _ABUNDANCE_TRIM = 0.3, 0.05
_TREND_SPAN = 0.5


def enough_counts(
    counts: FloatArray,
    group_sizes: IntArray | FloatArray,
    min_count: float = 10,
    min_total: float = 15,
) -> BoolArray:
    """The features with enough reads to test (Chen et al. 2016; edgeR's filterByExpr).

    A feature needs the CPM that `min_count` reads make in the median library, in as many samples
    as the smallest group has (past ten, 70% of the rest), and `min_total` reads in all. Which
    samples they are does not matter, so the filter cannot favour a difference between groups.

    Parameters
    ----------
    counts
        Features × samples.
    group_sizes
        The number of samples in each group.
    min_count, min_total
        edgeR's min.count and min.total.count.

    Returns
    -------
    ndarray
        True for each feature to keep.

    Examples
    --------
    >>> import numpy as np, stagewise
    >>> counts = np.array([[900, 800, 850, 950], [0, 0, 40, 50], [0, 1, 0, 60]])
    >>> stagewise.enough_counts(counts, np.array([2, 2])).tolist()
    [True, True, False]
    """
    libraries = np.nansum(counts, axis=0)
    smallest = float(group_sizes.min())
    needed = min(smallest, _LARGE_GROUP + _SHARE_BEYOND * (smallest - _LARGE_GROUP))
    reaching = reaches(counts, min_count * (libraries / np.median(libraries))).sum(axis=1)
    return (reaching >= needed - 1e-9) & reaches(np.nansum(counts, axis=1), min_total)


def tmm_factors(counts: FloatArray, exact_ties: bool = True) -> FloatArray:
    """What to multiply each library size by (Robinson and Oshlack 2010); their product is 1.

    These are edgeR's calcNormFactors.

    The reference is the sample whose upper quartile is nearest the mean one. Where the upper
    quartiles are mostly zero, it is the sample with the largest sum of root counts.

    edgeR lets rounding decide between equal ratios where it trims, which can move a factor by
    0.1%. Without `exact_ties` the same happens here, and the factors are edgeR's to every digit.

    Parameters
    ----------
    counts
        Features × samples.
    exact_ties
        Whether equal ratios share their rank.

    Returns
    -------
    ndarray
        A factor for each sample.

    Examples
    --------
    One gene takes half the reads of the second sample, whose other genes are unchanged:

    >>> import numpy as np, stagewise
    >>> counts = np.full((100, 2), 100.0)
    >>> counts[0, 1] += 10_000
    >>> (stagewise.tmm_factors(counts) * counts.sum(axis=0)).round().tolist()
    [14142.0, 14142.0]
    """
    counts = counts[(counts > 0).any(axis=1)]
    libraries = np.nansum(counts, axis=0)
    quartiles = np.nanquantile(counts, 0.75, axis=0) / libraries
    if np.median(quartiles) > 0:
        reference = np.argmin(np.abs(quartiles - quartiles.mean()))
    else:
        reference = np.argmax(np.nansum(np.sqrt(counts), axis=0))
    logs = np.array([_trimmed_log_ratio(x, counts[:, reference], exact_ties) for x in counts.T])
    return np.exp2(logs - logs.mean())


def log_cpm(counts: FloatArray, libraries: FloatArray) -> FloatArray:
    """log2 counts per million, with half a read added so that a zero has a logarithm (as voom).

    Parameters
    ----------
    counts
        Features × samples.
    libraries
        Each sample's total, times its factor from `tmm_factors`.

    Returns
    -------
    ndarray
        Features × samples.

    Examples
    --------
    >>> import numpy as np, stagewise
    >>> stagewise.log_cpm(np.array([[0, 1023.5]]), np.array([1e6, 1e6])).round(3).tolist()
    [[-1.0, 10.0]]
    """
    return np.log2((counts + 0.5) * (1e6 / (libraries + 1)))


def precision_weights(
    values: FloatArray, libraries: FloatArray, model: FloatArray
) -> FloatArray | None:
    """The inverse variance of each log-CPM, read from the mean-variance trend (Law et al. 2014).

    These are the weights of limma's voom. None when too few features vary within their groups to
    give a trend.

    Parameters
    ----------
    values
        Features × samples, from `log_cpm`.
    libraries
        As for `log_cpm`.
    model
        The model matrix, samples × coefficients.

    Returns
    -------
    ndarray or None
        Features × samples.

    Examples
    --------
    >>> import numpy as np, stagewise
    >>> counts = np.random.default_rng(1).poisson(np.geomspace(5, 5000, 500)[:, None], (500, 6))
    >>> libraries = counts.sum(axis=0)
    >>> values = stagewise.log_cpm(counts, libraries)
    >>> weights = stagewise.precision_weights(values, libraries, np.ones((6, 1)))
    >>> bool(weights[-1].min() > 100 * weights[0].max())
    True
    """
    fitted = least_squares(values, model)
    usable = np.isfinite(fitted.variance)
    if (fitted.variance[usable] > 0).sum() < 2:
        return None
    to_log_count = np.log2((libraries + 1) / 1e6)
    abundance = np.nanmean(values[usable], axis=1) + to_log_count.mean()
    root_sd = fitted.variance[usable] ** 0.25
    trend = lowess(abundance, root_sd[:, None], _TREND_SPAN)
    # A local line through a handful of features can dip to zero, which would be infinite trust.
    lowest = root_sd[root_sd > 0].min()
    return np.maximum(trend.at(fitted.coefficients @ model.T + to_log_count), lowest) ** -4


def _trimmed_log_ratio(sample: FloatArray, reference: FloatArray, exact_ties: bool) -> float:
    """The precision-weighted mean log ratio, without extreme ratios and extreme abundances."""
    size, reference_size = np.nansum(sample), np.nansum(reference)
    both = (sample > 0) & (reference > 0)
    sample, reference = sample[both], reference[both]
    if exact_ties:
        ratio = np.log2(tied(sample / reference)) - np.log2(size / reference_size)
        abundance = tied(sample * reference)
    else:
        share, reference_share = sample / size, reference / reference_size
        ratio = np.log2(share / reference_share)
        abundance = np.log2(share) + np.log2(reference_share)
    kept = _central(ratio, _RATIO_TRIM) & _central(abundance, _ABUNDANCE_TRIM)
    variance = 1 / sample - 1 / size + 1 / reference - 1 / reference_size
    kept &= variance > 0
    return float(np.average(ratio[kept], weights=1 / variance[kept])) if kept.any() else 0.0


def _central(values: FloatArray, trim: float) -> BoolArray:
    rank, cut = mid_ranks(values), np.floor(trim * len(values))
    return (rank >= cut) & (rank <= len(values) - 1 - cut)
