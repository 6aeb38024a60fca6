"""Counting a method's calls on data without the tested effect: relabelled, or rotated.

A study of groups gets other labels. Under a formula those would scramble the other terms too, and
a permutation of residuals (Freedman and Lane 1983) is only approximate in the small designs that
are usual here. So each hypothesis is made null by a rotation (Langsrud 2005; limma's roast).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stagewise.arrays import IntArray
from stagewise.design import Hypothesis
from stagewise.fit.declaration import Method, Options
from stagewise.fit.result import Fit
from stagewise.linear.model import refitted, solutions_of, with_model
from stagewise.linear.solver import symmetric_power
from stagewise.messages import InputError
from stagewise.methods.admission import data_problems
from stagewise.preprocess.centring import centre_bulk_again, uncentred
from stagewise.seeds import random_stream
from stagewise.shuffle.labels import relabelled, with_decoy
from stagewise.study import Study
from stagewise.threshold.decide import call_matrix
from stagewise.threshold.rule import Rule


def rotated(study: Study, hypothesis: Hypothesis, rng: np.random.Generator) -> Study:
    """Swap what the hypothesis measures with as many random directions among the residuals.

    Noise is the same in every direction, so an unchanged feature keeps its distribution, whatever
    its weights and gaps. A real effect goes into the residuals, where it can cause no call. All
    features share the random directions, and so keep the noise that they have in common.
    """
    model, values = study.design.model_matrix(), study.values.copy()
    drawn = rng.standard_normal((np.linalg.matrix_rank(hypothesis.weights, rtol=1e-8), len(model)))
    for fitted in solutions_of(study):
        root = np.sqrt(fitted.precision)
        tested = fitted.tested_directions(hypothesis.weights)
        spare = fitted.among_residuals(drawn[: tested.shape[1]])
        spare = symmetric_power(spare @ spare.mT, -0.5)[0] @ spare
        # Where gaps leave part of the hypothesis open, only the rest is swapped.
        spare = tested @ tested.mT @ spare * (fitted.df[: len(spare)] > 0)[:, None, None]
        weighted = np.nan_to_num(values[fitted.rows]) * root
        gap = np.einsum("...qs,...s->...q", spare - tested, weighted)
        change = np.einsum("...q,...qs->...s", gap, tested - spare)
        values[fitted.rows] += change / np.where(root > 0, root, np.inf)
    return replace(study, values=values)


def null_studies(
    study: Study, shuffle: IntArray, reads_gaps: bool = False
) -> Iterator[tuple[Study, slice]]:
    """The studies to refit for one shuffle, each with the hypotheses that are null in it.

    The search for a shifted bulk looks at the design, so it is made again. A rotation leaves the
    gaps and the counts as they are. That is no null for a method that reads either, for which
    `reads_gaps` asks for a decoy.
    """
    if study.design.formula is None:
        yield centre_bulk_again(relabelled(study, shuffle)), slice(None)
        return
    for at, hypothesis in enumerate(study.design.hypotheses):
        rng = random_stream(int(shuffle[0]), hypothesis.name)
        if study.design.subjects is None and not reads_gaps:
            turned = rotated(refitted(uncentred(study), like=study), hypothesis, rng)
            yield refitted(centre_bulk_again(turned), like=study), slice(at, at + 1)
        else:
            decoyed = replace(study, design=with_decoy(study.design, hypothesis, rng))
            yield centre_bulk_again(decoyed), slice(None)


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
    if study.design.formula is not None and study.design.subjects is None:
        # Every rotation reuses the inverses of this fit.
        study = with_model(study, trends=())
    counts, refusals = [], []
    for shuffle in shuffles:
        parts = []
        try:
            for shuffled, null in null_studies(
                study, shuffle, method.reads_gaps or method.reads_counts
            ):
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
