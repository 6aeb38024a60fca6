"""A lower bound on the real changes in any list, however it was chosen (R's sanssouci and pARI).

The evidence is cut into grades. Rotations show how many unchanged features reach each grade by
chance, and give a ceiling that holds for all grades at once (Meinshausen 2006; Blanchard, Neuvial
and Roquain 2020). What a list holds of some grade beyond its ceiling must be real.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from stagewise.arrays import BoolArray, IntArray, tied_order
from stagewise.trust.evidence import Squares, evidence_of

CONFIDENCE = 0.9

# The share of rotations that may break the ceiling. It is below 1 − CONFIDENCE, because a rotation
# leaves the normalisation, the weights and the variances' prior as they are.
_BREAKING = 0.07
_ROTATIONS = 400
# The p-values at which the grades begin.
_GRADES = 0.05 * 2.0 ** (-np.arange(50) / 2)


@dataclass(frozen=True)
class Bound:
    """Each feature's grade, from 0; and the most unchanged features of at least grade 1, 2, …"""

    grade: IntArray
    ceiling: IntArray

    def true_at_least(self, rows: IntArray | BoolArray) -> int:
        """How many of these features really change, with `CONFIDENCE` for all lists together."""
        reaching = _reaching(np.bincount(self.grade[rows], minlength=len(_GRADES) + 1))
        return int(np.max(reaching - self.ceiling, initial=0))


def find_bound(squares: Squares, rng: np.random.Generator) -> Bound:
    """The bound for one hypothesis."""
    cuts, (pooled, df), rank = special.chdtri(squares.rank, _GRADES), squares.pooled, squares.rank
    total, parts = squares.tested + pooled, []
    # A tested sum of squares below this has no grade, which spares most of the logarithms.
    least = total * -np.expm1(-cuts[0] / np.maximum(df + rank / 2 - 1, 1e-3))
    for rows, turned in squares.rotations(squares.effect, _ROTATIONS, rng):
        tested = np.einsum("ibq,ibq->ib", turned, turned)
        own, rotation = np.nonzero(tested > least[rows, None])
        tested, feature = tested[own, rotation], own + rows.start
        evidence = evidence_of(tested, total[feature] - tested, df[feature], rank)
        cell = rotation * (len(cuts) + 1) + np.searchsorted(cuts, evidence)
        parts.append((feature.astype(np.int32), cell.astype(np.int32)))
    features, cells = map(np.concatenate, zip(*parts, strict=True))

    evidence = squares.evidence
    first = Bound(np.searchsorted(cuts, evidence).astype(np.uint8), _ceiling(cells))
    # Real changes turn too, and raise the ceiling. So it is found again without the strongest
    # features, as many as are known to be real.
    doubtful = np.ones(len(total), dtype=bool)
    doubtful[tied_order(-evidence)[: first.true_at_least(doubtful)]] = False
    return Bound(first.grade, _ceiling(cells[doubtful[features]]))


def _reaching(counts: IntArray) -> IntArray:
    """From the features of each grade along the last axis, those of at least grade 1, 2, …"""
    return counts[..., :0:-1].cumsum(axis=-1)[..., ::-1]


def _ceiling(cells: IntArray) -> IntArray:
    """The k-th highest count of each grade, with k as large as `_BREAKING` allows."""
    shape = (_ROTATIONS, len(_GRADES) + 1)
    counts = _reaching(np.bincount(cells, minlength=np.prod(shape)).reshape(shape))
    ascending = np.sort(counts, axis=0)
    below = [np.searchsorted(a, own) for a, own in zip(ascending.T, counts.T, strict=True)]
    # Each rotation's place from the top, in the grade where it is most extreme.
    places = np.sort(_ROTATIONS - np.max(below, axis=0))
    return np.asarray(ascending[-max(places[int(_BREAKING * _ROTATIONS)] - 1, 1)])
