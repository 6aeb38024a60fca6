"""Samples whose values put them in another place of the design than the sheet does.

A wrong label widens the spread of its group, so a rule that compares a sample with that spread
stays silent. Here each conceivable mistake is judged by the *other* samples: they say which
features tell the two places apart, and those features vote on where the suspects belong. A batch
that happens to cut across the groups wins only some of the votes; a wrong label wins nearly all.

The constants were set on draws from real studies, with and without a planted swap.
`benchmarks/sample_checks.py` measures them on other draws.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from stagewise.arrays import (
    FloatArray,
    IntArray,
    by_rows,
    indicators,
    observed_means,
    spaced,
    thinned,
    tied_order,
)
from stagewise.design import Design
from stagewise.error_rates import benjamini_hochberg
from stagewise.fit.moderated_t import moderated_t
from stagewise.linear.least_squares import least_squares, summarise_study
from stagewise.linear.moderation import moderate
from stagewise.linear.tails import t_p_value
from stagewise.messages import Note, counted
from stagewise.quality.resemblance import FEWEST_FEATURES, complete_rows, span
from stagewise.quality.traits import Trait, adjusting_advice, unmodelled_traits
from stagewise.study import Study

FDR = 0.05
"""Of the lists that are compared. It is fixed, so that a run's cutoff changes no warning."""

_MOST_FEATURES, _MOST_VARIABLE = 2_000, 200
# A median over features is steady with a few hundred of them, and slow with more.
_MOST_FOR_OFFSETS, _MOST_FOR_TYPICAL = 500, 200
_MOST_MOVED, _NEAREST_LEVELS, _MOST_EXCHANGED = 100, 2, 12
_SHORTLIST, _MOST_MISTAKES = 6, 10
_PRIOR_DF = 4
"""The weight of the typical variance in each feature's own."""
_LEAST_DEVIANCE = 6.0
"""A feature votes if its likelihood ratio statistic is above this (about p = 0.01). The square of
the excess is its weight, so that a few decisive features outvote many that are there by chance."""
_LEAST_VOTES, _LEAST_SDS = 0.85, 6.0
_CLEAR = ((0.0, 0.125), (10.0, 0.05), (20.0, 0.015))
"""Two places differ clearly if they lie so many SDs apart, and such a share of features differs."""
_FEW, _SHARP = 3, ((10.0, 16), (7.0, 40))
"""A few features will do, as for sex, at so many SDs, measured on more than so many df."""
_LEFT_WITH_TWO = 0.25
"""The share that must differ to take one sample from a group of three or fewer."""
_ROUNDING = 1e-9
_MAD_TO_SD = 1.4826


@dataclass(frozen=True)
class Mistake:
    """One sample in the wrong level, or two that were exchanged.

    Attributes
    ----------
    samples, levels
        Their columns, and the level that each resembles.
    whole
        Whether their covariates and subjects go with the levels, as when two tubes are exchanged.
    """

    samples: tuple[int, ...]
    levels: tuple[int, ...]
    whole: bool = False

    def undone(self, design: Design) -> Design:
        """The design as it would be without this mistake."""
        samples, groups = list(self.samples), design.groups.copy()
        if self.whole:
            order = np.arange(len(groups))
            order[samples] = samples[::-1]
            return design.reordered(order)
        groups[samples] = self.levels
        if design.model is None:
            return replace(design, groups=groups)
        means, model = design.fitted_means(), design.model.copy()
        model[samples] += means[groups[samples]] - means[design.groups[samples]]
        return replace(design, groups=groups, model=model)


@dataclass(frozen=True)
class Mislabels:
    """What the search found. The study itself is never changed.

    Attributes
    ----------
    findings
        For each mistake, the readings that fit equally well; in groups of two there are two.
    corrected
        The design with the first reading of each undone.
    """

    findings: tuple[tuple[Mistake, ...], ...]
    corrected: Design


