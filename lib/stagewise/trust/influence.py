"""What a list owes to single samples, from updates of the fit (R's lm.influence).

Leaving out a value changes a feature's sums of squares by amounts that follow from its residual and
its leverage (Cook and Weisberg 1982). The change in the moderated test's evidence is applied to the
method's own, and the list is cut again at the same false discovery rate.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from stagewise.arrays import BoolArray, FloatArray, IntArray, Table, stacked_tables
from stagewise.error_rates import benjamini_hochberg
from stagewise.linear.model import solutions_of
from stagewise.linear.tails import t_p_value
from stagewise.trust.evidence import Squares, evidence_of, typical_fit

MAKES_CALL, HIDES_CHANGE = "makes the call", "hides a change"

# A value is wild if chance gives one so far out in under this share of features.
_WILD = 0.01
# Its p-value must also move by this factor, since anything tips a feature that lies at the cutoff.
_CLEARLY = 10
# A list rests on one sample if losing it leaves under half of what losing a like one does.
_RESTING_SHARE, _FEWEST_LOST = 0.5, 10
# A value with a leverage this close to 1 is fitted exactly, and leaves no residual.
_EXACT = 1e-8
_FEATURES_FOR_NOISE = 20_000


@dataclass(frozen=True)
class Influence:
    """One contrast without each of its samples.

    Attributes
    ----------
    weakest, remaining
        The sample whose loss costs most calls, and the calls that remain; "" if there are none.
    typical
        The calls that remain without another sample of its group, as a median.
    single_values
        A row for each feature whose result turns on one value: its `row`, the `finding`, the
        `sample`, and the feature's `effect_without` and `p_value_without` that value.
    """

    weakest: str
    remaining: int
    typical: int
    single_values: Table

    @property
    def counts(self) -> tuple[int, int]:
        """How many calls one value makes, and how many changes one hides."""
        made = int(np.sum(self.single_values["finding"] == MAKES_CALL))
        return made, len(self.single_values["row"]) - made

    @property
    def rests_on_one(self) -> bool:
        lost = self.typical - self.remaining
        return lost >= _FEWEST_LOST and self.remaining < _RESTING_SHARE * self.typical


@dataclass(frozen=True)
class _LeftOut:
    """Features × samples, each without that sample's value. `effect` is NaN in an F test."""

    rows: slice
    effect: FloatArray
    tested: FloatArray
    squares: FloatArray
    df: FloatArray


def leave_out(
    squares: Squares,
    p_value: FloatArray,
    q_value: FloatArray,
    called: BoolArray,
    fdr: float,
    min_effect: float,
) -> Influence:
    """Leave out each sample in turn. The arrays are the method's results for this hypothesis."""
    rank, names = squares.rank, np.array(squares.study.samples, dtype=object)
    plain, passing = benjamini_hochberg(p_value), q_value <= fdr
    # Whatever the adjustment, this level of Benjamini and Hochberg's rule gives the same list.
    level = min(np.nanmin(plain[~passing], initial=1) * (1 - 1e-9), fdr)
    level, tested = max(level, np.nanmax(plain[passing], initial=0)), np.sum(~np.isnan(p_value))
    cuts = np.sqrt(special.chdtri(rank, level * np.arange(1, tested + 2) / (tested + 1e-9)))
    cut = cuts[max(int(passing.sum()) - 1, 0)]
    own = np.sqrt(special.chdtri(rank, np.maximum(p_value, 1e-300)))
    offset = own - np.sqrt(_evidence(squares, squares.tested, squares.unscaled_se, *squares.pooled))

    noise, kept, are_called, marks = _relative_noise(squares), [], [], []
    for block in _updates(squares):
        rows = block.rows
        pooled = block.squares + squares.prior_squares[rows, None] * noise
        df = block.df + squares.prior_df
        error = np.abs(block.effect) / np.sqrt(np.maximum(block.tested, 1e-300))
        score = np.sqrt(_evidence(squares, block.tested, error, pooled, df)) + offset[rows, None]
        score = np.where(block.tested > 0, np.nan_to_num(score), 0)
        score[np.abs(block.effect) < min_effect] = 0
        marks.append(_marks(squares, block, score, cut, called[rows], p_value[rows], passing[rows]))
        in_reach = (score.max(axis=1) >= cuts[tested - 1]) | called[rows]
        kept.append(score[in_reach].astype(np.float32))
        are_called.append(called[rows][in_reach])
    single_values = stacked_tables(marks)
    single_values["sample"] = names[single_values["sample"]]
    if not called.any():
        return Influence("", 0, 0, single_values)

    scores, is_called = np.concatenate(kept), np.concatenate(are_called)
    remaining = np.array([np.sum(each[is_called] >= _cut(each, cuts)) for each in scores.T])
    # Among equal losses, the sample that takes most of the calls' evidence with it.
    left = np.log1p(scores[is_called].clip(0)).mean(axis=0, dtype=float).round(5)
    weakest = int(np.lexsort((left, remaining))[0])
    typical = np.median(remaining[_peers(squares, weakest)])
    return Influence(names[weakest], int(remaining[weakest]), round(typical), single_values)


