"""The design of a study: one linear model, and the hypotheses to test in it."""

from dataclasses import dataclass, replace

import numpy as np

from stagewise.arrays import FloatArray, IntArray
from stagewise.hypotheses import Hypothesis as Hypothesis
from stagewise.hypotheses import Levels as Levels
from stagewise.messages import Note
from stagewise.traces import Trace

CROSS = " × "
"""What joins the names of crossed columns, and of their levels."""

_MOST_GRADES = 16


@dataclass(frozen=True)
class Design:
    """The samples' groups, the model and its hypotheses.

    Levels and groups alone make a design: the model `~ group`, with each level against the
    baseline.

    Attributes
    ----------
    groups
        For each sample, the index of its level in `levels.names`. Under a formula the levels are
        the combinations of the tested factors; they sort samples for figures and checks.
    covariates
        Samples × columns, without an intercept: numeric covariates centred, categorical ones as
        indicators. Of full rank together with the groups. None when there are no covariates, and
        under a formula.
    covariate_names
        The sample sheet's columns that the model holds besides those behind `groups`.
    blocks
        For each sample, its combination of the categorical covariates; None without any.
    column
        The sample sheet's column of levels, or the columns that they combine.
    formula, model
        The formula as text, and its model matrix: of full rank, with the intercept first.
    subject_variance
        How the variance between subjects is estimated: "shrunk", "own" or "common".
    stated
        The hypotheses, unless they are each level against the baseline.
    lfc
        The size that a contrast's effect must exceed (limma's treat); 0 for any change.
    replication
        Under a formula, the number of samples behind the least certain fitted mean.
    level_means
        Under a formula, what `fitted_means` gives.
    subjects, subject_column
        Each sample's subject, counted from 0, and the sheet's column that names them.
    terms
        The term that each column of the model matrix belongs to, after the intercept.
    traces
        Under a formula, the fitted means along each column that the hypotheses concern.
    covariate_terms
        Under a formula, those of `terms` that hold no such column.
    background
        Contrasts that shape how the study is prepared, even where this design does not test them.
    remarks
        Those of the study's notes that speak of the hypotheses.
    """

    levels: Levels
    groups: IntArray
    covariates: FloatArray | None = None
    covariate_names: tuple[str, ...] = ()
    blocks: IntArray | None = None
    column: str = "group"
    formula: str | None = None
    model: FloatArray | None = None
    subject_variance: str = "shrunk"
    stated: tuple[Hypothesis, ...] = ()
    lfc: float = 0.0
    replication: float | None = None
    subjects: IntArray | None = None
    subject_column: str | None = None
    level_means: FloatArray | None = None
    terms: tuple[str, ...] = ()
    traces: tuple[Trace, ...] = ()
    covariate_terms: tuple[str, ...] = ()
    background: tuple[Hypothesis, ...] = ()
    remarks: tuple[Note, ...] = ()

    @property
    def group_sizes(self) -> IntArray:
        return np.bincount(self.groups, minlength=len(self.levels.names))

    @property
    def group_columns(self) -> tuple[str, ...]:
        """The sheet's columns behind `groups`."""
        return tuple(self.column.split(CROSS)) if self.formula else (self.column,)

    @property
    def has_groups(self) -> bool:
        """False if the levels are one for all samples, or the many values of an amount."""
        graded = any(not t.levels and t.column in self.group_columns for t in self.traces)
        return 1 < len(self.levels.names) <= (_MOST_GRADES if graded else np.inf)

    @property
    def smallest_group(self) -> float:
        """In how many samples a feature must be seen to be worth testing, as in filterByExpr."""
        return self.replication or float(self.group_sizes.min())

    def model_matrix(self) -> FloatArray:
        """Samples × coefficients (R's model.matrix). Only hypotheses give the columns a meaning."""
        if self.model is not None:
            return self.model
        indicators = self.groups[:, None] == np.array(self.levels.compared_indices)
        covariates = [] if self.covariates is None else [self.covariates]
        return np.column_stack([np.ones(len(self.groups)), indicators, *covariates])

    def membership(self) -> FloatArray:
        """Samples × levels: 1 where the sample is in the level."""
        return np.eye(len(self.levels.names))[self.groups]

    def fitted_means(self) -> FloatArray:
        """Levels × coefficients: the weights of each level's adjusted mean; NaN if it has none."""
        if self.level_means is not None:
            return self.level_means
        means = np.zeros((len(self.levels.names), self.model_matrix().shape[1]))
        means[:, 0] = 1
        means[self.levels.compared_indices, np.arange(1, len(means))] = 1
        return means

    def comparisons(self, which: str = "baseline") -> tuple[Hypothesis, ...]:
        """A contrast for each of `Levels.pairs`."""
        mean = dict(zip(self.levels.names, self.fitted_means(), strict=True))
        return tuple(
            Hypothesis.between(level, reference, mean[level] - mean[reference], which == "baseline")
            for level, reference in self.levels.pairs(which)
        )

    @property
    def hypotheses(self) -> tuple[Hypothesis, ...]:
        """What is tested, in the order of the columns of every fit."""
        return self.stated or self.comparisons()

    @property
    def labels(self) -> tuple[str, ...]:
        """Each hypothesis's entry in the column `level`."""
        return tuple(hypothesis.label for hypothesis in self.hypotheses)

    @property
    def tests(self) -> tuple[int, ...]:
        """The positions of the F tests among the hypotheses."""
        return tuple(at for at, hypothesis in enumerate(self.hypotheses) if not hypothesis.signed)

    @property
    def against_baseline(self) -> bool:
        """Whether the hypotheses are just each level against the baseline, and so have an order."""
        return all(hypothesis.level is not None for hypothesis in self.hypotheses)

    def contrast_matrix(self) -> FloatArray:
        """The rows of weights of all the hypotheses, stacked."""
        return np.vstack([hypothesis.weights for hypothesis in self.hypotheses])

    def beyond_levels(self) -> tuple[Hypothesis, ...]:
        """What is asked besides the differences between levels, such as a slope: a row for each."""
        means = self.fitted_means()
        means = means[np.isfinite(means).all(axis=1)]
        known, found = [np.eye(means.shape[1])[0], *(means[1:] - means[:1])], []
        rank = np.linalg.matrix_rank(known, rtol=1e-8)
        for hypothesis in (*self.background, *self.stated):
            for number, row in enumerate(hypothesis.weights):
                if abs(row[0]) < 1e-9 and np.linalg.matrix_rank([*known, row], rtol=1e-8) > rank:
                    name = hypothesis.title + f" ({number + 1})" * bool(number)
                    known, rank = [*known, row], rank + 1
                    found.append(Hypothesis(name, row[None]))
        return tuple(found)

    def unasked(self) -> "Design":
        """All that reading and preparing a study depend on. Few new contrasts change it."""
        return replace(self, stated=(), lfc=0.0, remarks=(), background=self.beyond_levels())

    def reordered(self, order: IntArray) -> "Design":
        """The same design with its samples in another order."""
        of_samples = ("groups", "covariates", "blocks", "model", "subjects")
        arrays = {name: getattr(self, name) for name in of_samples}
        moved = {name: x[order] for name, x in arrays.items() if x is not None}
        return replace(self, **moved, traces=tuple(t.reordered(order) for t in self.traces))
