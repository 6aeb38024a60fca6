"""What a method tells the workflow about itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

from stagewise.arrays import FloatArray, IntArray, Table
from stagewise.design import Design
from stagewise.fit.result import Fit
from stagewise.study import Study

if TYPE_CHECKING:
    from stagewise.fit.moderated_t import Differences

Options: TypeAlias = Mapping[str, Any]
"""A method's block of the config, with every default filled in."""


@dataclass(frozen=True)
class FigureInfo:
    """A figure: its file name, its title, and a sentence on what a good one looks like.

    `draw` names, as "module:function", a function from a `MethodView` to a Matplotlib figure; a
    module without a dot is one of `stagewise.figures`. It is a name so that planning a run does not
    import Matplotlib.
    A figure that `shows_calls` stands beside the volcano plot, and not among the diagnostics.
    One `of_fit_alone` gets a view without calls, and is not drawn again when the cutoff changes.
    """

    name: str
    title: str
    guide: str
    draw: str
    shows_calls: bool = False
    of_fit_alone: bool = False


@dataclass(frozen=True)
class Method:
    """A method of finding changed features.

    Attributes
    ----------
    fit
        The whole fit in one process, from the study, the options, the seed and a number of
        threads that does not affect the result.
    describe
        Sentences for a manuscript's methods section that cite by author and year.
    references
        The full references for those sentences.
    rules
        A file in `rules/` that makes the same fit in several jobs; None for a single job.
    takes_covariates, takes_missing, takes_scores
        Whether it honours covariates, missing values, and z-scores in place of samples.
    takes_subjects
        Whether it allows for samples that share a subject.
    takes_weights
        Whether it uses the precision weights of counts and of quality. If not, the run warns.
    takes_standardised
        Whether its error rate survives MVR normalisation.
    pools_variances
        Whether it takes a feature to be equally noisy in every group. The run warns if not so.
    smallest_group
        The fewest samples that a level may have.
    check
        Further reasons why it cannot analyse this study, asked before any fit.
    per_contrast
        False for a single test of each feature, written to `results.tsv` without patterns.
    has_p_values
        Whether the fit has p-values, which brings their columns and figures.
    fast
        Whether a fit is cheap enough for the shuffle check to be on by default.
    threshold
        Its own defaults for the keys of the `threshold` block that are left at "auto".
    tables
        The names of the further tables in its fit.
    pattern_columns
        Further columns of `patterns.tsv`, from the fit and the features × contrasts calls.
    libraries
        The packages whose version can change its fit.
    threads
        How many threads a single-job fit can put to use.
    borrows_from_neighbours
        Whether a feature's call leans on related features, which makes a later test of gene sets
        among its calls partly circular.
    hidden_factors
        Samples × the hidden factors that its fit adjusted for, if it looks for any.
    takes_contrasts
        Whether it honours any model and signed contrast, and not only levels against a baseline.
    takes_tests, takes_lfc
        Whether it honours F tests, and a threshold on the effect.
    check_design
        Further reasons why it cannot analyse this design, asked before any job starts.
    differences
        Its test for any change and its differences between levels, which give it courses.
    variant
        The declaration that holds under given options, if they can change its rules, tables,
        figures or speed.
    reads_gaps
        Whether a missing value is evidence for it, so that it can test a feature that a level
        lacks. Its shuffles must then part the gaps from the hypothesis too.
    separable
        Whether a contrast's fit is the same whatever else is tested. The workflow then fits a new
        contrast by itself, and `fit.joining` must be able to join the fits.
    reads_counts
        Whether it fits the counts themselves, and not the prepared values.
    errors
        Its effects' standard errors and their degrees of freedom, for the shrunken effects to rest
        on. Without it they rest on the study's moderated t.
    follows_moderated_t
        Whether its p-values are those of the moderated t and F tests, or nearly. Only then does
        `trust` bound its false calls and leave out single samples.
    """

    name: str
    title: str
    fit: Callable[[Study, Options, int, int], Fit]
    describe: Callable[[Options], str]
    references: tuple[str, ...]
    rules: str | None = None
    takes_covariates: bool = False
    takes_missing: bool = False
    takes_scores: bool = False
    takes_weights: bool = False
    takes_standardised: bool = False
    pools_variances: bool = False
    smallest_group: int = 2
    check: Callable[[Study, Options], list[str]] | None = None
    per_contrast: bool = True
    has_p_values: bool = True
    fast: bool = True
    threshold: Mapping[str, Any] = field(default_factory=dict)
    tables: tuple[str, ...] = ()
    figures: tuple[FigureInfo, ...] = ()
    pattern_columns: Callable[[Fit, IntArray], Table] | None = None
    libraries: tuple[str, ...] = ("numpy", "scipy")
    threads: int = 1
    takes_subjects: bool = False
    borrows_from_neighbours: bool = False
    hidden_factors: Callable[[Fit], FloatArray] | None = None
    takes_contrasts: bool = False
    takes_tests: bool = False
    takes_lfc: bool = False
    check_design: Callable[[Design], list[str]] | None = None
    differences: Callable[[Study, Fit, Options], "Differences"] | None = None
    variant: "Callable[[Options], Method] | None" = None
    reads_gaps: bool = False
    separable: bool = False
    reads_counts: bool = False
    errors: Callable[[Fit], tuple[FloatArray, FloatArray]] | None = None
    follows_moderated_t: bool = False

    def given(self, options: Options) -> "Method":
        """The method as it runs with these options."""
        return self.variant(options) if self.variant else self