def _evidence(
    squares: Squares, tested: FloatArray, error: FloatArray, pooled: FloatArray, df: FloatArray
) -> FloatArray:
    """Against a threshold on the effect, only what exceeds it counts (limma's treat)."""
    design = squares.study.design
    if design.lfc and design.hypotheses[0].signed:
        tested = np.maximum(np.sqrt(tested) - design.lfc / np.maximum(error, 1e-300), 0) ** 2
    return np.maximum(evidence_of(tested, pooled, df, squares.rank), 0)


def _updates(squares: Squares) -> Iterator[_LeftOut]:
    study, hypothesis = squares.study, squares.study.design.hypotheses[0]
    for fitted in solutions_of(study):
        rows, directions = fitted.rows, fitted.tested_directions(hypothesis.weights)
        residuals, free = squares.residuals(rows), 1 - fitted.leverage()
        values = np.nan_to_num(study.values[rows]) * np.sqrt(fitted.precision)
        scores = np.einsum("...qs,...s->...q", directions, values)
        # The same for the model in which the hypothesis holds.
        null_residuals = residuals + np.einsum("...q,...qs->...s", scores, directions)
        null_free = free + np.sum(directions**2, axis=1)
        excess = residuals / np.where(free > _EXACT, free, np.inf)
        null_loss = null_residuals**2 / np.where(null_free > _EXACT, null_free, np.inf)
        tested = squares.tested[rows, None] - null_loss + residuals * excess
        tested[tested < _EXACT * squares.tested[rows, None]] = 0
        effect = np.full(tested.shape, np.nan)
        if hypothesis.signed:
            whole = fitted.estimate(hypothesis.weights)[0]
            effect = whole - fitted.influence(hypothesis.weights)[:, 0] * excess
        rest = np.maximum(fitted.squares[:, None] - residuals * excess, 0)
        df = fitted.df[:, None] - ((free > _EXACT) & (fitted.precision > 0))
        yield _LeftOut(rows, effect, tested, rest, df)


def _relative_noise(squares: Squares) -> FloatArray:
    """The factor by which the prior variance would change without each sample."""
    pooled, df = squares.pooled
    without, whole = 0.0, 0.0
    for block in _updates(squares):
        rows = block.rows
        weight = df[rows] / pooled[rows] * (block.df.min(axis=1) > 0)
        without = without + weight @ (block.squares / np.maximum(block.df, 1))
        whole += weight @ (squares.squares[rows] / np.maximum(squares.df[rows], 1))
        if rows.stop >= _FEATURES_FOR_NOISE:
            break
    return np.asarray(np.maximum(without / whole, 0.01) if whole else 1.0)


def _cut(scores: FloatArray, cuts: FloatArray) -> float:
    """The least score that Benjamini and Hochberg's rule calls."""
    passing = np.flatnonzero(np.sort(scores)[::-1] >= cuts[: len(scores)])
    return float(cuts[passing[-1]]) if len(passing) else np.inf


def _peers(squares: Squares, sample: int) -> IntArray:
    """The other samples of its group; if it has none, the others that weigh in the estimate."""
    design = squares.study.design
    others = np.arange(len(design.groups)) != sample
    if design.has_groups and (alike := others & (design.groups == design.groups[sample])).any():
        return np.flatnonzero(alike)
    pull = np.linalg.norm(
        typical_fit(squares.study).tested_directions(design.hypotheses[0].weights)[0], axis=0
    )
    return np.flatnonzero(others & (pull >= np.median(pull[others]) - _EXACT))


def _marks(
    squares: Squares,
    block: _LeftOut,
    score: FloatArray,
    cut: float,
    called: BoolArray,
    p_value: FloatArray,
    passing: BoolArray,
) -> Table:
    """The calls that are lost, and the changes that appear, without one wild value.

    A call also counts if half its effect goes with one value, wild or not.
    """
    rounded = score.round(6)
    sample = np.where(called, rounded.argmin(axis=1), rounded.argmax(axis=1))
    after = score[np.arange(len(score)), sample]
    turned = np.flatnonzero(np.where(called, after < cut, ~passing & (after >= cut)))
    at, rows = (turned, sample[turned]), turned + block.rows.start
    df = np.broadcast_to(block.df, score.shape)[at] + squares.prior_df
    variance = (block.squares[at] + squares.prior_squares[rows]) / df
    distance = np.sqrt(np.maximum(squares.squares[rows] - block.squares[at], 0) / variance)
    wild = t_p_value(distance, df) * (squares.df[rows] + 1) < _WILD
    marked = wild | (called[turned] & (block.tested[at] < squares.tested[rows] / 4))
    without = special.chdtrc(squares.rank, np.maximum(after[turned], 0) ** 2)
    marked &= (without > _CLEARLY * p_value[turned]) | (_CLEARLY * without < p_value[turned])
    table = {
        "row": rows,
        "finding": np.where(called[turned], MAKES_CALL, HIDES_CHANGE).astype(object),
        "sample": at[1],
        "effect_without": block.effect[at],
        "p_value_without": without,
    }
    return {name: column[marked] for name, column in table.items()}
