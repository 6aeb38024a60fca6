"""Counting a method's calls on shuffled labels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stagewise.arrays import IntArray
from stagewise.fit.result import Fit
from stagewise.linear.memory import remembering
from stagewise.messages import InputError
from stagewise.methods.admission import data_problems
from stagewise.methods.declaration import Method, Options
from stagewise.shuffle.nulls import null_studies
from stagewise.study import Study
from stagewise.threshold.decide import call_matrix
from stagewise.threshold.rule import Rule


@dataclass(frozen=True)
class ShuffledCalls:
    """For each shuffle that could be fitted, its number of calls as FDRs × contrasts.

    `refusals` holds the reason for each of the others.
    """

    fdrs: tuple[float, ...]
    counts: tuple[IntArray, ...]
    refusals: tuple[str, ...] = ()

    @classmethod
    def joined(cls, batches: Sequence["ShuffledCalls"]) -> "ShuffledCalls":
        """Several batches as one."""
        counts = tuple(count for batch in batches for count in batch.counts)
        refusals = tuple(reason for batch in batches for reason in batch.refusals)
        return cls(batches[0].fdrs, counts, refusals)

    @classmethod
    def of_bundles(cls, batches: Sequence["ShuffledCalls"], per_bundle: int) -> "ShuffledCalls":
        """Each bundle's batches in turn, as one. It has as many shuffles as all could fit."""
        starts = range(0, len(batches), per_bundle)
        each = [cls.joined(batches[start : start + per_bundle]) for start in starts]
        counts = tuple(map(np.hstack, zip(*(calls.counts for calls in each), strict=False)))
        return cls(each[0].fdrs, counts, max((calls.refusals for calls in each), key=len))

    def at(self, fdr: float) -> IntArray:
        """Shuffles × contrasts: the number of calls at one of the FDRs."""
        return np.array([count[self.fdrs.index(fdr)] for count in self.counts])


@remembering()
def count_calls(
    study: Study,
    shuffles: IntArray,
    method: Method,
    options: Options,
    rule: Rule,
    fdrs: Sequence[float],
    seed: int,
    threads: int = 1,
    normalise: Callable[[Study], Study] | None = None,
) -> ShuffledCalls:
    """Fit and threshold the study under each of `draw_shuffles`, as the real analysis does.

    `normalise` is a step before the fit that uses the labels, and so must be redone each time.
    """
    counts, refusals = [], []
    for shuffle in shuffles:
        parts = []
        try:
            for shuffled, null in null_studies(study, shuffle, method.reads_gaps):
                if problems := data_problems(method, shuffled, options):
                    raise InputError(*problems)
                ready = normalise(shuffled) if normalise else shuffled
                parts.append(_counts(method.fit(ready, options, seed, threads), rule, fdrs, null))
        except InputError as error:
            refusals.append(error.problems[0])
        else:
            counts.append(np.hstack(parts))
    return ShuffledCalls(tuple(fdrs), tuple(counts), tuple(refusals))


def _counts(fit: Fit, rule: Rule, fdrs: Sequence[float], null: slice) -> IntArray:
    counts = np.zeros((len(fdrs), fit.effect.shape[1]), dtype=np.int64)[:, null]
    for row in np.argsort(fdrs)[::-1]:
        calls = call_matrix(fit, replace(rule, fdr=fdrs[row]))
        counts[row] = np.count_nonzero(calls[:, null], axis=0)
        # A stricter FDR cannot call more.
        if not counts[row].any():
            break
    return counts
