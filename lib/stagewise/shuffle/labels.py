"""Choosing the shuffles: distinct, within blocks, and with subjects kept whole."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stagewise.arrays import FloatArray, IntArray
from stagewise.design import Design, Hypothesis
from stagewise.linear.solver import unweighted
from stagewise.messages import InputError
from stagewise.seeds import random_stream
from stagewise.study import Study

# -- Shuffles that keep subjects whole
# What differs between subjects moves with all their samples, and what differs within them moves
# only among their own.

_ATTEMPTS = 50
_LEAST_NEW = 0.1


def label_shuffler(
    groups: IntArray, subjects: IntArray, blocks: IntArray
) -> Callable[[np.random.Generator], IntArray]:
    """A function that draws new groups for the samples.

    Subjects that lie in the same blocks swap their labels, and then each subject's samples do,
    within blocks. Subjects with several labels can swap only if they have as many samples.
    """
    _, first, subjects = np.unique(subjects, return_index=True, return_inverse=True)
    between = np.array_equal(groups, groups[first][subjects])
    places = np.lexsort((blocks, subjects))
    members = np.split(places, np.cumsum(np.bincount(subjects))[:-1])
    layouts = [(np.unique(blocks[own]) if between else blocks[own]).tobytes() for own in members]
    kinds = np.array([layouts.index(layout) for layout in layouts])

    def draw(rng: np.random.Generator) -> IntArray:
        giver = _permutation_within(kinds, rng)
        if between:
            return groups[first][giver][subjects]
        swapped = np.empty_like(groups)
        swapped[places] = groups[np.concatenate([members[subject] for subject in giver])]
        return swapped[_permutation_within(subjects * (blocks.max() + 1) + blocks, rng)]

    return draw


def with_decoy(design: Design, hypothesis: Hypothesis, rng: np.random.Generator) -> Design:
    """The design with a shuffled copy of what the hypothesis measures, and only that to test.

    Subjects swap their means of it, and each one's samples swap their departures from that mean.
    The real terms stay in the model, so no real effect can reach the copy. Without subjects, each
    sample is one.
    """
    model, subjects = design.model_matrix(), np.arange(len(design.groups))
    if design.subjects is not None:
        subjects = np.unique(design.subjects, return_inverse=True)[1]
    real = unweighted(model).tested_directions(hypothesis.weights)[0]
    members = subjects[:, None] == np.arange(subjects.max() + 1)
    means = real @ members / members.sum(axis=0)
    departures = real - means[:, subjects]
    for _ in range(_ATTEMPTS):
        decoy = means[:, rng.permutation(means.shape[1])[subjects]]
        decoy += departures[:, _permutation_within(subjects, rng)]
        if _usable(model, decoy, members):
            break
    else:
        units = "samples" if design.subjects is None else "subjects"
        raise InputError(f'the {units} are too few to shuffle for "{hypothesis.name}".')
    rows = np.hstack([np.zeros((len(decoy), model.shape[1])), np.eye(len(decoy))])
    # Effects keep the size that they have for the real contrast, as a threshold on them needs.
    size = unweighted(model).estimate(hypothesis.weights[:1])[1][0, 0]
    return replace(
        design,
        model=np.column_stack([model, decoy.T / size]),
        stated=(replace(hypothesis, weights=rows),),
        level_means=np.pad(design.fitted_means(), ((0, 0), (0, len(decoy)))),
        terms=(),
        background=(),
    )


def _usable(model: FloatArray, decoy: FloatArray, members: FloatArray) -> bool:
    """Whether the copy is unlike the real terms, and leaves some replication among subjects."""
    new = decoy - np.linalg.lstsq(model, decoy.T)[0].T @ model.T
    if np.linalg.eigvalsh(new @ new.T)[0] < _LEAST_NEW:
        return False
    terms = model.shape[1] + len(decoy)
    return bool(np.linalg.matrix_rank(np.column_stack([model, decoy.T, members])) > terms)


def _permutation_within(sets: IntArray, rng: np.random.Generator) -> IntArray:
    order = np.empty(len(sets), dtype=np.int64)
    order[np.argsort(sets, kind="stable")] = np.lexsort((rng.random(len(sets)), sets))
    return order


# -- Choosing the shuffles: distinct, within blocks, and unlike the real labels

_FEWEST_CANDIDATES = 40
_ROUNDS = 50
_HARMLESS, _NEARLY_REAL = 0.3, 0.9


def draw_shuffles(design: Design, wanted: int, seed: int) -> IntArray:
    """A row for each shuffle: its samples' groups, or the seed of its rotations.

    They are the same whatever is tested.
    """
    if design.formula is None:
        return choose_shuffles(design.without_hypotheses(), wanted, seed)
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
