"""Libraries of counts that are nearly empty, or whose depths are uneven or follow the groups."""

import numpy as np
from scipy import special

from stagewise.arrays import BoolArray, FloatArray, IntArray
from stagewise.design import Design
from stagewise.messages import Note
from stagewise.study import Study

_NEARLY_EMPTY = 0.05
"""Of the median depth. A feature at the low-count filter then has no read more often than not."""
_USABLE_DEPTH = 1e6
_WIDELY = 10.0
_BETWEEN_GROUPS, _CHANCE = 2.0, 0.05


def nearly_empty(study: Study) -> BoolArray:
    """The samples with hardly any reads; none unless the values were counts."""
    if not study.libraries:
        return np.zeros(len(study.samples), dtype=bool)
    depth = study.libraries["depth"]
    # Of two middle values the higher, so that half of the libraries may have failed.
    return depth < min(_NEARLY_EMPTY * np.sort(depth)[len(depth) // 2], _USABLE_DEPTH)


def depth_notes(study: Study) -> tuple[Note, ...]:
    """The warnings about the depths of a study of counts."""
    if not study.libraries:
        return ()
    depth, empty, texts = study.libraries["depth"], nearly_empty(study), []
    if empty.any():
        lowest = np.argsort(depth, kind="stable")[: empty.sum()]
        named = [f'"{study.samples[at]}" ({depth[at]:,.0f} reads)' for at in lowest[:6]]
        more = f" and {len(lowest) - len(named):,} more" * (len(lowest) > len(named))
        texts.append(
            f"Nearly empty, beside a median of {np.median(depth):,.0f} reads: {', '.join(named)}"
            f"{more}. Such a library's zeros pass for changes, and can distort the normalisation. "
            "It stays in the analysis unless you list it in design.exclude_samples."
        )
    rest = np.flatnonzero(~empty)
    least, most = rest[depth[rest].argmin()], rest[depth[rest].argmax()]
    if depth[most] > _WIDELY * depth[least]:
        texts.append(
            f"The depths differ {depth[most] / depth[least]:.0f}-fold, from {depth[least]:,.0f} "
            f'reads in "{study.samples[least]}" to {depth[most]:,.0f} in "{study.samples[most]}". '
            "Normalising allows for that in features with enough reads, but weak features are "
            "uncertain in the shallow samples."
        )
    if found := _deepest_and_shallowest(np.log(depth[rest]), study.design, rest):
        deep, shallow, times = found
        texts.append(
            f'Depth follows the groups: it is {times:.1f} times as great in "{deep}" as in '
            f'"{shallow}". Weak features can then be called for depth alone, and the groups may '
            "have been prepared or sequenced apart."
        )
    return tuple(Note(text, warning=True) for text in texts)


def _deepest_and_shallowest(
    log_depth: FloatArray, design: Design, samples: IntArray
) -> tuple[str, str, float] | None:
    """Two levels and the ratio of their depths, if that is large and an F test bears it out."""
    levels, groups = np.unique(design.groups[samples], return_inverse=True)
    df = len(levels) - 1, len(groups) - len(levels)
    if not design.has_groups or min(df) < 1:
        return None
    means = np.bincount(groups, log_depth) / np.bincount(groups)
    times = float(np.exp(np.ptp(means)))
    if times < _BETWEEN_GROUPS:
        return None
    between = min(np.var(means[groups]) / np.var(log_depth), 1)
    if special.betaincc(df[0] / 2, df[1] / 2, between) > _CHANCE:
        return None
    names = design.levels.names
    return names[levels[means.argmax()]], names[levels[means.argmin()]], times