def find_mislabels(study: Study) -> Mislabels | None:
    """Undo the plainest mistake, and look again. None if the study is too small to tell."""
    design, values = study.design, _chosen_features(study)
    if not design.has_groups or len(values) < FEWEST_FEATURES or _Fit(values, design).df < 2:
        return None
    findings: list[tuple[Mistake, ...]] = []
    moved: set[int] = set()
    # With a third of the labels changed, any clusters could be made to pass for the groups.
    while len(findings) < _MOST_MISTAKES and 3 * len(moved) < len(design.groups):
        readings = _plainest(values, design, moved)
        if not readings:
            break
        findings.append(readings)
        moved |= {sample for reading in readings for sample in reading.samples}
        design = readings[0].undone(design)
    return Mislabels(tuple(findings), design)


def _chosen_features(study: Study) -> FloatArray:
    """Evenly spaced features and the most variable ones, centred and scaled by their precision."""
    rows = complete_rows(study.values)
    scale = np.ones(len(rows)) if study.weights is None else study.weights.mean(axis=1)[rows]
    spread = by_rows(_sum_of_squares, study.values)[rows] * scale
    leading = tied_order(-spread)[:_MOST_VARIABLE]
    chosen = np.union1d(leading, spaced(len(rows), _MOST_FEATURES))
    # A sample that is higher throughout would otherwise resemble the group with more rises.
    offsets = np.median(_centred(study.values[thinned(rows, _MOST_FOR_OFFSETS)]), axis=0)
    values = _centred(study.values[rows[chosen]] - offsets) * np.sqrt(scale[chosen])[:, None]
    return values[values.any(axis=1)]


def _centred(values: FloatArray) -> FloatArray:
    centred = values - observed_means(values)[:, None]
    centred[np.isnan(centred)] = 0
    return centred


def _sum_of_squares(values: FloatArray) -> FloatArray:
    centred = _centred(values)
    return np.einsum("ij,ij->i", centred, centred)


class _Fit:
    """The features' regressions under one design, from which those without suspects follow."""

    def __init__(self, values: FloatArray, design: Design) -> None:
        self.values, self.design, self.model = values, design, _model(design)
        self.projector = np.linalg.pinv(self.model, rtol=_ROUNDING)
        # One less the leverage: how much of a sample's noise its residual keeps.
        self.room = 1 - np.einsum("ij,ji->i", self.model, self.projector)
        self.df = round(self.room.sum())
        self.residuals = values - values @ self.projector.T @ self.model.T
        self.squares = np.sum(self.residuals**2, axis=1)
        means = design.fitted_means()
        self.means = np.pad(means, ((0, 0), (0, self.model.shape[1] - means.shape[1])))

    def change(self, mistake: Mistake) -> FloatArray:
        """What undoing it adds to the first sample's row of the model, and takes from the other."""
        first, last = mistake.samples[0], mistake.samples[-1]
        if mistake.whole:
            return self.model[last] - self.model[first]
        return self.means[mistake.levels[0]] - self.means[self.design.groups[first]]


def _model(design: Design) -> FloatArray:
    """The model matrix, with a column for each subject if all its terms vary within subjects."""
    model = design.model_matrix()
    if design.subjects is None:
        return model
    paired = np.column_stack([model, indicators(design.subjects)[:, 1:]])
    return paired if span(paired).shape[1] == paired.shape[1] < len(model) - 1 else model


