"""The largest input that stagewise accepts, so that a wrong or hostile file is refused quickly."""

import numpy as np

from stagewise.messages import InputError
from stagewise.study import Study

MOST_FEATURES = 2_000_000
MOST_SAMPLES = 20_000
MOST_CELLS = 5_000_000
MOST_VALUES = 500_000_000
MOST_LINES = 10_000_000
MOST_LONG_ROWS = 50_000_000
MOST_FOLDER_ENTRIES = 1_000_000
MOST_BYTES = 4 * 2**30
MOST_MATRIX_BYTES = 16 * 2**30
LONGEST_LINE = 64 * 2**20
MOST_WORKBOOK_CELLS = 20_000_000

# No measurement comes near this, and the square of a value from 1e154 on is infinite.
LARGEST_VALUE = 1e100

# Real tables shrink by a factor of 3 to 10, and very sparse counts by up to about 100.
MOST_EXPANSION = 200
ALWAYS_EXPANDED = 64 * 2**20

_OF_CELLS = ("samples", "values")


def check_count(name: str, count: int, most: int, things: str) -> None:
    """Refuse a file that has more than `most` of some things."""
    if count > most:
        raise InputError(
            f"{name}: it has more than {most:,} {things}, which is the limit. "
            "Check that this is the right file, or keep only the part to be analysed."
            + " If it holds single cells, sum them with --pseudobulk."
            * (things in _OF_CELLS)
        )


def check_shape(name: str, features: int, samples: int) -> None:
    """Refuse a matrix that is too long, too wide or too large."""
    check_count(name, features, MOST_FEATURES, "features")
    check_count(name, samples, MOST_SAMPLES, "samples")
    check_count(name, features * samples, MOST_VALUES, "values")


def check_magnitude(study: Study) -> None:
    """Refuse a value that is too large to compute with."""
    values = study.values
    ends = (end.reduce(values, axis=None, initial=0) for end in (np.fmin, np.fmax))
    if max(map(abs, ends)) > LARGEST_VALUE:
        row, column = np.argwhere(np.abs(values) > LARGEST_VALUE)[0]
        raise InputError(
            f'{study.source}: feature "{study.features.ids[row]}" is {values[row, column]:g} in '
            f'sample "{study.samples[column]}", and the limit is {LARGEST_VALUE:g} in size. '
            "Correct every such value, or leave it empty if it was not measured."
        )


def check_expansion(name: str, packed: int, expanded: int, most: int = MOST_BYTES) -> None:
    """Refuse a compressed file that grows as no real table does."""
    if expanded > max(ALWAYS_EXPANDED, MOST_EXPANSION * packed):
        raise InputError(
            f"{name}: it expands to more than {MOST_EXPANSION} times its size, which is the limit "
            "for a compressed file. If it really is a table, give it as uncompressed text."
        )
    check_count(name, expanded, most, "bytes")
