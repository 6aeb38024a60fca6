"""Samples that fall into clusters which the model does not hold, such as an unadjusted batch."""

import numpy as np
from scipy import special

from stagewise.arrays import BoolArray, indicators
from stagewise.messages import Note, counted, quoted
from stagewise.quality.resemblance import FEWEST_FEATURES, MOST_SAMPLES, Noise, span
from stagewise.quality.traits import Trait, adjusting_advice, explained_share, unmodelled_traits
from stagewise.study import Study

_FEWEST_DF = 3
_LEAST_SHARE = 0.1
"""Of the noise. A batch that costs less is not worth a warning."""
_EXPLAINS = 0.7
_SMALLEST_CLUSTER = 3
_CHANCE = 0.05
_DIRECTIONS = np.linspace(0, np.pi, 6, endpoint=False)


def cluster_notes(study: Study, outliers: BoolArray) -> tuple[Note, ...] | None:
    """Warn of clusters, with any column that explains them. None if they cannot be sought."""
    if len(outliers) > MOST_SAMPLES:
        return None
    noise = Noise.of(study)
    if study.design.subjects is not None:
        # The model expects a subject's samples to be alike.
        noise = noise.less(span(indicators(study.design.subjects), noise.model))
    traits, views = unmodelled_traits(study), [noise]
    if outliers.any():
        # An outlier takes the leading component for itself.
        views.append(noise.less(span(np.eye(len(outliers))[:, outliers], noise.model)))
    views = [v for v in views if v.df >= _FEWEST_DF and len(v.residuals) >= FEWEST_FEATURES]
    if not views:
        return None
    for view in views:
        found = [(t, share) for t in traits if (share := _share_by_column(view, t))]
        if found:
            # Of columns that say the same, prefer one that can be adjusted for.
            best = max(found, key=lambda f: (bool(adjusting_advice(study, f[0], "")), f[1]))
            return (_explained(study, *best),)
    groups = np.where(outliers, -1, noise.groups)
    for view in views:
        side = _split(view)
        # Where a whole level lies on one side, the model cannot tell which.
        mixed = np.isin(noise.groups, np.intersect1d(groups[side], groups[~side]))
        if min(np.sum(half & mixed & ~outliers) for half in (side, ~side)) < 2:
            continue
        share = view.excess(span(side[:, None].astype(float), view.model))
        mixed &= view is noise or ~outliers
        for trait in traits:
            if explained_share(np.where(mixed, side, np.nan), trait) >= _EXPLAINS:
                return (_explained(study, trait, share),)
        return (_unexplained(np.array(study.samples)[side & mixed].tolist(), share),)
    return ()


def _share_by_column(noise: Noise, trait: Trait) -> float:
    """The share of the noise that a column explains; 0 unless that includes the main component."""
    basis = span(indicators(np.nan_to_num(trait.values, nan=-1)), noise.model)
    if not trait.categories or (share := noise.excess(basis)) < _LEAST_SHARE:
        return 0.0
    leading = noise.components[1][:, 0]
    # Adjusted, so that a column does not score by having many values.
    missed = (1 - np.sum((leading @ basis) ** 2)) * noise.df / (noise.df - basis.shape[1])
    return share if 1 - missed >= _EXPLAINS and noise.beyond_chance(basis) else 0.0


def _split(noise: Noise) -> BoolArray:
    """The smaller side of a gap in the two leading components; empty if chance could make it."""
    sizes, components = noise.components
    plane, samples = components[:, :2], len(sizes)
    nobody = np.zeros(samples, dtype=bool)
    best, side = 0.0, nobody
    cuts = np.arange(_SMALLEST_CLUSTER, samples - _SMALLEST_CLUSTER + 1)
    for angle in _DIRECTIONS if len(cuts) else ():
        order = np.argsort(plane @ (np.cos(angle), np.sin(angle)), kind="stable")
        # Each cut's indicator of the samples below it: its place in the plane, and its length.
        place = np.cumsum(plane[order], axis=0)[cuts - 1]
        length = cuts - np.sum(np.cumsum(noise.model[order], axis=0)[cuts - 1] ** 2, axis=1)
        explained = place**2 @ sizes[:2] / np.maximum(length, 1e-6)
        if explained.max() > best * (1 + 1e-9):
            best = explained.max()
            side = np.isin(np.arange(samples), order[: cuts[explained.argmax()]])
    basis = span(side[:, None].astype(float), noise.model)
    if noise.excess(basis) < _LEAST_SHARE:
        return nobody
    # A gradient can be cut in two as well. Clusters leave little spread along the line between
    # their centres; the number of possible splits times the chance of that bounds its p-value.
    scores = plane @ ((sizes[:2] - sizes[2]) * (basis[:, 0] @ plane))
    between = min((scores @ basis[:, 0]) ** 2 / max(scores @ scores, 1e-300), 1)
    chance = special.betaincc(0.5, (noise.df - 1) / 2, between)
    if chance > _CHANCE * 0.5 ** (samples - 1):
        return nobody
    return ~side if 2 * side.sum() + side[0] > samples else side


def _explained(study: Study, trait: Trait, share: float) -> Note:
    return Note(
        f'The samples fall into clusters that are not the groups. Column "{trait.name}" explains '
        f"them, and {share:.0%} of the noise, but is not in the model. That can hide changes or "
        "make false ones." + adjusting_advice(study, trait, "Unless it is a result of the groups"),
        warning=True,
    )


def _unexplained(apart: list[str], share: float) -> Note:
    return Note(
        "The samples fall into clusters that are not the groups, and no column of the sheet "
        f"explains them. {counted(len(apart), 'sample')} differ from the rest of their groups in "
        f"the same way, which makes {share:.0%} of the noise: {quoted(apart)}. Look for what they "
        "share, such as a batch, and add it to the sheet and the model. If whole groups differ in "
        "it too, calls may be due to it.",
        warning=True,
    )