def _conceivable(fit: _Fit) -> Iterator[Mistake]:
    """Samples in the other levels nearest to them, and exchanges of the worst fitted samples."""
    groups, known = fit.design.groups, np.isfinite(fit.means.sum(axis=1))
    centres = fit.values @ fit.projector.T @ np.nan_to_num(fit.means).T
    distance = np.sum(centres**2, axis=0) - 2 * (fit.residuals + centres[:, groups]).T @ centres
    distance -= distance[np.arange(len(groups)), groups, None]
    distance[:, ~known] = distance[~known[groups]] = distance[np.arange(len(groups)), groups] = (
        np.inf
    )
    for sample in np.argsort(distance.min(axis=1), kind="stable")[:_MOST_MOVED].tolist():
        for level in np.argsort(distance[sample], kind="stable")[:_NEAREST_LEVELS].tolist():
            if np.isfinite(distance[sample, level]):
                yield Mistake((sample,), (level,))
    misfit = np.sum(fit.residuals**2, axis=0) / np.maximum(fit.room, _ROUNDING)
    worst = tied_order(-misfit)[:_MOST_EXCHANGED]
    for first, second in combinations(sorted(worst.tolist()), 2):
        levels = int(groups[second]), int(groups[first])
        yield from _readings(fit, Mistake((first, second), levels))


def _plainest(values: FloatArray, design: Design, moved: set[int]) -> tuple[Mistake, ...]:
    """The mistake that best explains the data, with its equals; nothing unless it is plain."""
    fit = _Fit(values, design)
    separations = _separations(fit, moved)
    if fit.model.shape[1] > len(design.levels.names):
        # Terms for a few pairs absorb much of a mistake that the levels alone show at once.
        levels_alone = _Fit(values, Design(design.levels, design.groups))
        separations = _separations(levels_alone, moved) | separations
    readings = [
        reading
        for mistake, separation in separations.items()
        for reading in _readings(fit, mistake)
        if _is_plain(fit, reading, separation)
    ]
    misfit = [_misfit(fit, reading.undone(design)) for reading in readings]
    best = min(misfit, default=0.0)
    equals = (m for m, own in zip(readings, misfit, strict=True) if own < best + _ROUNDING)
    return tuple({reading.samples: reading for reading in equals}.values())


def _readings(fit: _Fit, mistake: Mistake) -> Iterator[Mistake]:
    """The same samples with their labels changed and, if that differs, with all their terms."""
    labels, tubes = replace(mistake, whole=False), replace(mistake, whole=True)
    change = np.nan_to_num(fit.change(labels))
    if change.any():
        yield labels
    if len(mistake.samples) == 2 and not np.allclose(fit.change(tubes), change):
        yield tubes


def _separations(fit: _Fit, moved: set[int]) -> dict[Mistake, float]:
    """The mistakes that win their vote, each with how many SDs lie between its two places."""
    mistakes = [m for m in _conceivable(fit) if moved.isdisjoint(m.samples)]
    if not mistakes or not np.median(fit.squares) > _ROUNDING * np.mean(fit.values**2):
        return {}
    vote = _Vote(fit, mistakes)
    leading = tied_order(-vote.won)[:_SHORTLIST]
    leading = leading[vote.won[leading] > _LEAST_VOTES * vote.cast[leading]]
    found = {mistakes[at]: vote.separation(at) for at in leading}
    # A spread from very few samples is too rough to ask much of.
    return {mistake: sds for mistake, sds in found.items() if sds >= min(fit.df, _LEAST_SDS)}


