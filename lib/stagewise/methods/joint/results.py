"""What a joint fit reports: its columns, tables and warnings."""

from collections.abc import Iterator

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, IntArray, Table, tied_order
from stagewise.error_rates import benjamini_hochberg
from stagewise.fit.moderated_t import moderated_t
from stagewise.fit.result import Fit, pattern_names
from stagewise.linear.least_squares import summarise_study
from stagewise.messages import Note
from stagewise.methods.joint.factors import SharedNoise
from stagewise.methods.joint.model import JointFit
from stagewise.methods.joint.posterior import PatternModel, PatternSets
from stagewise.methods.joint.prior import JointPrior
from stagewise.methods.joint.regression import ALIKE
from stagewise.study import Study

# -- Notes and warnings

_FEW_FEATURES = 200
_NOTABLE_INFLATION = 1.25
# joint finds much less if it makes under this share of the moderated t's calls in some contrast,
# where those are numerous enough to compare.
_NOTABLE_SHARE, _NOTABLE_CALLS = 2 / 3, 20
_UNEQUAL_VARIANCE, _UNEQUAL_PRIOR_DF = 1.5, 20


def joint_notes(
    joint: JointFit, study: Study, without_factors: JointFit | None = None
) -> Iterator[Note]:
    """What was done about shared noise, and a warning if the lists are much the shorter for it."""
    yield from _factor_notes(joint.noise)
    for level, factor in zip(study.design.labels, joint.inflation, strict=True):
        if factor > _NOTABLE_INFLATION:
            yield Note(
                f'joint widened the standard errors for "{level}" by {np.sqrt(factor) - 1:.0%}, '
                "since the bulk of the features varies more than the replicates explain."
            )
    yield from _shortfalls(joint, study, without_factors or joint)
    if len(study.values) < _FEW_FEATURES:
        yield Note(
            f"joint has only {len(study.values)} features to learn from, so it calls cautiously "
            "and its pattern probabilities are rough. moderated_t may find more."
        )


def _factor_notes(noise: SharedNoise) -> Iterator[Note]:
    if count := noise.factors.shape[1]:
        yield Note(
            f"joint adjusted for {count} hidden factor{'s' * (count > 1)}, with "
            f"{noise.spectrum[:count].sum() / len(noise.spectrum):.0%} of the variance "
            "within groups."
        )
    if not noise.spared:
        return
    left = f"joint left {noise.spared} component{'s' * (noise.spared > 1)} of the noise in place"
    if noise.widespread_change:
        yield Note(
            f"{left}: so many features change that removing more would take real change along. "
            "Give any known batch as a covariate."
        )
    elif count:
        yield Note(f"{left}, since some follow the groups as a set of co-regulated features would.")
    else:
        yield Note(
            "joint removed no hidden factors: the noise that features share follows the groups "
            "closely, so it may be their effect. If it is a batch, many calls are false, whatever "
            "the method. Give the batch as a covariate, or set joint.max_confounding to 1.",
            warning=True,
        )


def _shortfalls(joint: JointFit, study: Study, without_factors: JointFit) -> Iterator[Note]:
    """Compare with the fit without factors, then with the quick stand-in for the default."""
    plain = moderated_t(summarise_study(study)).p_value
    assert plain is not None
    theirs = np.array([np.count_nonzero(benjamini_hochberg(p) <= 0.05) for p in plain.T])
    ours, before = (np.sum(fit.q_value <= 0.05, axis=0) for fit in (joint, without_factors))
    lost = (before >= _NOTABLE_CALLS) & (ours < before / 2)
    short = (theirs >= _NOTABLE_CALLS) & (ours < _NOTABLE_SHARE * theirs) & ~lost

    def counts(contrasts: BoolArray, wording: str, others: IntArray) -> str:
        return "; ".join(
            f'{wording.format(ours[k], others[k])} for "{study.design.labels[k]}"'
            for k in np.flatnonzero(contrasts)
        )

    if lost.any():
        yield Note(
            "Removing hidden factors took away most of joint's calls at an FDR of 0.05: "
            f"{counts(lost, '{:,} with the removal and {:,} without', before)}. "
            f"{_batch_or_biology(joint.noise)}",
            warning=True,
        )
    if short.any():
        by_factors = bool((ours < before)[short].any())
        yield Note(
            "joint makes far fewer calls at an FDR of 0.05 than the moderated t, which is close to "
            f"the default: {counts(short, '{:,} against {:,}', theirs)}. "
            f"{_batch_or_biology(joint.noise) if by_factors else _other_cause(joint)}",
            warning=True,
        )


def _batch_or_biology(noise: SharedNoise) -> str:
    return (
        "The factors explain part of the difference between the groups, above all factor "
        f"{noise.group_share.argmax() + 1}. That is right for a batch, but a factor may be the "
        "disease or response that you study. Then read the column q_value_without_factors, or set "
        "joint.factors to 0."
    )


