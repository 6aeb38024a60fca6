"""A study's model is fitted once, answers as a new fit would, and never outlives its data."""

from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from stagewise.config.resolve import resolve_config
from stagewise.design import Hypothesis
from stagewise.figures.samples import ma_plots
from stagewise.files.storage import load, save
from stagewise.fit.moderated_t import moderated_differences, moderated_t
from stagewise.linear import solver, subjects
from stagewise.linear.least_squares import summarise, summarise_study
from stagewise.linear.model import refitted, some_features, trends_of, with_model
from stagewise.methods import get_method
from stagewise.pathways.statistics import feature_scores
from stagewise.pipeline.job import hypotheses_param, job_study
from stagewise.quality.resemblance import variance_shares
from stagewise.report.explorer import value_fields
from stagewise.shuffle.labels import draw_shuffles, relabelled
from stagewise.shuffle.refit import rotated
from stagewise.study import Study

KINDS = ["plain", "weights", "gaps", "pairs", "pairs weights gaps"]
KINDS += ["shrunk weights gaps", "own gaps", "common"]


def made(kind):
    rng, words = np.random.default_rng(1), kind.split()
    people = 102 if "pairs" in words else 6
    person, groups = np.repeat(np.arange(people), 3), np.tile(np.arange(3), people)
    values = rng.normal(size=(60, 3 * people)) + rng.normal(size=(60, people))[:, person]
    if "gaps" in words:
        values[20:][rng.random(values[20:].shape) < 0.1] = np.nan
        values[-1, groups == 2] = np.nan
    study = Study.from_arrays(values, groups)
    design = study.design
    if "pairs" in words:
        design = replace(design, covariates=np.eye(people)[person, 1:])
    elif words[0] in ("shrunk", "own", "common"):
        design = replace(design, subjects=person, subject_variance=words[0])
    weights = rng.uniform(0.5, 2, values.shape) if "weights" in words else None
    return replace(study, design=design, weights=weights)


def other_hypotheses(study):
    rows = study.design.contrast_matrix()
    return Hypothesis("any", rows, signed=False), Hypothesis("late", rows[1:] - rows[:1])


def assert_as_new(study, trend=False):
    found = moderated_t(summarise_study(study, trend), trend)
    new = moderated_t(summarise(study.values, study.design, study.weights, trend), trend)
    for name in ("effect", "statistic", "p_value"):
        np.testing.assert_allclose(getattr(found, name), getattr(new, name), rtol=1e-8)


@pytest.fixture
def counts(monkeypatch):
    """How often features were solved, which leaves out a model's bare geometry; priors learnt."""
    found, solution, fit_prior = Counter(), solver.Solution, subjects.fit_prior

    def solved(*fields):
        found["features"] += len(fields[3]) * bool(fields[3].any())
        return solution(*fields)

    def learnt(*arguments):
        found["priors"] += 1
        return fit_prior(*arguments)

    monkeypatch.setattr(solver, "Solution", solved)
    monkeypatch.setattr(subjects, "fit_prior", learnt)
    return found


@pytest.mark.parametrize("kind", KINDS)
def test_a_job_tests_new_hypotheses_on_the_stored_model(kind, tmp_path, monkeypatch, counts):
    monkeypatch.setattr("stagewise.linear.solver.CELLS_AT_ONCE", 18 * 7)
    monkeypatch.setattr("stagewise.linear.regressions.CELLS_AT_ONCE", 18 * 11)
    study, path = made(kind), tmp_path / "study.npz"
    save(with_model(study, (False, True)), path)
    params = SimpleNamespace(hypotheses=hypotheses_param(other_hypotheses(study), 0.0))
    study = job_study(SimpleNamespace(input=SimpleNamespace(study=path), params=params))
    for trend in (False, True):
        counts.clear()
        summarise_study(study, trend)
        assert not counts.total()
        assert_as_new(study, trend)
    assert load(Study, path).model is None


@pytest.mark.parametrize("kind", ["weights gaps", "shrunk weights gaps"])
def test_one_analysis_solves_once_and_learns_one_prior(kind, counts):
    study, rows = with_model(made(kind)), np.arange(5, 40)
    # With subjects, the features are also split into strata: for the prior, and for their own fit.
    once = {"features": 60} if study.design.subjects is None else {"features": 180, "priors": 1}
    assert counts == once
    study = with_model(study.noting().without_hypotheses())
    config = resolve_config({})
    for name in ("zcut", "moderated_t", "scott_berger"):
        get_method(name).fit(study, config[name], 1, 1)
    moderated_differences(study)
    list(feature_scores(study, rows))
    variance_shares(study)
    ma_plots(study, None)
    value_fields(study, rows)
    assert counts == once


@pytest.mark.parametrize("kind", ["weights gaps", "shrunk"])
def test_a_changed_study_never_reads_the_old_model(kind):
    study, rng = with_model(made(kind)), np.random.default_rng(2)
    holed = np.where(rng.random(study.values.shape) < 0.05, np.nan, study.values)
    for changed in (
        replace(study, values=study.values * 2 + 1),
        replace(study, values=holed),
        replace(study, weights=rng.uniform(0.5, 2, study.values.shape)),
        replace(study, design=study.design.reordered(rng.permutation(18))),
        study.without(np.arange(60) < 9, "unwanted"),
        relabelled(study, draw_shuffles(study.design, 1, 1)[0]),
        rotated(study, study.design.hypotheses[0], rng),
    ):
        assert changed.model is None
        assert_as_new(changed)
        assert_as_new(refitted(changed, like=study))
    with pytest.raises(ValueError, match="read-only"):
        study.values[0, 0] = 1


def test_a_rotated_study_borrows_the_inverses(monkeypatch):
    study = with_model(made("weights gaps"))
    monkeypatch.setattr(solver, "inverses", None)
    turned = rotated(study, study.design.hypotheses[0], np.random.default_rng(3))
    summarise_study(refitted(turned, like=study))


@pytest.mark.parametrize("kind", KINDS)
def test_some_features_keep_their_estimates(kind):
    study, rows = with_model(made(kind)), np.array([59, 3, 30, 31])
    whole, part = summarise_study(study), summarise_study(some_features(study, rows))
    np.testing.assert_allclose(part.effect, whole.effect[rows], rtol=1e-10)
    np.testing.assert_allclose(part.unscaled_se, whole.unscaled_se[rows], rtol=1e-10)


@pytest.mark.parametrize("most", [100, 400])
def test_what_is_too_large_to_keep_is_solved_again_with_the_same_prior(most, monkeypatch, counts):
    for module in ("regressions", "model", "subjects"):
        monkeypatch.setattr(f"stagewise.linear.{module}.MOST_KEPT", most)
    plain, mixed = with_model(made("weights")), with_model(made("shrunk weights"))
    assert plain.model.ordinary is None if most == 100 else plain.model.ordinary.inverse is None
    assert mixed.model.subjects[False].components is None
    summarise_study(mixed)
    assert counts["priors"] == 1
    assert_as_new(plain)
    assert_as_new(mixed)
    assert_as_new(mixed, trend=True)


def test_a_trend_is_foreseen_for_the_chosen_methods_and_for_gene_sets():
    assert trends_of(resolve_config({"car": {"trend": True}})) == (False,)
    for name in ("zcut", "moderated_t"):
        assert trends_of(resolve_config({name: {"trend": True}})) == (False, True)