class _Vote:
    """For each mistake, what the features say once its samples may go where they like.

    A column for the suspects joins the model. Its coefficient is how far they lie from their
    labelled place, and the other coefficients then say how far off the other place is. A feature
    votes for the mistake if the two lengths agree to within a half.

    Attributes
    ----------
    departure, distance, weight
        Features × mistakes: those two lengths, and the weight of the feature's vote.
    freed, information
        Mistakes × samples: what the model leaves of that column; and its sum of squares.
    cast, won
        For each mistake, the weight of all votes and of those in its favour.
    """

    def __init__(self, fit: _Fit, mistakes: list[Mistake]) -> None:
        suspects = np.array([_suspects(mistake, len(fit.model)) for mistake in mistakes])
        self.fit, self.freed = fit, suspects - suspects @ fit.model @ fit.projector
        information = np.sum(self.freed**2, axis=1)
        # Where the model already fits the suspects perfectly, the others can say nothing of them.
        self.information = np.where(information > _ROUNDING, information, np.inf)
        to_departure = self.freed / self.information[:, None]
        pull = np.array([fit.change(mistake) for mistake in mistakes]) @ fit.projector
        pull -= to_departure * np.sum(pull * suspects, axis=1, keepdims=True)
        self.departure, self.distance = fit.values @ to_departure.T, fit.values @ pull.T
        left = np.maximum(fit.squares[:, None] - self.departure**2 * information, 0)
        typical = np.median(thinned(left, _MOST_FOR_TYPICAL), axis=0) / max(fit.df - 1, 1)
        left += _PRIOR_DF * np.maximum(typical, _ROUNDING * fit.squares.mean())
        gained = self.distance**2 / np.maximum(np.sum(pull**2, axis=1), _ROUNDING)
        deviance = (fit.df - 1 + _PRIOR_DF) * np.log1p(gained / left)
        self.weight = np.maximum(deviance - _LEAST_DEVIANCE, 0) ** 2
        agrees = np.abs(self.departure - self.distance) < np.abs(self.distance) / 2
        self.cast, self.won = self.weight.sum(axis=0), np.sum(self.weight * agrees, axis=0)

    def separation(self, at: int) -> float:
        """How far the suspects lie towards the other place, in SDs of how far other samples do."""
        voters = self.weight[:, at] > 0
        axis = self.weight[voters, at] / self.distance[voters, at]
        position, freed = axis @ self.departure[voters, at], self.freed[at]
        strays = axis @ self.fit.residuals[voters] - position * freed
        room = self.fit.room - freed**2 / self.information[at]
        free = room > _ROUNDING
        spread = _MAD_TO_SD * np.median(np.abs(strays[free]) / np.sqrt(room[free]))
        return float(position * np.sqrt(self.information[at]) / max(spread, _ROUNDING))


def _is_plain(fit: _Fit, mistake: Mistake, separation: float) -> bool:
    """Whether the two places differ so clearly that only a mistake can have mixed them."""
    differing, own_level = _differing(fit, mistake), fit.design.groups[mistake.samples[0]]
    if len(mistake.samples) == 1 and fit.design.group_sizes[own_level] <= 3:
        # Two outliers that are alike also make the third of their group look like a stranger.
        share = _LEFT_WITH_TWO
    elif any(separation >= sds and fit.df > df for sds, df in _SHARP):
        return differing >= _FEW
    else:
        share = min(share for sds, share in _CLEAR if separation >= sds)
    return differing >= max(share * len(fit.values), FEWEST_FEATURES)


def _differing(fit: _Fit, mistake: Mistake) -> int:
    """How many features differ between its two places once it is undone, by the moderated t."""
    change = fit.change(mistake)
    model = fit.model + np.outer(_suspects(mistake, len(fit.model)), change)
    solved = least_squares(fit.values, model)
    if span(model).shape[1] < len(model) - fit.df or not (solved.variance > 0).any():
        return 0
    moderated = moderate(solved.variance, solved.df)
    error = np.linalg.norm(change @ np.linalg.pinv(model)) * np.sqrt(moderated.variance)
    p_value = t_p_value(solved.coefficients @ change / error, moderated.df)
    return int(np.sum(benjamini_hochberg(p_value) <= FDR))


def _suspects(mistake: Mistake, samples: int) -> FloatArray:
    """1 for its first sample, and −1 for any second."""
    column = np.zeros(samples)
    column[list(mistake.samples)] = (1, -1)[: len(mistake.samples)]
    return column


