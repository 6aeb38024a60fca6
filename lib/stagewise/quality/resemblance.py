"""What explains the variance among samples: known columns, subjects and covariates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stagewise.arrays import (
    FloatArray,
    IntArray,
    indicators,
    missing_per_row,
    observed_means,
    thinned,
)
from stagewise.linear.least_squares import summarise_study
from stagewise.linear.model import regressions_of, some_features
from stagewise.linear.moderation import moderate_summaries
from stagewise.seeds import random_stream
from stagewise.study import Study

FEWEST_FEATURES = 20
"""With fewer, a sample's noise is mostly chance."""
MOST_SAMPLES = 2000
"""The checks that decompose a matrix of samples × samples would take minutes on more."""

# Shares of noise are means over features: hundreds make them usable, and thousands settle them.
_MOST_FEATURES, _ENOUGH_COMPLETE = 3000, 300
# A share is beyond chance if at most 3 of 300 shuffles exceed it.
_SHUFFLES, _CHANCE = 300, 0.01
# The part of the features in which to look for a trait that, like sex, moves only a few.
_LEADING = 0.01


def span(columns: FloatArray, beyond: FloatArray | None = None) -> FloatArray:
    """An orthonormal basis of what `columns` span, less what the orthonormal `beyond` does."""
    lengths = np.linalg.norm(columns, axis=0)
    columns = columns[:, lengths > 0] / lengths[lengths > 0]
    if beyond is not None:
        columns = columns - beyond @ (beyond.T @ columns)
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, sizes > 1e-7]


def complete_rows(values: FloatArray) -> IntArray:
    """The features without gaps; if those are few, the ones with the fewest."""
    gaps = missing_per_row(values)
    return np.flatnonzero(gaps <= np.sort(gaps)[:_ENOUGH_COMPLETE][-1])


def some_residuals(study: Study) -> tuple[FloatArray, FloatArray]:
    """The residuals of evenly spaced features that vary, with 0 for a gap; and their means."""
    model, rows = study.design.model_matrix(), complete_rows(study.values)
    some = some_features(study, thinned(rows, _MOST_FEATURES))
    values, fitted = some.values, regressions_of(some)
    varies = fitted.variance > 0
    residuals = np.nan_to_num(values - fitted.coefficients @ model.T)
    return residuals[varies], observed_means(values)[varies]


@dataclass(frozen=True)
class Noise:
    """The residuals of all features, each scaled to a sum of squares of 1.

    Attributes
    ----------
    residuals
        Features × samples.
    model
        An orthonormal basis of the model matrix.
    groups
        Samples may swap places within these, if nothing else matters.
    """

    residuals: FloatArray
    model: FloatArray
    groups: IntArray

    @classmethod
    def of(cls, study: Study) -> "Noise":
        model, (residuals, _) = study.design.model_matrix(), some_residuals(study)
        nothing = np.empty((len(model), 0))
        return cls(residuals, nothing, study.design.groups).less(span(model))

    def less(self, basis: FloatArray) -> "Noise":
        """What is left once an orthonormal basis outside the model joins it."""
        residuals = self.residuals - self.residuals @ basis @ basis.T
        sizes = np.linalg.norm(residuals, axis=1)
        varies = sizes > 1e-8 * np.linalg.norm(self.residuals, axis=1)
        model = np.column_stack([self.model, basis])
        return Noise(residuals[varies] / sizes[varies, None], model, self.groups)

    def of_subjects(self, subjects: IntArray) -> "Noise":
        """The noise in the means of subjects, counted from 0, which then stand for the samples."""
        members = subjects[:, None] == np.arange(subjects.max() + 1)
        averaging = members / members.sum(axis=0)
        terms = averaging.T @ self.model
        groups = np.where(members, self.groups[:, None], 0).max(axis=0)
        nothing = np.empty((len(groups), 0))
        basis, sizes, _ = np.linalg.svd(terms, full_matrices=False)
        return Noise(self.residuals @ averaging, nothing, groups).less(basis[:, sizes > 1e-7])

    @cached_property
    def products(self) -> FloatArray:
        """Samples × samples: the mean product of two samples' residuals."""
        return self.residuals.T @ self.residuals / max(len(self.residuals), 1)

    @cached_property
    def components(self) -> tuple[FloatArray, FloatArray]:
        """The principal components' shares, largest first, and samples × their unit scores."""
        sizes, scores = np.linalg.eigh(self.products)
        return sizes[::-1], scores[:, ::-1]

    @property
    def df(self) -> int:
        return len(self.model) - self.model.shape[1]

    def share(self, basis: FloatArray) -> float:
        """The share of the noise that lies along an orthonormal basis outside the model."""
        return float(np.sum(basis * (self.products @ basis)))

    def excess(self, basis: FloatArray) -> float:
        """That share beyond what any basis of its size takes: the features' mean adjusted R²."""
        left = self.df - basis.shape[1]
        return 1 - (1 - self.share(basis)) * self.df / left if 0 < left < self.df else 0.0

    def leading_share(self, basis: FloatArray) -> float:
        """The share in the hundredth of the features where it is largest."""
        shares = np.sort(np.sum((self.residuals @ basis) ** 2, axis=1))
        return float(shares[-max(5, int(_LEADING * len(shares))) :].mean())

    def beyond_chance(self, basis: FloatArray, leading: bool = False) -> bool:
        """Whether hardly any shuffle of the samples within their groups gives a larger share.

        Features move together, so a share has no textbook distribution. Ties do not count against
        it, because a small study has only a few arrangements. The stream is fixed, so that the
        warnings do not change with the run's seed.
        """
        measure = self.leading_share if leading else self.share
        rng, observed = random_stream(0, "resemblance"), measure(basis)
        by_group, larger = np.argsort(self.groups, kind="stable"), 0
        order = np.empty_like(by_group)
        for _ in range(_SHUFFLES):
            order[by_group] = np.lexsort((rng.random(len(order)), self.groups))
            share = measure(basis[order]) / max(1 - self.share(self.model[order]), 1e-12)
            larger += share > observed + 1e-9
            if larger > _CHANCE * _SHUFFLES:
                return False
        return True


def variance_shares(study: Study) -> dict[str, FloatArray]:
    """For each term, the subjects and the residual: each feature's share. Empty without subjects.

    Terms count in the order of the model, as in R's anova, each less what noise alone gives it.
    The picture is variancePartition's.
    """
    design = study.design
    if design.subjects is None:
        return {}
    model, summaries = design.model_matrix(), summarise_study(study)
    assert summaries.subject_ratio is not None
    seen = ~np.isnan(study.values)
    spread = np.where(seen, 1.0 if study.weights is None else 1 / study.weights, 0).sum(axis=1)
    residual = moderate_summaries(summaries).variance * spread / np.maximum(seen.sum(axis=1), 1)
    between = np.maximum(summaries.subject_ratio, 0) * residual

    basis, triangle = np.linalg.qr(model)
    effects = regressions_of(study).coefficients @ triangle.T
    of_subjects = np.sum((basis.T @ indicators(design.subjects)) ** 2, 1)
    excess = (effects**2 - residual[:, None] - between[:, None] * of_subjects)[:, 1:] / len(model)
    terms = np.array(design.terms or [design.column] * excess.shape[1])
    parts = {str(t): excess[:, terms == t].sum(axis=1).clip(0) for t in dict.fromkeys(terms)}
    parts |= {f"subjects ({design.subject_column})": between, "residual": residual}
    total = np.where(summaries.df > 0, sum(parts.values()), np.nan)
    return {name: part / total for name, part in parts.items()}
