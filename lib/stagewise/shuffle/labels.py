"""Choosing the shuffles: distinct, within blocks, and unlike the real labels."""

from dataclasses import replace

import numpy as np

from stagewise.arrays import FloatArray, IntArray
from stagewise.linear.solver import unweighted
from stagewise.seeds import random_stream
from stagewise.shuffle.subjects import label_shuffler
from stagewise.study import Design, Study

_FEWEST_CANDIDATES = 40
_ROUNDS = 50
_HARMLESS, _NEARLY_REAL = 0.3, 0.9


def draw_shuffles(design: Design, wanted: int, seed: int) -> IntArray:
    """A row for each shuffle: its samples' groups, or the seed of its rotations.

    They are the same whatever is tested.
    """
    if design.formula is None:
        return choose_shuffles(design.unasked(), wanted, seed)
    return random_stream(seed, "rotations").integers(2**31, size=(wanted, 1))


def choose_shuffles(design: Design, wanted: int, seed: int) -> IntArray:
    """Shuffles × samples of group indices; fewer than `wanted` if the design has no more.

    A shuffle that resembles the real labels finds real changes, which would pass for false calls.
    So twice the number are drawn and the least alike are kept, short of any that resemble the
    real labels by more than both 0.3 and the median candidate. The values play no part in this.
    """
    candidates = _distinct_shuffles(design, max(2 * wanted, _FEWEST_CANDIDATES), seed)
    # Rounding keeps the order of equally alike shuffles the same on every machine.
    alike = resemblance(design, candidates).round(9)
    usable = alike < _NEARLY_REAL
    if usable.any():
        usable &= alike <= max(_HARMLESS, np.median(alike[usable]))
    order = np.argsort(alike, kind="stable")
    return candidates[np.sort(order[usable[order]][:wanted])]


def resemblance(design: Design, shuffles: IntArray) -> FloatArray:
    """For each shuffle, the largest R² of one of its contrasts on the real groups.

    It is 0 if no real difference can reach any contrast, and 1 if a contrast is a real one or
    the shuffled groups are confounded with the covariates.
    """

    def on_samples(groups: IntArray) -> FloatArray | None:
        """Contrasts × samples: each effect as a weighted sum of the values."""
        fitted = unweighted(replace(design, groups=groups).model_matrix())
        return fitted.influence(design.contrast_matrix())[0] if fitted.unknown is None else None

    real = unweighted(design.model_matrix()).tested_directions(design.contrast_matrix())[0]
    alike = np.ones(len(shuffles))
    for index, groups in enumerate(shuffles):
        if (contrasts := on_samples(groups)) is not None:
            alike[index] = np.max(((contrasts @ real.T) ** 2).sum(1) / (contrasts**2).sum(1))
    return alike


def relabelled(study: Study, groups: IntArray) -> Study:
    """The study with other group labels, and nothing else moved (Draper and Stoneman 1966).

    Covariates, precision weights and missing values stay with their samples, so each refit
    adjusts for them exactly as the real fit does.
    """
    design, columns = study.design, dict(study.sample_columns)
    if design.column in columns:
        columns[design.column] = np.array(design.levels.names, dtype=object)[groups]
    return replace(study, design=replace(design, groups=groups), sample_columns=columns)


def _distinct_shuffles(design: Design, count: int, seed: int) -> IntArray:
    """Up to `count` relabellings within blocks, in the order drawn.

    With fewer than that in all, the rounds are enough to meet every one.
    """
    groups, rng = design.groups, random_stream(seed, "shuffle")
    blocks = np.zeros_like(groups) if design.blocks is None else design.blocks
    places = np.argsort(blocks, kind="stable")
    by_subject = (
        None if design.subjects is None else label_shuffler(groups, design.subjects, blocks)
    )
    two_levels = len(design.levels.names) == 2
    found: dict[bytes, IntArray] = {}
    for _ in range(_ROUNDS):
        drawn = np.empty((count, len(groups)), dtype=groups.dtype)
        if by_subject:
            drawn[:] = [by_subject(rng) for _ in drawn]
        else:
            drawn[:, places] = groups[np.argsort(blocks + rng.random(drawn.shape), axis=1)]
        for labels in drawn:
            # Swapping the names of two levels only turns the signs, so it is the same shuffle.
            found.setdefault((labels == labels[0] if two_levels else labels).tobytes(), labels)
        if len(found) >= count:
            break
    return np.array(list(found.values())[:count])
