"""Welch's t-test (Welch 1947), which lets the two groups differ in variance."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from stagewise.arrays import FloatArray
from stagewise.design import Design
from stagewise.fit.result import Fit
from stagewise.linear.tails import t_p_value
from stagewise.messages import Note

_ROUNDING = 1e-13
_LEVEL = 0.05


@dataclass(frozen=True)
class GroupMoments:
    """Each feature's count, mean and variance in one group; NaN where it has too few values."""

    count: FloatArray
    mean: FloatArray
    variance: FloatArray


@dataclass(frozen=True)
class WelchTest:
    """One value for each feature; NaN where a group has under two values or neither varies."""

    effect: FloatArray
    standard_error: FloatArray
    statistic: FloatArray
    df: FloatArray

    @property
    def p_value(self) -> FloatArray:
        return t_p_value(self.statistic, self.df)


def group_moments(values: FloatArray) -> GroupMoments:
    """The moments of each row of features × samples, without its missing values."""
    observed = ~np.isnan(values)
    count = observed.sum(axis=1).astype(np.float64)
    mean = np.where(observed, values, 0).sum(axis=1) / np.where(count > 0, count, np.nan)
    residuals = np.where(observed, values - mean[:, None], 0)
    variance = np.einsum("ij,ij->i", residuals, residuals) / np.where(count > 1, count - 1, np.nan)
    # Equal values leave rounding error, which must not pass for a tiny variance.
    return GroupMoments(count, mean, np.where(variance <= (_ROUNDING * mean) ** 2, 0.0, variance))


def welch_test(baseline: FloatArray, level: FloatArray) -> WelchTest:
    """Level minus baseline for each row of two features × samples arrays."""
    return _from_moments(group_moments(baseline), group_moments(level))


def welch(values: FloatArray, design: Design) -> Fit:
    """Test each level against the baseline, from the samples of those two alone."""
    levels, sizes = design.levels, design.group_sizes
    moments = [group_moments(values[:, design.groups == k]) for k in range(len(sizes))]
    baseline = moments[levels.baseline_index]
    tests = [_from_moments(baseline, moments[k]) for k in levels.compared_indices]
    effect, standard_error, statistic, df, p_value = (
        np.column_stack([getattr(test, name) for test in tests])
        for name in ("effect", "standard_error", "statistic", "df", "p_value")
    )
    notes = _liberal_tail_note(baseline, [moments[k] for k in levels.compared_indices], p_value)
    if untested := int(np.isnan(statistic).any(axis=1).sum()):
        text = (
            f"welch leaves {untested:,} of the features untested in some contrast, because a group "
            "has fewer than two values or neither group varies."
        )
        notes += (Note(text),)
    columns = {"standard_error": standard_error, "df": df}
    return Fit(effect, statistic, p_value, columns=columns, notes=notes)


def true_level(first: int, second: int, level: float) -> float:
    """How often p ≤ `level` in groups of these sizes with the same normal distribution.

    Given the first group's share of the sum of squares, which has a beta distribution, Welch's
    statistic is a multiple of the pooled t and its degrees of freedom are fixed.
    """
    pooled_df = first + second - 2
    log_odds = np.linspace(-20, 20, 401)
    share, rest = special.expit(log_odds), special.expit(-log_odds)
    weight = special.softmax(((first - 1) * np.log(share) + (second - 1) * np.log(rest)) / 2)
    zero = np.zeros_like(share)
    test = _from_moments(
        GroupMoments(zero + first, zero, share * pooled_df / (first - 1)),
        GroupMoments(zero + second, zero, rest * pooled_df / (second - 1)),
    )
    critical = special.stdtrit(test.df, level / 2) * test.standard_error
    return float(weight @ t_p_value(critical / np.sqrt(1 / first + 1 / second), pooled_df))


def _from_moments(baseline: GroupMoments, level: GroupMoments) -> WelchTest:
    first, second = baseline.variance / baseline.count, level.variance / level.count
    total = np.where(first + second > 0, first + second, np.nan)
    df = 1 / (
        (first / total) ** 2 / (baseline.count - 1) + (second / total) ** 2 / (level.count - 1)
    )
    effect, standard_error = level.mean - baseline.mean, np.sqrt(total)
    return WelchTest(effect, standard_error, effect / standard_error, df)


def _liberal_tail_note(
    baseline: GroupMoments, compared: list[GroupMoments], p_value: FloatArray
) -> tuple[Note, ...]:
    """A warning if a contrast's smallest p-values would come twice as often as they claim."""
    worst = 0.0
    for level, tested in zip(compared, ~np.isnan(p_value.T), strict=True):
        # A complex number holds each pair of counts, so that one sort finds the distinct pairs.
        pairs, features = np.unique((baseline.count + 1j * level.count)[tested], return_counts=True)
        commonest = np.argsort(-features, kind="stable")[:50]
        expected = sum(
            features[k] * true_level(int(pairs[k].real), int(pairs[k].imag), _LEVEL / tested.sum())
            for k in commonest
        )
        worst = max(worst, expected / _LEVEL)
    if worst <= 2:
        return ()
    text = (
        "welch may call too many features here: with groups this small and this unequal in size, "
        f"its smallest p-values arise by chance up to {worst:,.0f} times as often as they claim. "
        "Prefer zcut or moderated_t."
    )
    return (Note(text, warning=True),)
