import numpy as np
import pytest
from scipy import stats

from stagewise.config.resolve import default_options
from stagewise.ingest.frames import study_from_frames
from stagewise.methods.zcut.scores import (
    best_cluster_count,
    binary_percentiles,
    calibrated_score,
    cluster_by_spread,
    paper_percentiles,
    rescale,
)
from stagewise.methods.zcut.steps import cluster_step
from support.data import experiment


def test_paper_percentiles():
    found = {count: paper_percentiles(np.ones(1), count).tolist() for count in (1, 2, 3, 8, 30)}
    assert (found[1], found[2], found[3]) == ([], [99], [95, 99])
    assert found[8] == [10, 25, 50, 75, 90, 95, 99]
    assert len(set(found[30])) == 29
    assert set(found[8]) < set(found[30])


@pytest.mark.parametrize("seed", range(4))
def test_binary_splitting_matches_brute_force(seed):
    sd = np.sort(np.random.default_rng(seed).lognormal(size=80))
    sizes, lowest = [], sd
    for _ in range(3):
        within = [
            k * lowest[:k].var() + (len(lowest) - k) * lowest[k:].var()
            for k in range(1, len(lowest))
        ]
        split = int(np.argmin(within)) + 1
        sizes.insert(0, len(lowest) - split)
        lowest = lowest[:split]
    clusters = cluster_by_spread(sd**2, np.full(80, 4.0), binary_percentiles(sd, 4))
    assert np.bincount(clusters.label).tolist() == [len(lowest), *sizes]


def test_automatic_count_follows_the_spread_of_variances():
    rng, df = np.random.default_rng(0), np.full(5000, 40.0)
    sampled = rng.chisquare(40, 5000) / 40
    assert best_cluster_count(sampled, df, "paper") == 1
    assert 5 <= best_cluster_count(sampled * rng.lognormal(0, 0.8, 5000), df, "paper") <= 12


def test_features_without_variance_join_a_cluster_that_has_some():
    variance = np.array([0, 0, 0, 0, 1, 2, np.nan, 8, 9.0])
    df = np.where(np.isnan(variance), 0, 4.0)
    assert (cluster_by_spread(variance, df, np.array([10.0, 40, 80])).scale > 0).all()


def test_published_scores_equal_the_rescaled_regression_written_out():
    matrix, groups = experiment((5, 3, 7), features=200)
    study = study_from_frames(matrix, groups)
    scores = rescale(cluster_step(study, default_options("zcut_published"), calibrated=False))

    residual = matrix - matrix.T.groupby(groups).transform("mean").T
    sd = np.sqrt((residual**2).sum(axis=1) / (15 - 3))
    cluster = np.digitize(sd, np.percentile(sd, [10, 25, 50, 75, 90, 95, 99]), right=True)
    scale = np.sqrt((sd**2).groupby(cluster).transform("mean"))
    overall = (residual.div(scale, axis=0) ** 2).to_numpy().sum() / ((15 - 3) * 200)
    plus, total = matrix.div(scale, axis=0).to_numpy(), 10 * 200
    star = np.sqrt(total / overall) * (plus[:, 5:] - plus[:, :5].mean(axis=1, keepdims=True))
    design = np.sqrt(total / np.array([3, 7])) * np.repeat(np.eye(2), [3, 7], axis=0)
    beta, squares, *_ = np.linalg.lstsq(design, star.T)

    np.testing.assert_allclose(scores.score, beta.T, atol=1e-10)
    np.testing.assert_allclose(scores.z, beta.T / np.sqrt(1 + np.array([3, 7]) / 5), atol=1e-10)
    assert scores.residuals.squares == pytest.approx(squares.sum() / total)
    assert scores.residuals.df == 8 * 200


@pytest.mark.parametrize("seed", range(3))
def test_calibrated_score_matches_the_exact_mixture(seed):
    rng = np.random.default_rng(seed)
    ratio, df = rng.lognormal(0, 0.2, 300), rng.choice([4.5, 7.5, 30.5], 300)
    z = rng.standard_t(2, (300, 1)) * 2
    tail = stats.t.sf(np.abs(z) / ratio, df).mean(axis=1)
    expected = np.sign(z[:, 0]) * stats.norm.isf(tail)
    np.testing.assert_allclose(calibrated_score(z, ratio, df)[:, 0], expected, atol=1e-3)
