"""What one shuffle is: other labels for a study of groups, or rotations for one with a formula."""

from collections.abc import Iterator
from dataclasses import replace

from stagewise.arrays import IntArray
from stagewise.preprocess.centring import centre_bulk_again, uncentred
from stagewise.seeds import random_stream
from stagewise.shuffle.labels import draw_shuffles as draw_shuffles
from stagewise.shuffle.labels import relabelled
from stagewise.shuffle.rotation import rotated
from stagewise.shuffle.subjects import with_decoy
from stagewise.study import Study


def null_studies(
    study: Study, shuffle: IntArray, reads_gaps: bool = False
) -> Iterator[tuple[Study, slice]]:
    """The studies to refit for one shuffle, each with the hypotheses that are null in it.

    The search for a shifted bulk looks at the design, so it is made again. A rotation leaves the
    gaps where they are, which is no null for a method that `reads_gaps`; that gets a decoy.
    """
    if study.design.formula is None:
        yield centre_bulk_again(relabelled(study, shuffle)), slice(None)
        return
    for at, hypothesis in enumerate(study.design.hypotheses):
        rng = random_stream(int(shuffle[0]), hypothesis.name)
        if study.design.subjects is None and not reads_gaps:
            yield centre_bulk_again(rotated(uncentred(study), hypothesis, rng)), slice(at, at + 1)
        else:
            decoyed = replace(study, design=with_decoy(study.design, hypothesis, rng))
            yield centre_bulk_again(decoyed), slice(None)
