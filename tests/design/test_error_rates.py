"""An interaction beside large main effects: the FDR, the rotations, and `interaction` itself."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from stagewise.config.resolve import default_options
from stagewise.ingest.frames import study_from_frames
from stagewise.linear.least_squares import summarise_study
from stagewise.messages import InputError
from stagewise.methods import get_method
from stagewise.shuffle.labels import draw_shuffles
from stagewise.shuffle.refit import count_calls, rotated
from stagewise.threshold.rule import Rule
from support.designs import analysed, column, factorial

ASKED = {
    "formula": "~ genotype * water",
    "contrasts": {"crossed": "(b_wet - b_dry) - (a_wet - a_dry)"},
    "tests": {"term": "genotype:water"},
}


def with_main_effects(seed, features=1000):
    """Most features have large main effects, and the first tenth an interaction."""
    matrix, sheet = factorial(features, seed)
    rng, main = np.random.default_rng([seed, 1]), pd.get_dummies(sheet[["genotype", "water"]])
    matrix += (
        rng.normal(0, 2, (features, 5)) * (rng.random((features, 1)) < 0.6) @ main.T.to_numpy()
    )
    signs = rng.choice([-1.5, 1.5], features // 10)
    matrix.iloc[: features // 10] += np.outer(signs, sheet["group"] == "b_wet")
    return matrix, sheet


def study_of(matrix, sheet):
    return study_from_frames(matrix, None, samples=sheet, config={"design": ASKED})


def test_zcut_holds_its_fdr_for_an_interaction():
    rates = []
    for seed in range(12):
        result = analysed(*with_main_effects(seed), "zcut", **ASKED)
        calls = np.array([column(result, "call", name) != 0 for name in ("crossed", "term")])
        assert (calls[:, :100].sum(axis=1) > 40).all()
        rates.append(calls[:, 100:].sum(axis=1) / calls.sum(axis=1))
    assert np.mean(rates) <= 0.06


def test_the_shuffle_check_is_quiet_beside_main_effects():
    study = study_of(*with_main_effects(0))
    shuffles = draw_shuffles(study.design, 8, seed=1)
    found = count_calls(
        study, shuffles, get_method("zcut"), default_options("zcut"), Rule(), [0.05], 1
    )
    assert found.at(0.05).shape == (8, 2) and not np.median(found.at(0.05), axis=0).any()


@pytest.mark.parametrize("at", [0, 1])
def test_a_rotation_leaves_exact_noise_with_weights_and_gaps(at):
    rng = np.random.default_rng(5)
    study = study_of(*factorial(4000))
    weights = rng.uniform(0.1, 5, study.values.shape)
    values = rng.standard_normal(weights.shape) / np.sqrt(weights) + 9 * (np.arange(18) < 9)
    values[rng.random(values.shape) < 0.1] = np.nan
    study = replace(study, values=values, weights=weights)
    turned = rotated(study, study.design.hypotheses[at], rng)
    assert (np.isnan(turned.values) == np.isnan(values)).all()
    before, after = summarise_study(study), summarise_study(turned)
    f = (after.effect / after.unscaled_se)[:, at] ** 2 / after.variance
    p_value = stats.f.sf(f, after.test_df[:, 0] if at else 1, after.df)
    assert stats.kstest(p_value[~np.isnan(p_value)], "uniform").pvalue > 0.001
    real, shuffled = (pd.Series((x.effect / x.unscaled_se)[:, at]) for x in (before, after))
    assert abs(real.corr(shuffled)) < 0.1


def interaction_fit(study, **options):
    options = default_options("interaction", permutations=20, **options)
    return get_method("interaction").fit(study, options, 1, 1)


def weighted_squares(model, y, weights):
    x, target = model * np.sqrt(weights)[:, None], y * np.sqrt(weights)
    beta, _, rank, _ = np.linalg.lstsq(x, target, rcond=1e-10)
    return np.sum((target - x @ beta) ** 2), len(y) - rank


def classical_f(reduced, full, y, weights):
    (null, null_df), (error, df) = (weighted_squares(m, y, weights) for m in (reduced, full))
    return (null - error) / (null_df - df) / (error / df)


def test_interaction_of_two_factors_equals_the_weighted_analysis_of_covariance():
    matrix, sheet = factorial(30)
    study = study_from_frames(matrix, sheet["genotype"], covariates=sheet["age"], samples=sheet)
    study = replace(study, weights=np.random.default_rng(0).uniform(0.2, 3, matrix.shape))
    fit = interaction_fit(study, second_factor="water")
    reduced = pd.get_dummies(sheet[["age", "genotype", "water"]]).to_numpy(float)
    full = pd.get_dummies(sheet[["age", "group"]]).to_numpy(float)
    expected = [
        classical_f(reduced, full, *row) for row in zip(study.values, study.weights, strict=True)
    ]
    np.testing.assert_allclose(fit.columns["F1"][:, 0], expected)


def test_interaction_of_probes_equals_the_weighted_split_plot():
    matrix, sheet = factorial(30)
    rng, genes = np.random.default_rng(0), np.repeat(np.arange(10), 3)
    features = pd.DataFrame({"gene": [f"gene{gene}" for gene in genes]}, matrix.index)
    study = study_from_frames(matrix, sheet["water"], covariates=sheet["age"], features=features)
    weights = rng.uniform(0.2, 3, (30, 1)) * rng.uniform(0.2, 3, (10, 18))[genes]
    fit = interaction_fit(replace(study, weights=weights), gene_column="gene")

    def model(of_samples):
        return np.hstack([np.tile(np.eye(18), (3, 1)), np.kron(np.eye(3), of_samples)])

    reduced = model(np.column_stack([np.ones(18), sheet["age"]]))
    full = model(pd.get_dummies(sheet[["age", "water"]]).to_numpy(float))
    rows = zip(study.values.reshape(10, -1), weights.reshape(10, -1), strict=True)
    expected = [classical_f(reduced, full, *row) for row in rows]
    np.testing.assert_allclose(fit.columns["F1"][:, 0], expected)


def test_interaction_refuses_a_covariate_that_is_the_interaction():
    matrix, sheet = factorial(30)
    sheet["tray"] = np.where(sheet["group"] == "b_wet", "x", "y")
    study = study_from_frames(matrix, sheet["genotype"], covariates=sheet["tray"], samples=sheet)
    with pytest.raises(InputError, match="confounded with the interaction"):
        interaction_fit(study, second_factor="water")
