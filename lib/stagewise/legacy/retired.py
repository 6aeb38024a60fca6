"""Names that a release offered and that stagewise itself no longer uses."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from stagewise.arrays import FloatArray, IntArray
from stagewise.design import Design
from stagewise.linear.adjusted import adjusted_values
from stagewise.linear.least_squares import summarise
from stagewise.linear.solver import Solution
from stagewise.linear.strata import Components, own_fits
from stagewise.linear.subjects import SubjectModel, SubjectPrior, reference_t, shrunk_fits
from stagewise.linear.summaries import Summaries
from stagewise.study import Study

_Function = TypeVar("_Function", bound=Callable[..., tuple[Any, ...]])


@contextmanager
def remembering() -> Iterator[None]:
    """Does nothing. To fit a study only once, use `linear.model.with_model`."""
    yield


def remembered(function: _Function) -> _Function:
    """The function itself."""
    return function


def recalled(call: Hashable, work_out: Callable[[], tuple[Any, int]]) -> Any:
    """The first of what `work_out` gives."""
    return work_out()[0]


def without_covariates(study: Study, factors: FloatArray) -> FloatArray:
    """`adjusted_values` that keep their subjects."""
    return adjusted_values(study, False, factors)


@dataclass(frozen=True)
class MixedFit:
    """A block's solution, its `Components`, and what `reference_t` gives for some hypotheses."""

    solution: Solution
    ratio: FloatArray
    variance: FloatArray
    prior_variance: FloatArray
    inflation: FloatArray
    df: FloatArray


def own_components(
    values: FloatArray,
    model: FloatArray,
    weights: FloatArray | None,
    subjects: IntArray,
    hypotheses: Sequence[FloatArray],
) -> Iterator[MixedFit]:
    """`own_fits`, for given hypotheses."""
    return _tested(own_fits(values, model, weights, subjects), hypotheses, 0.0)


def shrunk_components(
    values: FloatArray,
    model: FloatArray,
    weights: FloatArray | None,
    subjects: IntArray,
    hypotheses: Sequence[FloatArray],
    prior: SubjectPrior,
    level: FloatArray,
) -> Iterator[MixedFit]:
    """`shrunk_fits`, for given hypotheses."""
    fits = shrunk_fits(values, model, weights, subjects, prior, level)
    return _tested(fits, hypotheses, prior.df)


def _tested(
    fits: Iterator[tuple[Solution, Components]], hypotheses: Sequence[FloatArray], prior_df: float
) -> Iterator[MixedFit]:
    for solution, own in fits:
        reference = reference_t(solution, own, hypotheses, prior_df)
        yield MixedFit(solution, own.ratio, own.variance, own.prior_variance, *reference)


def summarise_subjects(
    values: FloatArray, design: Design, weights: FloatArray | None, trend: bool = False
) -> Summaries:
    """`summarise`."""
    return summarise(values, design, weights, trend)


def at_correlation(
    values: FloatArray, design: Design, weights: FloatArray | None, correlation: float
) -> Summaries:
    """The fit with one known correlation within subjects (limma's lmFit with a block)."""
    return SubjectModel(correlation / (1 - correlation)).summaries(values, design, weights)
