"""The joint model's results in the shape that every method shares, with its tables."""

import numpy as np

from stagewise.arrays import FloatArray, IntArray, Table, tied_order
from stagewise.fit.joint.level_spread import ALIKE
from stagewise.fit.joint.model import JointFit
from stagewise.fit.joint.notes import joint_notes
from stagewise.fit.joint.pattern_model import PatternModel, PatternSets
from stagewise.fit.joint.prior import Prior
from stagewise.fit.result import Fit, pattern_names
from stagewise.study import Study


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


def _shares(prior: Prior) -> tuple[IntArray, FloatArray]:
    """The listed patterns, commonest first. A graded shape counts towards that of its signs."""
    listed = prior.listed_weight.sum(axis=1)
    unchanged = 1 - listed.sum() - prior.class_weight.sum()
    signs = np.vstack([np.zeros((1, prior.patterns.shape[1]), np.int8), prior.patterns])
    patterns, of_shape = np.unique(signs, axis=0, return_inverse=True)
    share = np.bincount(of_shape, np.append(unchanged, listed)).astype(np.float64)
    order = tied_order(-share)
    return patterns[order], share[order]
