"""A study's linear model, fitted once and able to test any hypothesis (limma's MArrayLM).

`with_model` gives a study its model. The readers here, and `summarise_study`, use that model, and
solve for themselves whatever it lacks: all of it, a value of `trend` that was not foreseen, or an
array of more than `MOST_KEPT` numbers. The results are the same either way.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from stagewise.arrays import IntArray
from stagewise.design import Design
from stagewise.linear.regressions import MOST_KEPT, Regressions, regress
from stagewise.linear.solver import Solution, solve
from stagewise.study import Study

if TYPE_CHECKING:
    from stagewise.linear.subjects import SubjectModel


@dataclass(frozen=True)
class LinearModel:
    """All of a fit that does not depend on the hypotheses.

    Attributes
    ----------
    ordinary
        The fit that ignores any subjects; None if even its coefficients were too many to keep.
    subjects
        The fit with subjects, for each value of `trend` that makes a difference to it.
    """

    ordinary: Regressions | None = None
    subjects: "dict[bool, SubjectModel]" = field(default_factory=dict)


def with_model(study: Study, trends: Iterable[bool] = (False,)) -> Study:
    """The study with its fitted model. `trends` are the values of `trend` that will be asked for.

    What the study's model already holds is not fitted again.
    """
    if not study.values.size:
        return study
    design, known = study.design, study.model or LinearModel()
    ordinary, subjects = known.ordinary, dict(known.subjects)
    if ordinary is None and len(study.values) * design.model_matrix().shape[1] <= MOST_KEPT:
        ordinary = regressions_of(study)
    if design.subjects is not None:
        from stagewise.linear.subjects import learn_subjects

        for trend in {_follows_mean(design, trend) for trend in trends} - set(subjects):
            data = (study.values, design, study.weights)
            subjects[trend] = learn_subjects(*data, trend, ordinary).fitted(*data)
    return study.carrying(LinearModel(ordinary, subjects))


def trends_of(config: Mapping[str, Any]) -> tuple[bool, ...]:
    """The values of `trend` that an analysis asks for.

    Gene sets follow `moderated_t.trend`, and the figures and checks use no trend.
    """
    blocks = (config[name] for name in (*config["methods"], "moderated_t"))
    return (False, True) if any(block.get("trend") for block in blocks) else (False,)


def some_features(study: Study, rows: IntArray) -> Study:
    """Some rows of a study with their part of its model, whose prior is still that of all rows."""
    part, model = study.take(rows), study.model
    if model is None:
        return part
    subjects = {trend: fit.take(rows) for trend, fit in model.subjects.items()}
    return part.carrying(LinearModel(model.ordinary and model.ordinary.take(rows), subjects))


def refitted(study: Study, like: Study) -> Study:
    """`study` with a model of its own, if it differs from `like` only in its observed values.

    The costly part of a weighted fit is the same for both. Otherwise `study` is left as it is.
    """
    fitted, model = _ordinary(like), study.design.model_matrix()
    if study.model or fitted is None or study.weights is not like.weights:
        return study
    if not np.array_equal(model, like.design.model_matrix()):
        return study
    if not np.array_equal(np.isnan(study.values), np.isnan(like.values)):
        return study
    return study.carrying(LinearModel(regress(study.values, model, study.weights, fitted)))


def regressions_of(study: Study) -> Regressions:
    """Each feature's coefficients and residual variance, ignoring any subjects."""
    return _ordinary(study) or regress(study.values, study.design.model_matrix(), study.weights)


def solutions_of(study: Study) -> Iterator[Solution]:
    """The same fit in blocks that can estimate hypotheses. They may lack their `residuals`."""
    fitted = _ordinary(study)
    if fitted is None or fitted.inverse is None:
        return solve(study.values, study.design.model_matrix(), study.weights)
    return fitted.blocks(study.values, study.weights)


def subject_model(study: Study, trend: bool) -> "SubjectModel":
    """The fit of a study with subjects."""
    from stagewise.linear.subjects import learn_subjects

    known = (study.model or LinearModel()).subjects.get(_follows_mean(study.design, trend))
    data = (study.values, study.design, study.weights)
    return known or learn_subjects(*data, trend, _ordinary(study))


def _ordinary(study: Study) -> Regressions | None:
    return (study.model or LinearModel()).ordinary


def _follows_mean(design: Design, trend: bool) -> bool:
    """Only shrunk variance components have a prior that a trend could change."""
    return trend and design.subject_variance == "shrunk"