def _misfit(fit: _Fit, design: Design) -> float:
    """The features' mean log residual variance, under the model plus under the levels alone.

    The model alone cannot tell the right labels from wrong ones that a term for donors absorbs.
    """
    models = _model(design), indicators(design.groups)
    explained = (np.sum((fit.values @ span(model)) ** 2, axis=1) for model in models)
    total = np.sum(fit.values**2, axis=1) + _PRIOR_DF * np.median(fit.squares) / fit.df
    return float(sum(np.log(total - part).mean() for part in explained))


def resemblances(study: Study, found: Mislabels) -> dict[int, str]:
    """For each suspect, the level that it resembles, with any covariates that would change."""
    design, places = study.design, {}
    columns = dict.fromkeys([*design.covariate_names, design.subject_column])
    for mistake in (reading for readings in found.findings for reading in readings):
        for sample, other, level in zip(
            mistake.samples, mistake.samples[::-1], mistake.levels, strict=True
        ):
            changed = [
                f" with {name} {cells[other]}"
                for name, cells in study.sample_columns.items()
                if mistake.whole and name in columns and cells[sample] != cells[other]
            ]
            places[sample] = design.levels.names[level] + ",".join(changed)
    return places


def mislabel_notes(study: Study, found: Mislabels) -> tuple[Note, ...]:
    """Name the suspects, and say what the lists would be without the mistakes."""
    if not found.findings:
        return ()
    design, places = study.design, resemblances(study, found)

    def described(mistake: Mistake) -> str:
        return " and ".join(
            f'"{study.samples[s]}" (labelled {design.levels.names[design.groups[s]]}) '
            f"resembles {places[s]}"
            for s in mistake.samples
        )

    suspects = "; ".join(", or else ".join(map(described, each)) for each in found.findings)
    otherwise = f"With the labels changed to match, {_other_lists(study, found.corrected)}."
    if columns := _dividing_alike(study, found.corrected, list(places)):
        text = (
            f'The samples follow column "{columns[0].name}" more than their groups: '
            f"{suspects}. "
            f"{otherwise} If that column only restates the groups, check these labels."
            + adjusting_advice(study, columns[0], "If it is a batch")
        )
    else:
        count = sum(len(readings[0].samples) for readings in found.findings)
        verdict = "looks mislabelled" if count == 1 else "look mislabelled or swapped"
        text = (
            f"{counted(count, 'sample')} {verdict}: {suspects}. "
            f"{otherwise} No label was changed. Check the laboratory's records, and correct the "
            "sheet only if they agree: labels chosen to fit the data make false calls."
        )
    return (Note(text, warning=True),)


def _dividing_alike(study: Study, corrected: Design, suspects: list[int]) -> list[Trait]:
    """The columns that part the samples of the levels concerned just as the corrections do."""
    groups = corrected.groups
    among = np.isin(groups, [*groups[suspects], *study.design.groups[suspects]])
    if (groups == study.design.groups).all():
        return []

    def together(labels: IntArray | FloatArray) -> FloatArray:
        return labels[among, None] == labels[among]

    traits = unmodelled_traits(study)
    return [t for t in traits if (together(t.values) == together(groups)).all()]


def _other_lists(study: Study, corrected: Design) -> str:
    """The contrasts that would change most, with their calls by the moderated t."""

    def calls(labelled: Study) -> FloatArray:
        p_value = moderated_t(replace(summarise_study(labelled), divisor=None)).p_value
        assert p_value is not None
        return np.array([benjamini_hochberg(column) <= FDR for column in p_value.T])

    now, then = calls(study), calls(replace(study, design=corrected))
    parts = []
    for at in np.argsort(-np.sum(now != then, axis=1), kind="stable")[:3]:
        lost = int(np.sum(now[at] & ~then[at]))
        parts.append(
            f"about {counted(int(then[at].sum()), 'call')} in {corrected.hypotheses[at].name} "
            f"instead of {now[at].sum():,}" + f" ({lost:,} of which would go)" * bool(lost)
        )
    return f"a moderated t-test at an FDR of {FDR:g} would make {', '.join(parts)}"
