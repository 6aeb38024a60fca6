"""The same hypotheses under another coding of the same model."""

from dataclasses import replace

import numpy as np

from stagewise.design import Design, Hypothesis

_ROUNDING = 1e-10


def restated(design: Design, groups: Design) -> tuple[Hypothesis, ...] | None:
    """The design's hypotheses in the coefficients of `groups`, a design without a formula.

    None unless the two models are the same, and each hypothesis compares the groups' levels.
    """
    model, other = design.model_matrix(), groups.model_matrix()
    recoding = np.linalg.lstsq(model, other)[0]
    if model.shape != other.shape or not np.allclose(model @ recoding, other):
        return None
    pairs = {h.pair: h.weights for way in ("all", "successive") for h in groups.comparisons(way)}
    of_levels = groups.contrast_matrix().any(axis=0)
    stated = []
    for hypothesis in design.hypotheses:
        weights = hypothesis.weights @ recoding
        matters = np.abs(weights) > _ROUNDING * np.abs(weights).max()
        if matters[:, ~of_levels].any():
            return None
        weights = pairs.get(hypothesis.pair, np.where(matters, weights, 0.0))
        stated.append(replace(hypothesis, weights=weights))
    return tuple(stated)
