"""`values/`: the matrices that a user takes away."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.design.sheet import distinct_names
from stagewise.figures.view import value_label
from stagewise.files.atomic import write_text
from stagewise.files.tsv import write_table
from stagewise.linear.adjusted import adjusted_values, is_adjusted
from stagewise.study import Study

_ABOUT = {
    "analysed": "The values that were fitted ({scale}).",
    "adjusted": "Those values less the fit of the covariates and subjects. They are for plots and "
    "not for testing: a test of them would find too much.",
    "normalised_counts": "The counts over each sample's size factor. Give another tool for counts "
    "the raw counts, and not these.",
}


def normalised_counts(study: Study) -> FloatArray | None:
    """The counts over their samples' size factors (DESeq2's counts with normalized=TRUE).

    The factors are read from the analysed values, so they include any correction of the bulk or to
    controls. None for a study that is not of counts.
    """
    if study.counts is None:
        return None
    counts, values = study.counts.astype(float), study.values
    if study.divisor is not None and study.centre is not None:
        values = values * study.divisor[:, None] + study.centre[:, None]
    # A log-CPM is log2 of a million times (count + 0.5) / (library + 1).
    libraries = 1e6 * 2 ** np.nanmedian(np.log2(counts + 0.5) - values, axis=0) - 1
    return np.asarray(counts / (libraries / np.exp(np.log(libraries).mean())))


def value_matrices(study: Study) -> Iterator[tuple[str, FloatArray]]:
    """The matrices of `values/` that a study has, by name."""
    yield "analysed", study.values
    if is_adjusted(study.design):
        yield "adjusted", adjusted_values(study)
    if (counts := normalised_counts(study)) is not None:
        yield "normalised_counts", counts


def write_values(study: Study, folder: Path) -> None:
    """Write each of `value_matrices`, led by the IDs and the annotation, and a note on them."""
    annotation, samples, lines = study.features.annotation, study.samples, []
    # The samples keep their names, whatever the annotation is called.
    names = distinct_names([*samples, "feature", *annotation])[len(samples) :]
    leading = dict(zip(names, [study.features.ids, *annotation.values()], strict=True))
    for name, matrix in value_matrices(study):
        write_table(leading | dict(zip(samples, matrix.T, strict=True)), folder / f"{name}.tsv")
        lines.append(f"{name}.tsv\n    {_ABOUT[name].format(scale=value_label(study))}\n")
    write_text("".join(lines), folder / "README.txt")
