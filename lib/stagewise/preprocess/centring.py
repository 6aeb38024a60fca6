"""Bringing a study's unchanged bulk back to zero, and saying what was found."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.design import Design
from stagewise.messages import Note, quoted
from stagewise.preprocess.bulk import (
    Bulk,
    absent_sides,
    centring_offsets,
    locate_bulks,
    plainly_centred,
    straightening,
)
from stagewise.study import Study

_MOST_NAMED = 4
_CONTROLS = "If some features are known not to change, name them in preprocess.controls."
_STEP = (
    "The samples were normalised to their unchanged bulk, taken to be the highest peak among the "
    "effects of each contrast."
)
_BENT_STEP = (
    "The samples were normalised by fast cyclic loess (Ballman et al. 2004), because the place of "
    "the unchanged bulk depended on intensity."
)


def searched_contrasts(design: Design) -> tuple[FloatArray, FloatArray, list[str]]:
    """The model matrix, and the weights and names of the contrasts in which to look for a shift.

    Every pair of levels is searched, so that the outcome does not depend on the baseline. So is
    whatever else a hypothesis asks about, such as a slope.
    """
    model = design.model_matrix()
    pairs = [pair for pair in design.comparisons("all") if pair.is_estimable]
    searched = {each.title: each.weights[0] for each in (*pairs, *design.beyond_levels())}
    return model, np.reshape(list(searched.values()), (-1, model.shape[1])), list(searched)


def centre_bulk(study: Study, normalisation: str = "auto") -> Study:
    """Correct a shifted bulk by an offset or a curve for each sample; without one, do nothing.

    Any `normalisation` but auto is the user's own choice: a shift is then only warned of.
    """
    model, contrasts, names = searched_contrasts(study.design)
    bulks = {}
    if not plainly_centred(study.values, model, contrasts, study.weights):
        located = locate_bulks(study.values, model, contrasts, study.weights)
        bulks = {name: bulk for name, bulk in zip(names, located, strict=True) if bulk}
        if len(bulks) < len(names):
            study = study.noting(*_absence_notes(study, [not bulk for bulk in located]))
    # The 36 pairs of nine levels rest on only eight differences.
    tried = int(np.linalg.matrix_rank(contrasts, rtol=1e-8)) if bulks else 0
    shifted = {name: bulk for name, bulk in bulks.items() if bulk.is_shifted(tried)}
    correcting = bool(shifted) and normalisation == "auto"
    unclear = {
        name: bulk
        for name, bulk in bulks.items()
        if bulk.is_unclear(tried) and not (correcting and bulk.found)
    }
    study = study.noting(*_unclear_notes(unclear, correcting))
    if correcting:
        usable = contrasts[[name in bulks and name not in unclear for name in names]]
        offsets, steps = None, [Note(_BENT_STEP), Note(_STEP)]
        # Reads are in proportion to amounts, so a trend among counts may well be biology.
        if not study.libraries:
            offsets = straightening(study.values, model, usable, study.weights)
        if offsets is None:
            offsets, steps = centring_offsets(study.values, model, usable, study.weights), steps[1:]
        text = (
            f"A shifted bulk was corrected. {_sizes(shifted)} As given, the samples do not look "
            "normalised; scaling them to one total does this when many features move the other "
            "way. If most features did change together, set preprocess.normalisation to none, or "
            "name unchanged features in preprocess.controls."
        )
        study = replace(study, values=study.values - offsets, bulk_offsets=offsets)
        return study.noting(*steps, Note(text, warning=True))
    if normalisation == "auto":
        return replace(study, bulk_offsets=np.zeros(len(model)))
    if shifted:
        text = (
            f"A shifted bulk was left as it is, because preprocess.normalisation is "
            f"{normalisation}. {_sizes(shifted)} Unless most features did change together, many "
            "calls in that direction are false; the setting auto corrects the shift."
        )
        return study.noting(Note(text, warning=True))
    return study


def centre_bulk_again(study: Study) -> Study:
    """Undo what `centre_bulk` did under other labels, and let it decide under the present ones."""
    if study.bulk_offsets is None:
        return study
    if study.divisor is None and study.centre is None:
        return replace(centre_bulk(uncentred(study)), notes=study.notes)
    # MVR normalisation may have standardised each feature since.
    divisor = 1.0 if study.divisor is None else study.divisor[:, None]
    centre = 0.0 if study.centre is None else study.centre[:, None]
    study = uncentred(study)
    offsets = centre_bulk(replace(study, values=study.values * divisor + centre)).bulk_offsets
    assert offsets is not None
    return replace(study, values=study.values - offsets / divisor, bulk_offsets=offsets)


def uncentred(study: Study) -> Study:
    """The study as it was before `centre_bulk`."""
    if study.bulk_offsets is None or not study.bulk_offsets.any():
        return study
    divisor = 1.0 if study.divisor is None else study.divisor[:, None]
    values = study.values + study.bulk_offsets / divisor
    return replace(study, values=values, bulk_offsets=np.zeros(len(study.samples)))


def _sizes(bulks: dict[str, Bulk]) -> str:
    sizes = [
        f"{bulk.shift:+.3g} in {name} ({abs(bulk.shift) / bulk.typical_se:.1f} standard errors)"
        for name, bulk in bulks.items()
    ]
    more = f", and off zero in {len(sizes) - _MOST_NAMED} more" if sizes[_MOST_NAMED:] else ""
    return f"The effects of most features lay around {', '.join(sizes[:_MOST_NAMED])}{more}."


def _absence_notes(study: Study, unsearched: list[bool]) -> Sequence[Note]:
    """Warn of contrasts whose two sides share too few features to have a bulk."""
    model, contrasts, names = searched_contrasts(study.design)
    absent = absent_sides(study.values, contrasts @ np.linalg.pinv(model)) == 1
    apart = list(compress(names, (absent.mean(axis=0) > 0.5) & unsearched))
    text = (
        f"No unchanged bulk of features could be found in {quoted(apart, _MOST_NAMED)}: most "
        "features are absent from one side. Where zero lies then rests on the normalisation "
        f"alone, so changes in those that both sides have may be missed or reversed. {_CONTROLS}"
    )
    return (Note(text, warning=True),) if apart else ()


def _unclear_notes(bulks: dict[str, Bulk], others_corrected: bool) -> Sequence[Note]:
    if not bulks:
        return ()
    name, worst = min(bulks.items(), key=lambda item: item[1].share)
    if worst.rival is not None:
        seen = f"the effects have two peaks, at {worst.shift:+.2f} and {worst.rival:+.2f}"
    else:
        seen = (
            f"the highest peak of the effects, at {worst.shift:+.3g}, holds about "
            f"{min(worst.share, 1):.0%} of the {worst.features:,} features examined"
        )
    left = "" if others_corrected else ", so the values were left as they are"
    text = (
        f"No unchanged bulk of features could be found in {quoted(bulks, _MOST_NAMED)}{left}: "
        f"{f'in {name} ' if len(bulks) > 1 else ''}{seen}. Where zero lies then rests on the "
        f"normalisation alone, and so does the sign of a small effect. {_CONTROLS}"
    )
    return (Note(text, warning=True),)
