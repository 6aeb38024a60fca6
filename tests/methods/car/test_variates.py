"""The sampler's random numbers against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

from stagewise.methods.car.sweep import fill_normal, stream_from, variance


def stream():
    return stream_from(np.random.default_rng(0))


def test_the_ziggurat_is_normal_out_to_its_tails():
    values = np.empty(2_000_000)
    fill_normal(values, stream())
    edges = np.concatenate([[-np.inf], np.linspace(-4.2, 4.2, 169), [np.inf]])
    expected = len(values) * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(np.histogram(values, edges)[0], expected).pvalue > 0.001
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 0.003


@pytest.mark.parametrize(
    ("count", "squares", "least"),
    [(2, 3.0, 0.0), (10, 2.0, 1.0), (500, 490.0, 1.0), (500, 300.0, 1.0)],
)
def test_variances_follow_the_truncated_inverse_gamma(count, squares, least):
    words, whole = stream(), stats.invgamma(count / 2, scale=squares / 2)
    draws = np.array([variance(count, squares, least, words) for _ in range(10_000)])
    assert stats.kstest(whole.sf(draws) / whole.sf(least), "uniform").pvalue > 0.001
