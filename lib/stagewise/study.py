"""The checked study: the one thing that every reader makes and every method takes."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, IntArray, Table, TextArray
from stagewise.design import Design, Hypothesis, Levels
from stagewise.messages import Note


@dataclass(frozen=True)
class Features:
    """Unique feature IDs in input order, with text columns of annotation ("" where unknown)."""

    ids: TextArray
    annotation: Table = field(default_factory=dict)
    symbol_column: str | None = None

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def symbols(self) -> TextArray:
        """Each feature's gene symbol, or its ID when the study has no column of symbols."""
        return self.ids if self.symbol_column is None else self.annotation[self.symbol_column]

    def take(self, rows: IntArray | BoolArray) -> "Features":
        """The features in the given rows."""
        annotation = {name: column[rows] for name, column in self.annotation.items()}
        return replace(self, ids=self.ids[rows], annotation=annotation)


@dataclass(frozen=True)
class Study:
    """A features × samples table with its design.

    Attributes
    ----------
    values
        Features × samples; NaN marks a missing value.
    samples
        Sample names, in the order of the columns.
    sample_columns
        The sample sheet as text, in the same order.
    weights
        Precision weights of the values, where their variance is known to differ (counts).
    scores
        Features × contrasts of z-scores that the user brought. Such a study has no samples.
    centre, divisor
        For each feature, what MVR normalisation subtracted and then divided by.
    scale
        What the values are, in words for an axis label.
    removed
        The columns `feature` and `reason` for each input row that is not analysed.
    quality_weights
        For each sample, the factor in `weights` that stands for its quality; None if there is none.
    bulk_offsets
        For each sample, what was subtracted to correct a shifted bulk: zeros where there was no
        shift, and None where the settings allow no such correction. Features × samples if the
        shift depended on intensity.
    libraries
        For counts, each sample's `depth` and `detected_features` before any filter, and its
        `size_factor`: edgeR's effective library size over the geometric mean of those.
    source
        The name of the matrix's file, for messages.
    """

    values: FloatArray
    features: Features
    samples: tuple[str, ...]
    design: Design
    sample_columns: Table = field(default_factory=dict)
    weights: FloatArray | None = None
    scores: FloatArray | None = None
    scale: str = "value"
    removed: Table = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    centre: FloatArray | None = None
    divisor: FloatArray | None = None
    bulk_offsets: FloatArray | None = None
    quality_weights: FloatArray | None = None
    libraries: Table = field(default_factory=dict)
    source: str = "matrix"

    @classmethod
    def from_arrays(cls, values: FloatArray, groups: IntArray) -> "Study":
        """A study with made-up names, whose groups count from 0, the baseline."""
        names = tuple(f"level{index}" for index in range(int(np.max(groups)) + 1))
        ids = np.array([f"feature{row}" for row in range(len(values))], dtype=object)
        samples = tuple(f"sample{column}" for column in range(values.shape[1]))
        return cls(values, Features(ids), samples, Design(Levels(names, names[0]), groups))

    def noting(self, *notes: Note) -> "Study":
        """The same study with more notes."""
        return replace(self, notes=self.notes + notes)

    def with_hypotheses(self, hypotheses: Iterable[Hypothesis], lfc: float = 0.0) -> "Study":
        """The same study and model with other hypotheses, and their threshold on the effect."""
        return replace(self, design=replace(self.design, stated=tuple(hypotheses), lfc=lfc))

    def without_hypotheses(self) -> "Study":
        """The same study without its hypotheses, and without what its notes say of them."""
        notes = tuple(note for note in self.notes if note not in self.design.remarks)
        return replace(self, design=self.design.without_hypotheses(), notes=notes)

    # Their released names.
    asking, unasked = with_hypotheses, without_hypotheses

    def without(self, unwanted: BoolArray, reason: str) -> "Study":
        """The study less some features, which are listed in `removed` with the reason."""
        if not unwanted.any():
            return self
        gone = {
            "feature": self.features.ids[unwanted],
            "reason": np.full(int(unwanted.sum()), reason, dtype=object),
        }
        if self.removed:
            gone = {name: np.concatenate([self.removed[name], gone[name]]) for name in gone}
        kept = ~unwanted
        return replace(
            self,
            values=self.values[kept],
            features=self.features.take(kept),
            weights=None if self.weights is None else self.weights[kept],
            scores=None if self.scores is None else self.scores[kept],
            centre=None if self.centre is None else self.centre[kept],
            divisor=None if self.divisor is None else self.divisor[kept],
            removed=gone,
        )
