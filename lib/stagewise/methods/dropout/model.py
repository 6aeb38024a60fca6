"""The whole fit: moderated variances, then the detection curves, then each hypothesis."""

from dataclasses import replace

import numpy as np

from stagewise.arrays import FloatArray, Table
from stagewise.design import Hypothesis
from stagewise.fit.moderated_t import Differences, moderated_differences, moderated_t
from stagewise.fit.result import Fit
from stagewise.linear.least_squares import summarise_study
from stagewise.linear.moderation import moderate_summaries
from stagewise.linear.summaries import Moderation
from stagewise.messages import Note
from stagewise.methods.dropout.detection import Detection, learn_detection
from stagewise.methods.dropout.evidence import (
    Candidates,
    Column,
    DropoutEvidence,
    q_values,
    revise_contrast,
    revise_test,
)
from stagewise.methods.dropout.gaps import contrast_sides
from stagewise.study import Study

_CLEARLY_CHANGED = 0.01
_CURVE_POINTS = 200


def dropout(study: Study, trend: bool = False) -> Fit:
    """Test each hypothesis on the values and the gaps. Without gaps, this is `moderated_t`."""
    summaries = summarise_study(study, trend)
    moderation = moderate_summaries(summaries, trend)
    plain = moderated_t(replace(summaries, moderation=moderation))
    seen = ~np.isnan(study.values)
    plain = replace(
        plain,
        columns=plain.columns | _observed_columns(study),
        bounded=np.zeros(plain.effect.shape, dtype=bool),
    )
    if seen.all():
        note = Note("No value is missing, so dropout gives the results of moderated_t.")
        return replace(plain, tables=plain.tables | {"detection": _by_sample(study)}, notes=(note,))

    # What changes is judged without any threshold on the effect.
    free = plain.p_value
    if summaries.lfc:
        free = moderated_t(replace(summaries, moderation=moderation, lfc=0.0)).p_value
    assert free is not None
    changed = np.fmin.reduce(free, axis=1) * free.shape[1] < _CLEARLY_CHANGED
    detection = learn_detection(
        seen, study.design.groups, summaries.mean, moderation.variance, changed
    )
    evidence = DropoutEvidence(study, detection, moderation.variance, moderation.df)
    columns = [
        _revise(evidence, hypothesis, plain, at)
        for at, hypothesis in enumerate(study.design.hypotheses)
    ]
    found = {name: np.column_stack([vars(c)[name] for c in columns]) for name in vars(columns[0])}
    means, curves = _curves(detection, summaries.mean, moderation)
    return replace(
        plain,
        columns=plain.columns | {"standard_error": found["standard_error"]},
        tables=plain.tables | {"detection": _by_sample(study, detection, means, curves)},
        details=plain.details
        | {"curve_means": means, "curves": curves, "detection": vars(detection)},
        effect=found["effect"],
        statistic=found["statistic"],
        p_value=found["p_value"],
        q_value=found["q_value"],
        bounded=found["bounded"],
    )


def dropout_differences(study: Study, fit: Fit, trend: bool = False) -> Differences:
    """The test for any change reads the gaps too. A course rests on the levels that were seen."""
    differences = moderated_differences(study, trend)
    if "detection" not in fit.details:
        return differences
    anything = Hypothesis("any", study.design.contrast_matrix(), signed=False)
    study = study.with_hypotheses([anything])
    summaries = summarise_study(study, trend)
    moderation = moderate_summaries(summaries, trend)
    detection = Detection(**fit.details["detection"])
    evidence = DropoutEvidence(study, detection, moderation.variance, moderation.df)
    found = _revise(evidence, anything, moderated_t(summaries, trend), 0)
    return replace(differences, p_value=found.p_value, q_value=found.q_value)


def _revise(evidence: DropoutEvidence, hypothesis: Hypothesis, plain: Fit, at: int) -> Column:
    """One column of a moderated fit, with what the gaps add."""
    assert plain.p_value is not None
    p_value, error = plain.p_value[:, at], plain.columns["standard_error"][:, at]
    q_value = q_values(p_value, Candidates.of_p_values(p_value))
    bounded = np.zeros(len(p_value), dtype=bool)
    observed = Column(plain.effect[:, at], plain.statistic[:, at], p_value, error, q_value, bounded)
    return (revise_contrast if hypothesis.signed else revise_test)(evidence, hypothesis, observed)


def _observed_columns(study: Study) -> Table:
    """The number of values on each side of each contrast. An F test has no sides."""
    design, seen = study.design, ~np.isnan(study.values)
    counts = np.full((2, len(seen), len(design.hypotheses)), np.nan)
    for at, hypothesis in enumerate(design.hypotheses):
        if hypothesis.signed:
            counts[:, :, at] = contrast_sides(design, hypothesis).counts(seen)
    return {"observed_level": counts[0], "observed_reference": counts[1]}


def _curves(
    detection: Detection, mean: FloatArray, moderation: Moderation
) -> tuple[FloatArray, FloatArray]:
    """Means over the range of the features', and means × samples of the share seen there."""
    means = np.linspace(np.nanmin(mean), np.nanmax(mean), _CURVE_POINTS)
    typical = np.full(len(means), np.median(moderation.variance))
    return means, detection.curves(means, typical)


def _by_sample(
    study: Study,
    detection: Detection | None = None,
    means: FloatArray | None = None,
    curves: FloatArray | None = None,
) -> Table:
    """`detection.tsv`. A limit is where a sample's curve crosses one half, if it does."""
    limit = np.full(len(study.samples), np.nan)
    if means is not None and curves is not None:
        limit[:] = [np.interp(0.5, curve, means, np.nan, np.nan) for curve in curves.T]
    return {
        "sample": np.array(study.samples, dtype=object),
        "group": np.array(study.design.levels.names, dtype=object)[study.design.groups],
        "share_missing": np.isnan(study.values).mean(axis=0),
        "detection_limit": limit,
        "share_lost_at_random": np.zeros(len(limit)) if detection is None else detection.lost,
    }
