"""Which samples come from the same subject: `--subject`, `(1 | column)` or the format's own."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stagewise.arrays import IntArray
from stagewise.design import Design
from stagewise.ingest.model.formula import parse_formula
from stagewise.ingest.samples.covariates import read_column
from stagewise.ingest.samples.labels import natural_order, respelling_notes
from stagewise.ingest.samples.sheet import UNKNOWN, Sheet
from stagewise.messages import InputError, Note


def read_subjects(
    sheet: Sheet, rows: Sequence[int], design: Design, options: Mapping[str, Any]
) -> tuple[IntArray | None, str | None, tuple[Note, ...]]:
    """Each sample's subject and the column that names them; None if no samples share one."""
    in_formula = parse_formula(options["formula"]).subject if options["formula"] else None
    stated = {_columns(sheet, name) for name in (options["subject"], in_formula) if name}
    if len(stated) > 1:
        raise InputError(
            f'The formula has (1 | {in_formula}), but --subject is "{options["subject"]}". '
            "There can be one column of subjects."
        )
    if not stated and not sheet.subject:
        return None, None, ()
    columns = next(iter(stated)) if stated else _columns(sheet, str(sheet.subject))
    name = ",".join(sheet.header[at] for at in columns)
    as_labels = {**options, "numeric": (), "categorical": sheet.header}
    if stated:
        parts = [read_column(sheet, at, rows, as_labels).cells for at in columns]
    else:
        # Nobody asked for this column, so a gap in it stops nothing: that sample stands alone.
        own = zip(sheet.cells(columns[0], rows), sheet.cells(sheet.name_column, rows), strict=True)
        parts = [[f"({sample})" if cell in UNKNOWN else cell for cell, sample in own]]
    cells = [", ".join(key) for key in zip(*parts, strict=True)]
    position = {text: number for number, text in enumerate(natural_order(set(cells)))}
    if len(position) == len(cells):
        text = f'No two analysed samples share a value of "{name}", so they count as independent.'
        return None, None, (Note(text),) * len(stated)
    subjects, model = np.array([position[cell] for cell in cells]), design.model_matrix()
    both = np.column_stack([model / np.linalg.norm(model, axis=0), np.eye(len(position))[subjects]])
    if np.linalg.matrix_rank(both) > model.shape[1]:
        text = f'Samples that share a value of "{name}" count as one of {len(position):,} subjects.'
        if not stated:
            text += (
                " That is the format's own column. To count them as independent, give --subject "
                f"{sheet.header[sheet.name_column]}."
            )
        return subjects, name, (Note(text), *respelling_notes(position, name))
    if stated:
        raise InputError(
            f'{sheet.name}, column "{name}": the model already tells all its subjects apart, so '
            "nothing is left to measure how subjects vary. Take it out of the covariates or the "
            "formula; if each group is a single subject, the groups have no replicates."
        )
    text = (
        f'Some samples of one group share a value of "{name}", and the model tells all subjects '
        "apart. The noise is then that within a subject, so the calls may hold only for these."
    )
    repeated = len(set(zip(cells, design.groups, strict=True))) < len(cells)
    return None, None, (Note(text, warning=True),) * repeated


def _columns(sheet: Sheet, name: str) -> tuple[int, ...]:
    """One column, or several parted by commas that name a subject together."""
    return tuple(map(sheet.find, [name] if name in sheet.header else name.split(",")))