def _other_cause(joint: JointFit) -> str:
    noise = joint.noise
    ratio = noise.level_variance.max() / noise.level_variance.min()
    if ratio > _UNEQUAL_VARIANCE or joint.contrasts.level_prior_df < _UNEQUAL_PRIOR_DF:
        return (
            "The groups differ in noise, which joint allows for and the default does not. If a "
            "small group is the noisier, trust joint; otherwise look for an outlying sample."
        )
    return (
        "The changes are mostly small, and joint doubts those that shared noise could mimic. If "
        "the shuffle check finds no fault with the default, its longer list is reasonable."
    )


# -- Columns and tables


def as_fit(joint: JointFit, study: Study, without_factors: JointFit | None = None) -> Fit:
    """`joint` was fitted on the scale that the study had before any MVR normalisation.

    If it removed hidden factors, `without_factors` is the fit that removes none.
    """
    divisor = 1.0 if study.divisor is None else study.divisor[:, None]
    estimates, noise = joint.contrasts, joint.noise
    error = estimates.standard_error
    factors = {f"factor_{k + 1}": scores for k, scores in enumerate(noise.factors.T)}
    return Fit(
        effect=estimates.effect / divisor,
        statistic=estimates.effect / error,
        null_probability=joint.false_sign_rate,
        q_value=joint.q_value,
        columns={
            "standard_error": error / divisor,
            "false_sign_rate": joint.false_sign_rate,
            "shrunken_effect": joint.shrunken_effect / divisor,
            "effect_lower": joint.lower / divisor,
            "effect_upper": joint.upper / divisor,
            "q_value_without_factors": (without_factors or joint).q_value,
        },
        tables={
            "model": _model_table(joint, study),
            "hidden_factors": {"sample": np.array(study.samples, dtype=object), **factors},
            "pattern_shares": _share_table(joint),
        },
        details={
            "hidden_factors": noise.factors,
            "contrasts": estimates,
            "noise": noise,
            "df": float(np.median(estimates.contrast_df)),
            "patterns": joint.patterns,
        },
        notes=tuple(joint_notes(joint, study, without_factors)),
    )


def pattern_columns(fit: Fit, calls: IntArray) -> Table:
    """The probability of the called pattern, and the likeliest pattern with its own."""
    model: PatternModel | PatternSets = fit.details["patterns"]
    called = model.probability(calls)
    likeliest, highest = model.likeliest(calls)
    names = np.where(np.isnan(called), "", pattern_names(likeliest))
    return {
        "pattern_probability": called,
        "likeliest_pattern": names.astype(object),
        "likeliest_probability": highest,
    }


def _model_table(joint: JointFit, study: Study) -> Table:
    levels, noise, estimates = study.design.levels, joint.noise, joint.contrasts
    count, alike = len(study.design.hypotheses), estimates.level_prior_df
    of_level = dict(zip(levels.names, noise.level_variance, strict=True))
    pairs = [hypothesis.pair for hypothesis in study.design.hypotheses]
    ratio = [of_level[pair[0]] / of_level[pair[1]] if pair else np.nan for pair in pairs]
    return {
        "level": np.array(study.design.labels, dtype=object),
        "variance_ratio": np.array(ratio),
        "inflation": joint.inflation,
        "hidden_factors": np.full(count, noise.factors.shape[1]),
        "overall_p_value": np.full(count, joint.overall_p_value),
        "prior_df": np.full(count, estimates.prior_df),
        "level_prior_df": np.full(count, np.inf if alike >= ALIKE else alike),
    }


def _share_table(joint: JointFit) -> Table:
    """Where the contrasts were fitted in several sets, each set's shares sum to 1."""
    contrasts, names, shares = len(joint.inflation), [], []
    for members, model in zip(joint.sets.members, joint.sets.models, strict=True):
        patterns, share = _shares(model.prior)
        words = np.full((len(patterns), contrasts), "any", dtype=object)
        words[:, members] = [name.split(",") for name in pattern_names(patterns)]
        names += [",".join(row) for row in words]
        shares += share.tolist()
        if len(model.prior.classes):
            names.append("other")
            shares.append(model.prior.class_weight.sum())
    return {"pattern": np.array(names, dtype=object), "share": np.array(shares)}


def _shares(prior: JointPrior) -> tuple[IntArray, FloatArray]:
    """The listed patterns, commonest first. A graded shape counts towards that of its signs."""
    listed = prior.listed_weight.sum(axis=1)
    unchanged = 1 - listed.sum() - prior.class_weight.sum()
    signs = np.vstack([np.zeros((1, prior.patterns.shape[1]), np.int8), prior.patterns])
    patterns, of_shape = np.unique(signs, axis=0, return_inverse=True)
    share = np.bincount(of_shape, np.append(unchanged, listed)).astype(np.float64)
    order = tied_order(-share)
    return patterns[order], share[order]
