"""The figures of a finished result, for `Result.plot` and `stagewise plot`."""

import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stagewise.arrays import IntArray
from stagewise.figures.catalogue import PLOTS
from stagewise.figures.style import draw
from stagewise.figures.view import MethodView, Shown
from stagewise.files.names import hypothesis_files
from stagewise.ingest.features import names_in, unversioned
from stagewise.messages import InputError, Note, quoted, suggestion
from stagewise.quality.samples import principal_components
from stagewise.study import Study

_MOST_LISTED = 50


@dataclass(frozen=True)
class Choices:
    """The arguments of `Result.plot` that say what to show."""

    features: Sequence[str] | None
    top: int | None
    contrast: str | None
    columns: Sequence[str] | None
    shrunken: bool


def plot(
    view: MethodView, kind: str, choices: Choices, look: Mapping[str, Any]
) -> tuple[Figure, list[Note]]:
    """The figure, and warnings of the names that it could not show."""
    if kind not in PLOTS:
        raise InputError(f'There is no figure "{kind}". The figures are {", ".join(PLOTS)}.')
    (info, taken), study = PLOTS[kind], view.study
    given = [name for name, x in vars(choices).items() if x is not None and x is not False]
    if idle := [name for name in given if name not in taken]:
        raise InputError(f"The figure {kind} takes no {idle[0]}. Leave that out.")
    if view.patterns is None and kind != "components":
        raise InputError(f"This method has no contrasts, so it has no figure {kind}.")
    if not study.samples and kind not in ("volcano", "heatmap"):
        raise InputError(f"The input held z-scores and no samples, so it has no figure {kind}.")
    if choices.shrunken and "shrunken_effect" not in view.table(0):
        raise InputError("This result is older than shrunken effects. Run the analysis again.")
    rows, notes = (None, []) if choices.features is None else find_rows(study, choices.features)
    contrasts = () if choices.contrast is None else (find_contrast(view, choices.contrast),)
    columns = tuple(choices.columns or ())
    if kind == "components":
        figure = draw(info, study, principal_components(study.values), columns, look=look)
    else:
        shown = Shown(rows, choices.top, contrasts, columns, choices.shrunken)
        figure = draw(info, view, shown, look=look)
    if rows is not None and "shrunken" in taken:
        untested = np.isnan(view.fit.statistic[rows][:, list(contrasts) or slice(None)]).any(axis=1)
        if names := quoted(study.features.symbols[rows[untested]], _MOST_LISTED):
            notes.append(Note(f"Not shown where too few values gave no test: {names}.", True))
    levels = {*study.design.levels.names, *(x for c in study.sample_columns.values() for x in c)}
    if unknown := [name for name in look["colours"] if name not in levels]:
        notes.append(Note(f"No level is called {quoted(unknown)}, which has a colour.", True))
    # A notebook shows a figure that pyplot did not make only if it can give its own picture.
    figure._repr_png_ = partial(_png, figure)  # type: ignore[attr-defined]
    return figure, notes


def _png(figure: Figure) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110)
    return picture.getvalue()


def find_contrast(view: MethodView, name: str) -> int:
    """The contrast with this name, this entry in the column `level`, or this file."""
    hypotheses = view.study.design.hypotheses
    files = hypothesis_files(view.study.design)
    for at, (hypothesis, file) in enumerate(zip(hypotheses, files, strict=True)):
        if name in (hypothesis.name, hypothesis.label, hypothesis.title, file):
            return at
    names = [hypothesis.name for hypothesis in hypotheses]
    raise InputError(f'There is no contrast "{name}". The contrasts are {quoted(names, 12)}.')


def find_rows(study: Study, names: Sequence[str]) -> tuple[IntArray, list[Note]]:
    """The rows of these IDs or symbols, and a warning for each reason why some have none.

    A name that matches nothing as written may differ in letter case or in its Ensembl version.
    """
    features, removed = study.features, study.removed
    gone = removed.get("feature", ())
    ids, symbols = [*features.ids, *gone], [*features.symbols, *removed.get("symbol", gone)]
    exact, loose = _rows_by_name(ids, symbols)
    rows, lacking = list[int](), dict[str, list[str]]()
    for name in dict.fromkeys(names):
        found = exact.get(name) or loose.get(unversioned(name.upper()), [])
        if analysed := [row for row in found if row < len(features)]:
            rows += analysed
        elif found:
            reason = removed["reason"][found[0] - len(features)]
            lacking.setdefault(f"removed before the analysis ({reason})", []).append(name)
        else:
            lacking.setdefault("not an ID or a symbol of this study", []).append(name)
    texts = [
        f"Not shown, as {reason}: {quoted(own, _MOST_LISTED)}."
        + (suggestion(own[0], exact, 0.8) if len(own) == 1 and reason.startswith("not") else "")
        for reason, own in lacking.items()
    ]
    if not rows:
        raise InputError("None of the features can be shown.", *texts)
    return np.array(list(dict.fromkeys(rows))), [Note(text, warning=True) for text in texts]


def _rows_by_name(ids: Iterable[str], symbols: Iterable[str]) -> list[dict[str, list[int]]]:
    exact, loose = tables = [dict[str, list[int]](), dict[str, list[int]]()]
    for row, (own, cell) in enumerate(zip(ids, symbols, strict=True)):
        for name in dict.fromkeys([own, cell, *names_in(own), *names_in(cell)]):
            exact.setdefault(name, []).append(row)
            loose.setdefault(unversioned(name.upper()), []).append(row)
    return tables
