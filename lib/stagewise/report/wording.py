"""Numbers, lists and the parts of a run, as the pages and the terminal word them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from stagewise.messages import Note, counted, quoted
from stagewise.methods import method_of_run

NOT_SHOWN = "no change shown"
"""What a person reads where the TSV files say "unchanged"."""
COURSE_MEANINGS = {
    "monotone": "moves one way, in a step or gradually, and stays",
    "transient": "moves away, then comes over half the way back",
    "reversing": "moves to one side of where it began, then to the other",
    "unresolved": "changes, but the data do not settle how, or no name fits",
}


def features_and_genes(features: int, genes: int | None) -> str:
    """Such as "345 features (310 genes)"."""
    return counted(features, "feature") + (f" ({counted(genes, 'gene')})" if genes else "")


def listed(items: Iterable[str]) -> str:
    """As in "A, B and C"."""
    *most, last = items
    return f"{', '.join(most)} and {last}" if most else last


def roughly(count: float) -> str:
    """A forecast, to two digits."""
    return f"{float(f'{count:.2g}'):,.0f}"


def percent(share: float) -> str:
    """A rate that the user chose, without losing a digit of it."""
    return f"{100 * share:g}%"


def small_number(value: float) -> str:
    """A p- or q-value to two significant digits."""
    if math.isnan(value):
        return "–"
    return f"{value:#.2g}" if value >= 0.001 else f"{value:.1e}".replace("e-0", "e-")


# -- The parts of a run, from its `run.json`

Record = Mapping[str, Any]


def finished(record: Record) -> list[Record]:
    """The entries of the parts that were run."""
    return [part for part in record["parts"] if not part["problems"]]


def is_signed(method: str, counts: Record) -> bool:
    """Whether the calls that `counts` sums up have a direction."""
    return method_of_run(method).per_contrast and counts.get("signed", True)


def gathered_notes(record: Record) -> list[Note]:
    """The run's notes, its parts' warnings, and the notes that hold for every value; each once."""
    parts, having = finished(record), dict[Note, list[Record]]()
    for part in parts:
        for note in part["notes"]:
            having.setdefault(Note(**note), []).append(part)
    notes = [Note(**note) for note in record["notes"]]
    for note, where in having.items():
        models = dict.fromkeys(part["model"] for part in where)
        if len(where) == len(parts):
            notes.append(note)
        elif len(where) == sum(part["model"] in models for part in parts):
            notes.append(Note(f"In {quoted(models)}: {note.text}", note.warning))
        elif note.warning:
            notes.append(Note(f"In {quoted(p['title'] for p in where)}: {note.text}", True))
    return notes


def subject(record: Record) -> str:
    """What the parts are, as in "5 values of cell_type" or "2 models"."""
    values, models = ({part[key] for part in finished(record)} - {""} for key in ("value", "model"))
    by = record["config"]["design"]["by"]
    words = [f"{counted(len(values), 'value')} of {by}"] if values else []
    return " × ".join(words + [counted(len(models), "model")] * bool(models))
