"""The checked study: the one thing that every reader makes and every method takes."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stagewise.arrays import BoolArray, FloatArray, IntArray, Table, TextArray
from stagewise.design import Design, Hypothesis, Levels
from stagewise.messages import Note

_LOG_BASES = {"log2": 2.0, "log10": 10.0, "ln": float(np.e)}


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

    def genes(self, chosen: BoolArray) -> int | None:
        """How many genes some features measure; None if no two share a symbol.

        A feature without a symbol counts as a gene of its own.
        """
        symbols = self.symbols[chosen]
        count = len(set(symbols) - {""}) + int(np.sum(symbols == ""))
        return count if count < len(symbols) else None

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
        The columns `feature`, `reason` and any `symbol` for each input row that is not analysed.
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
    counts
        For counts, the reads behind `values`.
    model
        The fitted `linear.model.LinearModel`, or None. It is no argument of the constructor, so a
        study that `dataclasses.replace` has changed never has the model of the one it came from.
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
    counts: NDArray[np.floating[Any]] | None = None
    model: Any = field(default=None, init=False, repr=False, compare=False)

    @classmethod
    def from_arrays(cls, values: FloatArray, groups: IntArray) -> "Study":
        """A study with made-up names, whose groups count from 0, the baseline."""
        names = tuple(f"level{index}" for index in range(int(np.max(groups)) + 1))
        ids = np.array([f"feature{row}" for row in range(len(values))], dtype=object)
        samples = tuple(f"sample{column}" for column in range(values.shape[1]))
        return cls(values, Features(ids), samples, Design(Levels(names, names[0]), groups))

    @property
    def log_base(self) -> float | None:
        """The base of the logarithms that the values are, if `scale` says so."""
        words = self.scale.casefold().replace("(", " ").split()
        return next((_LOG_BASES[word] for word in words if word in _LOG_BASES), None)

    @property
    def effect_unit(self) -> str:
        """The unit of an effect, in words for an axis or a heading."""
        if self.scores is not None:
            return "z-score"
        if self.scale == "value":
            return "input units: log2 if the values are"
        if self.log_base is None:
            return self.scale
        name = next(word for word, base in _LOG_BASES.items() if base == self.log_base)
        return f"{name} {'odds ratio' if self.scale.endswith('odds') else 'fold change'}"

    def carrying(self, model: Any) -> "Study":
        """The same study with a model that was fitted to it. Its arrays become read-only views."""
        if model is None:
            return replace(self)
        weights = None if self.weights is None else _read_only(self.weights)
        study = replace(self, values=_read_only(self.values), weights=weights)
        object.__setattr__(study, "model", model)
        return study

    def noting(self, *notes: Note) -> "Study":
        """The same study with more notes."""
        return replace(self, notes=self.notes + notes).carrying(self.model)

    def with_hypotheses(self, hypotheses: Iterable[Hypothesis], lfc: float = 0.0) -> "Study":
        """The same study and model with other hypotheses, and their threshold on the effect."""
        design = replace(self.design, stated=tuple(hypotheses), lfc=lfc)
        return replace(self, design=design).carrying(self.model)

    def without_hypotheses(self) -> "Study":
        """The same study without its hypotheses, and without what its notes say of them."""
        notes = tuple(note for note in self.notes if note not in self.design.remarks)
        design = self.design.without_hypotheses()
        return replace(self, design=design, notes=notes).carrying(self.model)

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
        if self.features.symbol_column:
            gone["symbol"] = self.features.symbols[unwanted]
        if self.removed:
            # Some rows go before the symbols are known.
            blank = {"symbol": np.full(len(self.removed["feature"]), "", dtype=object)}
            gone = {
                name: np.concatenate([(blank | self.removed)[name], gone[name]]) for name in gone
            }
        return replace(self.take(~unwanted), removed=gone)

    def take(self, rows: IntArray | BoolArray) -> "Study":
        """The study of the features in the given rows."""
        names = ("values", "weights", "scores", "centre", "divisor", "counts")
        own = {name: x[rows] for name in names if (x := getattr(self, name)) is not None}
        return replace(self, features=self.features.take(rows), **own)


def _read_only(array: FloatArray) -> FloatArray:
    if array.flags.writeable:
        array = array.view()
        array.flags.writeable = False
    return array
