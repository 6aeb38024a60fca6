"""Shuffles that keep subjects whole: what differs between them moves with all their samples, and
what differs within them moves only among their own."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stagewise.arrays import FloatArray, IntArray
from stagewise.design import Design, Hypothesis
from stagewise.linear.solver import unweighted
from stagewise.messages import InputError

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
