"""Models with so many pairs that their columns are absorbed, not inverted."""

import tracemalloc

import numpy as np
import pytest

from stagewise.linear.solver import solve, unweighted
from stagewise.linear.strata import stratify
from stagewise.messages import InputError


def paired(pairs, centred=False):
    """An intercept, a group, an amount, and an indicator of each pair but the first."""
    amount = np.random.default_rng(0).normal(size=2 * pairs)
    members = np.repeat(np.eye(pairs), 2, axis=0)[:, 1:]
    columns = np.column_stack([np.tile([0, 1], pairs), amount, members])
    if centred:
        columns = (columns - columns.mean(axis=0)) / columns.std(axis=0)
    return np.column_stack([np.ones(2 * pairs), columns])


def all_that_is_known(values, model, weights, ridge):
    rows, found = np.eye(model.shape[1])[:5], []
    for fit in solve(values, model, weights, ridge):
        (effect, error), shape = fit.estimate(rows), (len(fit.df), len(model))
        parts = [effect, error, fit.df, fit.squares, fit.residuals, *fit.test(rows[1:3])]
        parts.append(np.broadcast_to(fit.leverage(), shape))
        parts.append(fit.influence(rows[2:3])[:, 0] * effect[:, 2:3])
        open_part = np.zeros((1, 1, 1)) if fit.unknown is None else np.asarray(fit.unknown)
        parts.append(np.broadcast_to(open_part[:, 0], (len(fit.df), model.shape[1])))
        found.append(np.column_stack(parts))
    found = np.concatenate(found)
    if ridge is None:
        # The slope of the restricted likelihood rests on differences of these.
        known = 1.0 if weights is None else weights
        logs = [
            np.concatenate(
                [np.broadcast_to(fit._log_determinant(), len(fit.df)) for fit in solve(*given)]
            )
            for given in [
                (values, model, known * tilt) for tilt in np.ones((2, len(model))).cumsum(0)
            ]
        ]
        found = np.column_stack([found, logs[1] - logs[0]])
    return found


@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize("kind", ["plain", "weights", "missing", "both", "ridge"])
def test_absorbed_pairs_give_the_fit_of_the_whole_model(kind, centred, monkeypatch):
    rng, model = np.random.default_rng(1), paired(110, centred)
    values = rng.normal(size=(8, 220))
    weights = rng.uniform(0.2, 5, values.shape) if kind in ("weights", "both") else None
    ridge = np.outer(np.arange(8), np.arange(112) % 4 == 1) if kind == "ridge" else None
    if kind not in ("plain", "weights"):
        values[1:][rng.random((7, 220)) < 0.3] = np.nan
        # The pair that has no column, a whole group, and everything.
        values[2, :2] = values[3, ::2] = values[4] = np.nan
    absorbed = all_that_is_known(values, model, weights, ridge)
    monkeypatch.setattr("stagewise.linear.solver._FEWEST_ABSORBED", 10**6)
    whole = all_that_is_known(values, model, weights, ridge)
    np.testing.assert_allclose(absorbed, whole, rtol=1e-7, atol=1e-7)


def test_absorbed_pairs_within_subjects(monkeypatch):
    values, model = np.random.default_rng(2).normal(size=(2, 220)), paired(110, centred=True)
    values[1, :4] = np.nan

    def estimates():
        strata = stratify(values, model, None, np.arange(220) % 7, "sample")
        fits = [each.solution_at(np.ones(len(each.within))) for each in strata]
        return np.hstack([fit.estimate(np.eye(112)[1:4]) for fit in fits])

    absorbed = estimates()
    monkeypatch.setattr("stagewise.linear.solver._FEWEST_ABSORBED", 10**6)
    np.testing.assert_allclose(absorbed, estimates())


@pytest.mark.parametrize("model", [paired(300), np.random.default_rng(0).normal(size=(600, 302))])
def test_the_leverages_of_a_wide_model_need_little_memory(model):
    tracemalloc.start()
    try:
        assert unweighted(model).leverage().sum() == pytest.approx(302)
        assert tracemalloc.get_traced_memory()[1] < 20 * model.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("centred", [False, True])
def test_weighted_pairs_need_no_inverse_of_the_whole_model(centred, monkeypatch):
    monkeypatch.setattr("stagewise.linear.solver.inverses", None)
    values = np.random.default_rng(0).normal(size=(3, 600))
    (fit,) = solve(values, paired(300, centred), np.exp(values))
    assert fit.df.tolist() == [298] * 3


def test_a_weighted_test_of_the_pairs_themselves_is_refused():
    values = np.random.default_rng(0).normal(size=(2, 1020))
    (fit,) = solve(values, paired(510), np.exp(values))
    with pytest.raises(InputError, match=r"509 coefficients.*--test"):
        fit.test(np.eye(512)[3:])
    assert fit.test(np.eye(512)[1:2])[1].tolist() == [1, 1]
