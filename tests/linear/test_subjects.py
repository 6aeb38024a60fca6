"""A random intercept for each subject, beside lmerTest, limma and brute force."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

from stagewise.config.resolve import default_options
from stagewise.design import Design, Hypothesis, Levels
from stagewise.fit.moderated_t import moderated_t
from stagewise.legacy.retired import at_correlation
from stagewise.linear.least_squares import summarise
from stagewise.linear.strata import consensus_correlation, stratify
from stagewise.linear.subjects import (
    RatioEvidence,
    RatioGrid,
    fit_prior,
    matching_t,
)
from stagewise.methods import METHOD_NAMES, get_method
from stagewise.methods.admission import design_problems
from stagewise.preprocess import weighting as quality
from stagewise.study import Study


def stored(name, weighted=None):
    table = pd.read_csv(Path(__file__).parent / f"reference/subjects/{name}.tsv.gz", sep="\t")
    return table if weighted is None else table[table["weighted"] == weighted]


SHEET, VALUES, WEIGHTS = (
    stored("samples"),
    stored("values").to_numpy(),
    stored("weights").to_numpy(),
)
GROUPS, DONORS = pd.factorize(SHEET["group"])[0], pd.factorize(SHEET["donor"])[0]
MODEL = np.column_stack([np.ones(len(SHEET)), GROUPS == 1, GROUPS == 2, SHEET[["treated", "age"]]])
CONTRASTS = tuple(Hypothesis(f"c{at}", np.eye(5)[[at]]) for at in range(1, 5))
DESIGN = Design(
    Levels(("A", "B", "C"), "A"),
    GROUPS,
    model=MODEL,
    stated=(*CONTRASTS, Hypothesis("group", np.eye(5)[1:3], signed=False)),
    subjects=DONORS,
)


@pytest.mark.parametrize("weighted", [0, 1])
def test_without_shrinkage_it_is_lmertest(weighted):
    design, peer = replace(DESIGN, subject_variance="own"), stored("lmertest", weighted)
    fit = moderated_t(summarise(VALUES, design, WEIGHTS if weighted else None))
    found = {"effect": fit.effect, "se": fit.columns["standard_error"], "df": fit.columns["df"]}
    for name, ours in found.items():
        np.testing.assert_allclose(ours[:, :4].ravel(), peer[name], rtol=2e-5)
    np.testing.assert_allclose(fit.statistic[:, 4], peer["f"][::4], rtol=2e-5)
    np.testing.assert_allclose(fit.columns["df"][:, 4], peer["f_df"][::4], rtol=2e-5)


@pytest.mark.parametrize("weighted", [0, 1])
def test_with_one_correlation_it_is_limma(weighted):
    peer, weights = stored("limma", weighted), WEIGHTS if weighted else None
    rho = peer["rho"].iloc[0]
    # limma stops each feature's iterations a little short of the maximum.
    assert consensus_correlation(VALUES, MODEL, weights, DONORS) == pytest.approx(rho, abs=5e-4)
    exact = moderated_t(at_correlation(VALUES, DESIGN, weights, rho))
    for name, ours in {"effect": exact.effect, "t": exact.statistic, "p": exact.p_value}.items():
        np.testing.assert_allclose(ours[:, :4].ravel(), peer[name], rtol=1e-6, atol=1e-7)
    whole = moderated_t(summarise(VALUES, replace(DESIGN, subject_variance="common"), weights))
    np.testing.assert_allclose(whole.statistic, exact.statistic, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("weighted", [0, 1])
@pytest.mark.parametrize("by", ["sample", "group"])
def test_quality_weights_are_array_weights(weighted, by, monkeypatch):
    monkeypatch.setattr(quality, "_PRIOR_FEATURES", 1e-6)
    monkeypatch.setattr(quality, "_PRIOR_SHARE", 0)
    rows = np.flatnonzero(np.arange(1, 31) % 5)
    known = WEIGHTS[rows] if weighted else None
    ours = quality.quality_weights(VALUES[rows], MODEL, known, GROUPS, by == "sample")
    peer = stored("quality", weighted)[by]
    np.testing.assert_allclose(ours, peer / np.exp(np.log(peer).mean()), rtol=2e-4)


def test_strata_equal_generalised_least_squares_on_the_full_covariance():
    (strata,) = stratify(VALUES, MODEL, WEIGHTS, DONORS, "subject")
    fitted = strata.solution_at(np.full(len(VALUES), 1.7))
    for row in range(25, 40):
        seen = ~np.isnan(VALUES[row])
        weights, model = WEIGHTS[row, seen], MODEL[seen]
        same = DONORS[seen, None] == DONORS[seen]
        precision = np.linalg.inv(
            np.diag(1 / weights) + 1.7 * same * same.sum(1) / (same @ weights)
        )
        covariance = np.linalg.inv(model.T @ precision @ model)
        expected = covariance @ model.T @ precision @ VALUES[row, seen]
        np.testing.assert_allclose(fitted.coefficients[row], expected, rtol=1e-8)
        np.testing.assert_allclose(fitted.covariance(np.eye(5))[row], covariance, atol=1e-10)


def repeated(subjects, repeats, share, features=4000, seed=0):
    """No change. The first hypothesis lies between subjects, the second within, the third both."""
    rng, donors = np.random.default_rng(seed), np.repeat(np.arange(2 * subjects), repeats)
    groups, share = (donors >= subjects).astype(int), share(rng, (features, 1))
    values = np.sqrt(share) * rng.standard_normal((features, 2 * subjects))[:, donors]
    values += np.sqrt(1 - share) * rng.standard_normal(values.shape)
    model = np.column_stack([np.ones(len(donors)), groups, np.arange(len(donors)) % 2])
    rows = np.eye(3)
    stated = (
        Hypothesis("a", rows[[1]]),
        Hypothesis("b", rows[[2]]),
        Hypothesis("f", rows[1:], False),
    )
    study = Study.from_arrays(values * np.sqrt(4 / rng.chisquare(4, (features, 1))), groups)
    return replace(study, design=replace(study.design, model=model, stated=stated, subjects=donors))


SHARES = {
    "none": lambda rng, shape: np.zeros(shape),
    "any": lambda rng, shape: rng.random(shape),
    "technical replicates": lambda rng, shape: rng.beta(100, 1, shape),
    "a few far from the rest": lambda rng, shape: np.where(rng.random(shape) < 0.05, 0.99, 0.05),
}


@pytest.mark.parametrize("share", SHARES)
@pytest.mark.parametrize(("method", "shape"), [("moderated_t", (4, 2)), ("zcut", (3, 4))])
def test_p_values_are_uniform_between_and_within_subjects(share, method, shape):
    fit = get_method(method).fit(repeated(*shape, SHARES[share]), default_options(method), 1, 1)
    for level in (0.05, 0.01):
        error = np.sqrt(level / len(fit.p_value))
        np.testing.assert_allclose((fit.p_value < level).mean(axis=0), level, atol=4 * error)


@pytest.mark.parametrize("shares", [(1, 0, 0), (0.1, 0.3, 0.6), (0.6, 0.3, 0.1)])
def test_one_t_has_the_tails_of_the_mixture(shares):
    shares, variances = np.array(shares), np.array([0.3, 0.8, 2.0])
    scale, df = matching_t(shares, variances, np.array([12.0]))
    for p_value in (0.05, 0.005, 0.0005):
        cutoff = np.sqrt(scale) * special.stdtrit(df, p_value / 2)
        exact = 2 * shares @ special.stdtr(12, cutoff / np.sqrt(variances))
        # With variances this far apart, the t errs on the side of caution in the far tail.
        assert p_value / 2 < exact < 1.15 * p_value
        assert shares[0] < 1 or exact == pytest.approx(p_value)


def test_a_few_features_give_no_prior():
    own = replace(DESIGN, subject_variance="own")
    found, expected = (moderated_t(summarise(VALUES[:3], design)) for design in (DESIGN, own))
    np.testing.assert_array_equal(found.p_value, expected.p_value)


def test_the_prior_is_recovered():
    study = repeated(10, 2, lambda rng, shape: np.full(shape, 0.5), features=2000)
    design, grid = study.design, RatioGrid.for_subjects(study.design.subjects)
    (strata,) = stratify(study.values, design.model_matrix(), None, design.subjects, "subject")
    found = strata.at(grid.ratio[None])
    evidence = RatioEvidence(
        found.squares, found.log_determinant, strata.ordinary.df, np.ones(2000)
    )
    prior = fit_prior(evidence, grid)
    assert prior.df == pytest.approx(4, abs=0.5)
    assert prior.share @ (grid.ratio / (1 + grid.ratio)) == pytest.approx(0.5, abs=0.03)
    assert prior.share @ prior.variance == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("variance", ["shrunk", "common"])
def test_order_units_and_coding_change_nothing(variance):
    design, rng = replace(DESIGN, subject_variance=variance), np.random.default_rng(0)
    rows, order, coding = rng.permutation(60), rng.permutation(24), rng.normal(size=(5, 5))
    stated = tuple(replace(h, weights=h.weights @ coding) for h in design.stated)
    other = replace(design, model=MODEL[order] @ coding, subjects=8 - DONORS[order], stated=stated)
    cells = np.ix_(rows, order)
    found = moderated_t(summarise(1000 * VALUES[cells], other, 7 * WEIGHTS[cells]))
    expected = moderated_t(summarise(VALUES, design, WEIGHTS))
    np.testing.assert_allclose(found.p_value, expected.p_value[rows], rtol=1e-5)


@pytest.mark.parametrize("variance", ["shrunk", "own", "common"])
@pytest.mark.parametrize("method", ["zcut", "moderated_t"])
def test_features_with_too_little_data_get_no_statistic_or_a_finite_one(variance, method):
    values = VALUES.copy()
    values[0, GROUPS == 1], values[1, 1:], values[2], values[3] = np.nan, np.nan, 1, DONORS**2
    values[4, np.diff(DONORS, prepend=-1) == 0] = np.nan
    design = replace(DESIGN, subject_variance=variance)
    study = replace(Study.from_arrays(values, GROUPS), design=design)
    p_value = get_method(method).fit(study, default_options(method), 1, 1).p_value
    assert np.isnan(p_value[0, 0])
    assert np.isnan(p_value[1]).all()
    assert np.isfinite(p_value[0, 1:]).all()
    assert np.isfinite(p_value[4, 0])
    assert (p_value[3, :2] > 0.01).all()


def test_methods_that_cannot_allow_for_subjects_say_so():
    design = Design(DESIGN.levels, GROUPS, subjects=DONORS, subject_column="donor")
    able = {name for name in METHOD_NAMES if not design_problems(get_method(name), design)}
    assert able == {"zcut", "moderated_t", "scott_berger", "car"}
    assert "cannot allow for subjects" in design_problems(get_method("welch"), design)[0]
