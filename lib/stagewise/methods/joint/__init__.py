"""`joint`: one model of all of a feature's contrasts, after the noise that features share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from stagewise.arrays import IntArray, Table
from stagewise.design import Design, Hypothesis
from stagewise.fit.declaration import FigureInfo, Method, Options
from stagewise.fit.result import Fit
from stagewise.methods.moderated_t import SMYTH_2004
from stagewise.study import Study

if TYPE_CHECKING:
    from stagewise.fit.moderated_t import Differences


_MOST_LEVELS, _MOST_CONTRASTS = 12, 28
_REFERENCES = (
    SMYTH_2004,
    "Wang J, Zhao Q, Hastie T, Owen AB (2017). Confounder adjustment in multiple hypothesis "
    "testing. Annals of Statistics 45:1863-1894.",
    "Stephens M (2017). False discovery rates: a new deal. Biostatistics 18:275-294.",
    "Urbut SM, Wang G, Carbonetto P, Stephens M (2019). Flexible statistical methods for "
    "estimating and testing effects in genomic studies with multiple conditions. Nature Genetics "
    "51:187-195.",
)


def _fit(study: Study, options: Options, seed: int, threads: int) -> Fit:
    from stagewise.methods.joint.model import fit_joint
    from stagewise.methods.joint.results import as_fit

    values = study.values if study.divisor is None else study.values * study.divisor[:, None]
    factors = None if options["factors"] == "auto" else options["factors"]
    joint = fit_joint(values, study.design, study.weights, factors, options["max_confounding"])
    # No rule tells a batch from biology, so the user gets to see what the removal changed.
    removed = joint.noise.factors.shape[1]
    return as_fit(
        joint, study, fit_joint(values, study.design, study.weights, 0) if removed else None
    )


def _pattern_columns(fit: Fit, calls: IntArray) -> Table:
    from stagewise.methods.joint.results import pattern_columns

    return pattern_columns(fit, calls)


def _differences(study: Study, fit: Fit, options: Options) -> "Differences":
    from stagewise.fit.moderated_t import differences_of_contrasts, moderated_differences

    # A fit of format 1 kept no covariances.
    if (found := fit.details.get("contrasts")) is None:
        return moderated_differences(study)
    design = independent_part(study.design)
    kept = [study.design.labels.index(label) for label in design.labels]
    found = found.take(kept)
    covariance = found.covariance
    if study.divisor is not None:
        covariance = covariance / study.divisor[:, None, None] ** 2
    df = 1 / np.mean(1 / found.contrast_df, axis=1)
    return differences_of_contrasts(design, fit.effect[:, kept], covariance, df)


def _check_design(design: Design) -> list[str]:
    if design.against_baseline:
        text = (
            f'joint takes at most {_MOST_LEVELS} levels, but column "{design.column}" has '
            f"{len(design.levels.names)}. Choose some with --levels, or use zcut."
        )
        return [text] if len(design.levels.names) > _MOST_LEVELS else []
    # Each feature keeps the covariance of all its contrasts, which grows as their square.
    if len(design.hypotheses) > _MOST_CONTRASTS:
        return [
            f"joint takes at most {_MOST_CONTRASTS} contrasts, but there are "
            f"{len(design.hypotheses)}. Choose fewer, or use zcut."
        ]
    return []


def _check(study: Study, options: Options) -> list[str]:
    from stagewise.methods.joint.factors import FEATURES_PER_FACTOR, informative_rows, most_factors

    design, problems = study.design, _check_design(study.design)
    if options["factors"] != "auto":
        most = most_factors(design, len(informative_rows(study.values)))
        if options["factors"] > most:
            problems.append(
                f"config: joint.factors is {options['factors']}, but this study allows at most "
                f"{most}: each needs two residual degrees of freedom and {FEATURES_PER_FACTOR} "
                "features. Lower it, or set it to auto."
            )
    return problems


def _describe(options: Options) -> str:
    factors = (
        "Hidden factors were estimated from the principal components of the residuals and by "
        "robust regression across features (after Wang et al. 2017), and adjusted for. "
    )
    return (
        f"{factors if options['factors'] != 0 else ''}Each feature's contrasts, "
        "with moderated variances (Smyth 2004), were modelled jointly by an empirical Bayes "
        "mixture over shapes and sizes of change (after Urbut et al. 2019), and ranked by their "
        "local false sign rate (Stephens 2017)."
    )


METHOD = Method(
    name="joint",
    title="Joint model",
    fit=_fit,
    describe=_describe,
    references=_REFERENCES,
    takes_contrasts=True,
    takes_covariates=True,
    takes_missing=True,
    takes_weights=True,
    takes_standardised=True,
    smallest_group=1,
    check=_check,
    check_design=_check_design,
    has_p_values=False,
    tables=("model", "hidden_factors", "pattern_shares"),
    figures=(
        FigureInfo(
            "shared_noise",
            "Noise that features share",
            "With independent noise every component lies near the dashed line. The factors that "
            "were removed should mix the groups; one that separates them may be biology.",
            "stagewise.methods.joint.figures:shared_noise",
            of_fit_alone=True,
        ),
        FigureInfo(
            "null_fit",
            "Statistics against no change",
            "When few features change, the curve follows the middle of each histogram. A wider "
            "histogram means widespread change, or shared noise that could not be removed.",
            "stagewise.methods.joint.figures:null_fit",
            of_fit_alone=True,
        ),
        FigureInfo(
            "pattern_shares",
            "Patterns that the model learnt",
            "The estimated number of features with each pattern, whether or not they can be "
            "called. A common pattern needs less evidence than a rare one.",
            "stagewise.methods.joint.figures:pattern_shares",
            of_fit_alone=True,
        ),
        FigureInfo(
            "shrunken_effects",
            "Shrunken effects",
            "Effects that look like noise fall to zero; convincing ones stay near the diagonal.",
            "stagewise.methods.joint.figures:shrunken_effects",
        ),
    ),
    differences=_differences,
    pattern_columns=_pattern_columns,
    hidden_factors=lambda fit: fit.details["hidden_factors"],
)


# -- Which contrasts are modelled together
# The mixture over patterns needs contrasts of which none follows from the others. It lists every
# pattern of up to four, and can sum over the patterns of more only if they share their reference
# level. Any other list, such as all pairs of levels, is cut into sets that it can take.

MOST_CONTRASTS_IN_FULL = 4
_MOST_WITH_ONE_REFERENCE = 11


def contrast_sets(design: Design) -> list[list[int]]:
    """The contrasts' positions, each in the first set that can take it."""
    hypotheses = design.hypotheses
    sets: list[list[int]] = []
    for position in range(len(hypotheses)):
        for members in sets:
            if _fit_together([hypotheses[at] for at in (*members, position)]):
                members.append(position)
                break
        else:
            sets.append([position])
    return sets


def independent_part(design: Design) -> Design:
    """The design without the contrasts that follow from earlier ones."""
    kept: list[Hypothesis] = []
    for hypothesis in design.hypotheses:
        if _independent([*kept, hypothesis]):
            kept.append(hypothesis)
    return replace(design, stated=tuple(kept))


def _fit_together(hypotheses: Sequence[Hypothesis]) -> bool:
    references = {hypothesis.pair and hypothesis.pair[1] for hypothesis in hypotheses}
    share_one = len(references) == 1 and None not in references
    most = _MOST_WITH_ONE_REFERENCE if share_one else MOST_CONTRASTS_IN_FULL
    return len(hypotheses) <= most and _independent(hypotheses)


def _independent(hypotheses: Sequence[Hypothesis]) -> bool:
    weights = np.vstack([hypothesis.weights for hypothesis in hypotheses])
    return bool(np.linalg.matrix_rank(weights, rtol=1e-9) == len(weights))
