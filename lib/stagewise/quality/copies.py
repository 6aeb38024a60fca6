"""Sample columns that are copies of one another, exactly or nearly.

A copy passes for a replicate without noise, so every variance comes out too small. Two signs tell
it from a true replicate, however precise, and each is judged against the study's other replicates:

- Rounding, rescaling and shifting keep the order of a column's values, while noise reverses about
  half of the steps from one value to the next.
- A copy that was disturbed a little still lies far closer to its original than replicates do.

Both bear a few changed cells.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from stagewise.arrays import FloatArray, IntArray, quantiles, thinned
from stagewise.messages import Note, quoted
from stagewise.study import Study

_MOST_FEATURES = 4000
_MOST_YARDSTICKS = 60
_FEWEST_CELLS = 8
_SHARED_CELLS = 0.6
_UNCHANGED_CELLS = 0.8
_TIMES_CLOSER = 20
_TIMES_FEWER_REVERSALS = 3
_FEWEST_EXPECTED_REVERSALS = 30
# So many steps, with hardly one reversed, need no yardstick: all replicates may be copies.
_TELLING_STEPS = 200
_HARDLY_ANY = 0.01
# With a third of its cells changed, a copy still agrees with its original by over 0.4.
_LEAST_AGREEMENT = 0.25


@dataclass(frozen=True)
class _Likeness:
    """How two columns compare.

    Attributes
    ----------
    distance
        The size below which most of their differences lie, after any shift: one for each band of
        abundance, since technical replicates can agree closely on the abundant features alone.
    steps, reversed
        The steps between one column's distinct values, and the share that the other takes downward.
    shared
        Of the features that either has measured, the share that both have.
    equal
        Whether they are the same there, but for a shift.
    """

    distance: FloatArray
    steps: int
    reversed: float
    shared: float
    equal: bool


def copy_notes(study: Study, allowed: bool) -> tuple[list[str], tuple[Note, ...]]:
    """The problem that copied columns make, or only a warning if they are `allowed`."""
    sets = copied_columns(study.values, study.design.groups)
    if not sets:
        return [], ()
    named = [quoted([study.samples[at] for at in copies]) for copies in sets]
    listed = "; ".join(named[:8]) + (f"; and {len(named) - 8} more sets" if named[8:] else "")
    text = (
        f"Some samples are copies of one another, exactly or nearly: {listed}. Copies hide the "
        "noise, which makes false calls."
    )
    if allowed:
        return [], (Note(f"{text} They stay in, as design.allow_copies asks.", warning=True),)
    spare = [at for copies in sets for at in copies[1:]]
    model = np.delete(study.design.model_matrix(), spare, axis=0)
    way_out = "Restore the right columns"
    if np.linalg.matrix_rank(model) == model.shape[1] < len(model):
        names = ",".join(study.samples[at] for at in spare)
        way_out += f", or keep one of each set by adding {names} to design.exclude_samples"
    way_out += ". To analyse them as they are, set design.allow_copies to true."
    return [f"{text} {way_out}"], ()


def copied_columns(values: FloatArray, groups: IntArray) -> list[list[int]]:
    """The sets of columns that copy one another, within a group or across groups."""
    if values.shape[1] < 2 or len(values) < _FEWEST_CELLS:
        return []
    values = _measured(thinned(values, _MOST_FEATURES))
    if not (suspects := _nearest_pairs(values)):
        return []
    columns = np.ascontiguousarray(values.T)
    compare = partial(_compare, columns, np.argsort(columns, axis=1))
    replicates = [found for pair in _replicates(groups) if (found := compare(*pair))]
    middle = len(replicates) // 2
    distance = np.sort([r.distance for r in replicates], axis=0)[middle] if replicates else 0.0
    reversals = sorted(r.reversed for r in replicates)[middle] if replicates else 0.0

    sets = np.arange(values.shape[1])
    for first, second in suspects:
        pair = compare(first, second)
        if pair is None or pair.shared < _SHARED_CELLS:
            continue
        close = pair.equal or np.all(pair.distance < distance / _TIMES_CLOSER)
        in_order = pair.steps >= _TELLING_STEPS and pair.reversed <= _HARDLY_ANY
        if pair.steps * reversals >= _FEWEST_EXPECTED_REVERSALS:
            in_order |= pair.reversed * _TIMES_FEWER_REVERSALS < reversals
        if close or in_order:
            sets[sets == sets[second]] = sets[first]
    members = (np.flatnonzero(sets == label).tolist() for label in dict.fromkeys(sets.tolist()))
    return [columns for columns in members if len(columns) > 1]


def _measured(values: FloatArray) -> FloatArray:
    """In order of abundance, and without the floors and filled-in values that any samples share."""
    values = values[np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)]
    values = values[np.argsort(np.nanmean(values, axis=1), kind="stable")]
    floor = values == np.fmin.reduce(values, axis=0, initial=np.inf)
    lowest = values == np.fmin.reduce(values, axis=1)[:, None]
    # Where gaps took the feature's lowest value, samples tie there and hardly anywhere else.
    highest = values == np.fmax.reduce(values, axis=1)[:, None]
    filled = lowest & (lowest.sum(axis=1) > highest.sum(axis=1))[:, None]
    return np.where((floor & (floor.sum(axis=0) > 1)) | filled, np.nan, values)


def _replicates(groups: IntArray) -> list[tuple[int, int]]:
    """Some pairs of samples from one group, evenly spread."""
    first, second = np.nonzero(np.triu(groups[:, None] == groups, 1))
    chosen = np.unique(np.linspace(0, len(first), _MOST_YARDSTICKS, endpoint=False).astype(int))
    return list(zip(first[chosen], second[chosen], strict=True)) if len(first) else []


def _nearest_pairs(values: FloatArray) -> list[tuple[int, int]]:
    """Each sample with the two that most often rise and fall with it from feature to feature.

    A pair that surely agrees too seldom to be a copy is left out.
    """
    signs = np.nan_to_num(np.sign(np.diff(values, axis=0)).astype(np.float32))
    moves = np.abs(signs)
    steps = moves.T @ moves + 1
    agreement = (signs.T @ signs).astype(float) / steps
    possible = agreement + 3 / np.sqrt(steps) >= _LEAST_AGREEMENT
    np.fill_diagonal(agreement, -np.inf)
    nearest = np.argsort(-agreement, axis=1, kind="stable")[:, : min(2, len(agreement) - 1)]
    pairs = {(min(a, b), max(a, b)) for a, row in enumerate(nearest.tolist()) for b in row}
    return sorted(pair for pair in pairs if possible[pair])


def _compare(columns: FloatArray, orders: IntArray, first: int, second: int) -> _Likeness | None:
    """Of samples × features, and the order of each sample's values."""
    seen = ~np.isnan(columns[[first, second]])
    both = seen[0] & seen[1]
    if both.sum() < _FEWEST_CELLS:
        return None
    differences = (columns[first] - columns[second])[both]
    bands = np.array_split(differences, 3) if len(differences) >= 60 else [differences] * 3
    distance = [quantiles(np.abs(band - quantiles(band, 0.5)), _UNCHANGED_CELLS) for band in bands]
    where, others = (_distinct(columns[at], orders[at][both[orders[at]]]) for at in (first, second))
    if len(where) < len(others):
        first, second, where = second, first, others
    if len(where) < _FEWEST_CELLS:
        return None
    distinct, steps = columns[first][where], np.diff(columns[second][where])
    return _Likeness(
        # Coarse values agree by rounding, so no distance is less than their finest step.
        distance=np.maximum(distance, np.diff(distinct).min()),
        steps=len(steps),
        reversed=float(np.mean(steps < 0)),
        shared=both.sum() / (seen[0] | seen[1]).sum(),
        equal=bool(np.ptp(differences) <= 1e-9 * (distinct[-1] - distinct[0])),
    )


def _distinct(column: FloatArray, order: IntArray) -> IntArray:
    """Where each distinct value first stands, among the places that `order` sorts."""
    ascending = column[order]
    rises = ascending[1:] > ascending[:-1]
    return order if rises.all() else np.minimum.reduceat(order, np.flatnonzero(np.r_[True, rises]))
