"""Whether a feature changes at all: one test for each feature, with one FDR over the features."""

import numpy as np

from stagewise.arrays import FloatArray, reaches
from stagewise.fit.result import Fit
from stagewise.threshold.evidence import Family
from stagewise.threshold.rule import Rule

_KNOTS = 40
_BULK, _MOST_INFLATION = -np.log(0.05), 2.0


def any_change(
    fit: Fit, rule: Rule, p_value: FloatArray | None, q_value: FloatArray | None = None
) -> Family:
    """The evidence for any of the tested changes, with the rule's adjustment and least effect.

    `p_value` is that of an F test, which may bring its own `q_value`. Without one, a single
    hypothesis keeps its own evidence, and the p-values
    of several are combined by Simes's rule (Simes 1986).
    """
    largest = np.fmax.reduce(np.abs(fit.effect), axis=1)
    eligible = reaches(largest, rule.min_effect) if rule.min_effect else None
    if p_value is not None:
        return Family(rule, p_value, own_q_value=q_value, eligible=eligible)
    if fit.effect.shape[1] == 1:
        evidence = (fit.p_value, fit.null_probability, fit.q_value)
        p, null, q = (None if x is None else x[:, 0] for x in evidence)
        return Family(rule, p, null, q, eligible)
    if fit.p_value is None:
        # That nothing changes is no likelier than that any one hypothesis holds.
        assert fit.null_probability is not None
        return Family(rule, None, np.fmin.reduce(fit.null_probability, axis=1), eligible=eligible)
    ranked, tested = np.sort(fit.p_value, axis=1), np.sum(~np.isnan(fit.p_value), axis=1)
    simes = np.fmin.reduce(ranked * tested[:, None] / np.arange(1, ranked.shape[1] + 1), axis=1)
    return Family(rule, simes, eligible=eligible)


def local_false_discovery_rate(p_value: FloatArray) -> FloatArray:
    """The probability of no change at each p-value: π0 over the density of the p-values.

    The density is taken never to rise (Grenander's estimator, as in Strimmer 2008), between knots
    that lie closest among the smallest p-values. π0 is Storey's, from the p-values above one half.
    """
    if not (count := int(np.sum(~np.isnan(p_value)))):
        return p_value
    # One study cannot tell shared noise from many small changes, so each gets half the credit.
    p_value = p_value ** (_inflation(p_value) ** -0.5)
    ranked = np.sort(p_value)[:count]
    ranks = np.unique(np.geomspace(min(3, count), count, _KNOTS).round().astype(int))
    ranks, knots = np.append(0, ranks), np.concatenate([[0], ranked[ranks[:-1] - 1], [1]])
    # Isotonic regression: the largest, over earlier knots, of the least slope to a later one.
    gaps = ranks[1:] - ranks[:-1, None]
    slope = np.where(gaps > 0, (knots[1:] - knots[:-1, None]) / np.maximum(gaps, 1), -np.inf)
    least = np.minimum.accumulate(np.where(gaps > 0, slope, np.inf)[:, ::-1], axis=1)[:, ::-1]
    spacing = np.where(gaps > 0, least, 0).max(axis=0)
    unchanged = min(count, 2 * (np.sum(ranked > 0.5) + 1))
    rate = np.minimum(unchanged * spacing, 1)
    return np.interp(p_value, np.append(0, (knots[1:] + knots[:-1]) / 2), np.append(0, rate))


def _inflation(p_value: FloatArray) -> float:
    """How many times too large -log p is among the bulk of the features (after Efron 2004).

    Noise that features share widens the whole bulk. The estimate matches the mean of an
    exponential distribution that is cut off where the bulk ends.
    """
    logs = -np.log(p_value[p_value > np.exp(-_BULK)])
    scales = np.linspace(1, _MOST_INFLATION, 21)
    means = scales - _BULK / np.expm1(_BULK / scales)
    return float(np.interp(logs.mean(), means, scales)) if len(logs) else 1.0
