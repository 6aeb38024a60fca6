"""The design of a study: one linear model, and the hypotheses to test in it.

The modules of this package make a design from the sample sheet, a formula and contrasts.
"""

from dataclasses import dataclass, field, replace
from itertools import combinations, pairwise

import numpy as np

from stagewise.arrays import FloatArray, IntArray
from stagewise.messages import Note

CROSS = " × "
"""What joins the names of crossed columns, and of their levels."""

# An amount with more distinct values than this does not sort the samples into groups.
_MOST_GRADES = 16


@dataclass(frozen=True)
class Levels:
    """The ordered levels of the group factor, and the one that the others are compared with.

    They are `ordered` if the user gave their order, as for R's ordered factors.
    """

    names: tuple[str, ...]
    baseline: str
    ordered: bool = field(default=False, compare=False)

    @property
    def baseline_index(self) -> int:
        return self.names.index(self.baseline)

    @property
    def compared(self) -> tuple[str, ...]:
        """The levels other than the baseline, in order: one for each contrast."""
        return tuple(name for name in self.names if name != self.baseline)

    @property
    def compared_indices(self) -> list[int]:
        return [index for index, name in enumerate(self.names) if name != self.baseline]

    def pairs(self, which: str) -> list[tuple[str, str]]:
        """(level, reference) for `baseline`, `successive` or `all` comparisons."""
        if which == "baseline":
            return [(level, self.baseline) for level in self.compared]
        if which == "successive":
            return [(later, first) for first, later in pairwise(self.names)]
        return [(later, first) for first, later in combinations((self.baseline, *self.compared), 2)]


@dataclass(frozen=True)
class Hypothesis:
    """That some weighted sums of the model's coefficients are zero (limma's makeContrasts).

    Attributes
    ----------
    name
        What it is called in files and messages.
    weights
        Rows × the columns of the model matrix.
    signed
        True for a contrast: one row, whose effect has a direction. False for an F test.
    pair
        The two levels, if it is one level minus another.
    level
        What the column `level` of a table holds, if not the name: a comparison with the baseline
        goes by its other level.
    words
        What a named one tests, such as "water drought minus water normal".
    """

    name: str
    weights: FloatArray
    signed: bool = True
    pair: tuple[str, str] | None = None
    level: str | None = None
    words: str = ""

    @classmethod
    def between(
        cls, level: str, reference: str, weights: FloatArray, is_baseline: bool
    ) -> "Hypothesis":
        """`level` minus `reference`, from one row of weights."""
        name, pair = f"{level}_vs_{reference}", (level, reference)
        return cls(name, weights[None], pair=pair, level=level if is_baseline else None)

    def on_baseline(self, levels: Levels) -> "Hypothesis":
        """A level against the baseline as it is by default, whatever pairs it came with."""
        if self.pair is None or self.pair[1] != levels.baseline:
            return self
        return replace(self, level=self.pair[0])

    @property
    def label(self) -> str:
        """Its entry in the column `level`."""
        return self.name if self.level is None else self.level

    @property
    def is_estimable(self) -> bool:
        """False for two levels that the model has no means for, or gives the same mean."""
        return bool(np.abs(np.nan_to_num(self.weights)).max() > 1e-9)

    @property
    def title(self) -> str:
        """Its name in a figure."""
        return " vs ".join(self.pair) if self.pair else self.name


@dataclass(frozen=True)
class Trace:
    """An interaction plot or fitted curves, for any feature (emmip in R's emmeans).

    Attributes
    ----------
    column, levels
        The sheet's column on the x axis, and its levels; none for an amount.
    grid
        Where the means are taken: amounts, or the levels' indices.
    means
        Lines × grid × coefficients: the weights of each fitted mean; NaN if it has none.
    position, line
        Each sample's place on the x axis, and its line.
    lines, line_column
        A name for each combination of the other factors, and those factors' names.
    """

    column: str
    levels: tuple[str, ...]
    grid: FloatArray
    means: FloatArray
    position: FloatArray
    line: IntArray
    lines: tuple[str, ...] = ("",)
    line_column: str = ""

    def reordered(self, order: IntArray) -> "Trace":
        """The same trace with its samples in another order."""
        return replace(self, position=self.position[order], line=self.line[order])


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

    def without_hypotheses(self) -> "Design":
        """The part of the design that reading and preparing a study depend on.

        Few new contrasts change it, so those steps need not run again for them.
        """
        return replace(self, stated=(), lfc=0.0, remarks=(), background=self.beyond_levels())

    # The name that released code calls it by.
    unasked = without_hypotheses

    def reordered(self, order: IntArray) -> "Design":
        """The same design with its samples in another order."""
        of_samples = ("groups", "covariates", "blocks", "model", "subjects")
        arrays = {name: getattr(self, name) for name in of_samples}
        moved = {name: x[order] for name, x in arrays.items() if x is not None}
        return replace(self, **moved, traces=tuple(t.reordered(order) for t in self.traces))
