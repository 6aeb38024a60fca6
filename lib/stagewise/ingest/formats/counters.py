"""The file that each RNA-seq quantifier or read counter writes for a sample.

Besides reading it, this module chooses among STAR's three columns of counts, and checks that all
the samples were quantified against one reference and that each file is whole.
"""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.ingest import limits
from stagewise.ingest.formats import featurecounts
from stagewise.ingest.grid import Grid, Spelling
from stagewise.ingest.matrix_file import text_grid
from stagewise.ingest.rows import extent, text_rows
from stagewise.ingest.text import Text, read_text
from stagewise.messages import InputError, Note, quoted
from stagewise.spelling import folded, looks_numeric, mostly_numeric


@dataclass(frozen=True)
class Counter:
    """A tool's file for one sample.

    Attributes
    ----------
    ending
        Matches the end of the name that the tool gives it, if it gives one.
    columns
        The folded names of the IDs, counts, abundances and effective lengths, as far as it has
        them. Without the counts' name, they are the last column.
    length, gene, symbol
        The columns of lengths in the reference, of each transcript's gene, and of gene symbols.
    strands
        Whether its values are three counts instead: unstranded, forward and reverse.
    """

    name: str
    ending: str = ""
    columns: tuple[str, ...] = ()
    length: str = ""
    gene: str = ""
    symbol: str = ""
    strands: bool = False

    @property
    def estimates(self) -> bool:
        """Whether it shares the reads out among transcripts, whose lengths it then reports."""
        return len(self.columns) > 1 and not self.strands


_SALMON = ("name", "numreads", "tpm", "effectivelength")
_RSEM = ("expectedcount", "tpm", "effectivelength")
SALMON = Counter("salmon", r"(?<!genes)\.sf", _SALMON, "length")
SALMON_GENES = Counter("salmon, by gene", r"genes\.sf", _SALMON)
KALLISTO = Counter(
    "kallisto", r"abundance\.tsv", ("targetid", "estcounts", "tpm", "efflength"), "length"
)
_KALLISTO_H5 = replace(KALLISTO, ending=r"abundance\.h5")
STAR = Counter("STAR", r"ReadsPerGene\.out\.tab", strands=True)
_GDC = ("geneid", "unstranded", "strandedfirst", "strandedsecond")
FEATURECOUNTS = Counter("featureCounts", columns=("geneid",), length="length")
HTSEQ = Counter("HTSeq, or another tool that lists IDs and values")
COUNTERS = (
    SALMON,
    SALMON_GENES,
    KALLISTO,
    _KALLISTO_H5,
    Counter("RSEM", r"genes\.results", ("geneid", *_RSEM)),
    Counter(
        "RSEM, by transcript", r"isoforms\.results", ("transcriptid", *_RSEM), "length", "geneid"
    ),
    STAR,
    Counter(
        "STAR, through the GDC", r"star_gene_counts\.tsv", _GDC, symbol="genename", strands=True
    ),
    FEATURECOUNTS,
    HTSEQ,
)
"""In order of preference, for a folder that holds the files of several."""

# How much of a file is read to recognise its tool.
_HEAD_BYTES = 2**14


@dataclass(frozen=True)
class Quantified:
    """One sample: its IDs, and a column of `values` for each further one of `Counter.columns`.

    `labels` are the IDs' genes or their symbols.
    """

    ids: list[str]
    values: FloatArray
    lengths: FloatArray | None = None
    labels: list[str] | None = None


def counter_of(path: Path, encoding: str | None = None) -> Counter | None:
    """The tool whose file this is, by its first lines."""
    try:
        text = read_text(str(path), encoding, _HEAD_BYTES)
        header = [folded(name) for name in text_rows(text).header]
        rows = [cells[: extent(cells)] for cells in text_rows(text, has_header=False).preview]
    except InputError:
        return None
    if header[: len(featurecounts.COLUMNS)] == featurecounts.COLUMNS:
        return FEATURECOUNTS
    for counter in COUNTERS:
        if (
            len(counter.columns) > 1
            and counter.columns[0] in header[:1]
            and {*counter.columns} <= {*header}
        ):
            return counter
    if any(cells[0].strip() == "N_unmapped" and len(cells) == 4 for cells in rows[:5]):
        return STAR
    body = rows[len(rows) // 2 :]
    short = bool(body) and all(len(cells) in (2, 3) for cells in body)
    named = not any(len(c) == 3 and looks_numeric(c[1]) for c in body)
    return HTSEQ if short and named and mostly_numeric(cells[-1] for cells in body) else None


def read_sample(
    counter: Counter, path: Path, name: str, encoding: str | None, spelling: Spelling
) -> Quantified:
    """Read one sample's file, which messages call `name`."""
    if counter is _KALLISTO_H5:
        return _from_hdf5(path, name)
    try:
        text = replace(read_text(str(path), encoding, None, limits.MOST_FEATURES + 1000), name=name)
    except InputError as error:
        problems = (problem.replace(f"{path.name}: ", f"{name}: ", 1) for problem in error.problems)
        raise InputError(*problems) from error
    grid, numeric, texts = (_by_name if counter.columns else _by_position)(counter, text)
    cells = grid.read(numeric, texts, spelling)
    if cells.problems:
        raise InputError(*cells.problems)
    if counter is not HTSEQ and not (finite := np.isfinite(cells.values)).all():
        line = cells.lines[finite.argmin() // finite.shape[1]]
        raise InputError(f"{name}, line {line}: a number is missing. Check that it is whole.")
    labels = cells.texts[1] if len(texts) > 1 else None
    if counter.length:
        return Quantified(cells.texts[0], cells.values[:, :-1], cells.values[:, -1], labels)
    return Quantified(cells.texts[0], cells.values, None, labels)


def _from_hdf5(path: Path, name: str) -> Quantified:
    import h5py

    try:
        with h5py.File(path) as file:
            limits.check_count(name, len(file["est_counts"]), limits.MOST_FEATURES, "features")
            ids = [each.decode() for each in file["aux/ids"][:]]
            keys = ("est_counts", "aux/eff_lengths", "aux/lengths")
            counts, effective, lengths = (file[key][:].astype(float) for key in keys)
    except (OSError, KeyError) as error:
        raise InputError(f"{name}: it is not kallisto's whole HDF5 file. Copy it again.") from error
    rate = np.divide(counts, effective, out=np.zeros_like(counts), where=effective > 0)
    return Quantified(
        ids, np.column_stack([counts, 1e6 * rate / (rate.sum() or 1), effective]), lengths
    )


def _by_name(counter: Counter, text: Text) -> tuple[Grid, list[int], list[int]]:
    grid = text_grid(text_rows(text, counter.columns), text)
    header = [folded(name) for name in grid.header[: extent(grid.header)]]
    label = counter.gene or counter.symbol
    names = list(filter(None, [*counter.columns, counter.length, label]))
    if not set(names) <= set(header):
        raise InputError(
            f"{text.name}: its header is not that of {counter.name}, as the other files' is. "
            "Check that it is whole and the right file."
        )
    ids, *numeric = (header.index(name) for name in names if name != label)
    if counter is FEATURECOUNTS:
        if len(header) > numeric[0] + 2 and mostly_numeric(grid.top(len(header) - 2)):
            raise InputError(f"{text.name}: it holds several samples. Give it alone as --matrix.")
        numeric.insert(0, len(header) - 1)
    return grid, numeric, [ids, *([header.index(label)] if label else [])]


def _by_position(counter: Counter, text: Text) -> tuple[Grid, list[int], list[int]]:
    grid = text_grid(text_rows(text, has_header=False), text)
    top = grid.rows.preview
    width = sorted(map(extent, top))[len(top) // 2]
    if width != 4 if counter is STAR else width not in (2, 3):
        raise InputError(
            f"{text.name}: its columns are not those of {counter.name}, as the other files' are. "
            "Check that it is whole and the right file."
        )
    # Whatever lies above the first row that ends in a number is a title or a header.
    above = next((at for at, c in enumerate(top) if c[0] and looks_numeric(c[width - 1])), 0)
    if above:
        line = next(line for at, (line, _) in enumerate(grid.rows, 1) if at == above)
        grid = grid.beneath(line, above)
    if counter is STAR:
        return grid, [1, 2, 3], [0]
    return grid, [width - 1], list(range(width - 1))


# -- STAR's three columns of counts

STRANDS = ("unstranded", "forward", "reverse")
# A stranded library has this share of its reads on one strand, and an unstranded one about half.
_STRANDED = 0.8


def stranded_counts(
    columns: Sequence[FloatArray], ids: Sequence[str], samples: Sequence[str], asked: str | None
) -> tuple[FloatArray, Note]:
    """Of a genes × samples matrix for each of `STRANDS`: the one that fits, or is `asked` for."""
    if asked and asked.lower() not in STRANDS:
        raise InputError(f'input.quantity: STAR has no "{asked}". It has {quoted(STRANDS)}.')
    genes = [not name.startswith("N_") for name in ids]
    forward, reverse = (counts[genes].sum(axis=0) for counts in columns[1:])
    share = (forward + 0.5) / (forward + reverse + 1)
    each = np.select([share > _STRANDED, share < 1 - _STRANDED], [1, 2], 0)
    mixed = len(set(each)) > 1
    fitting = 0 if mixed else int(each[0])
    chosen = STRANDS.index(asked.lower()) if asked else fitting
    text = (
        f"STAR's {STRANDS[chosen]} counts were read. In the samples, "
        f"{share.min():.0%} to {share.max():.0%} of the reads lie on their gene's strand."
    )
    if mixed:
        rarest = min(set(each), key=list(each).count)
        odd = [name for name, kind in zip(samples, each, strict=True) if kind == rarest]
        text += f" The libraries differ: only {quoted(odd)} look {STRANDS[rarest]}."
    text += f" input.quantity can choose {quoted(s for s in STRANDS if s != STRANDS[chosen])}."
    return columns[chosen], Note(text, warning=mixed or chosen not in (0, fitting))


# -- One reference for all the samples

# How many different references are remembered, to be reported.
_MOST_KEPT = 6


@dataclass
class _Reference:
    """The first sample with it, salmon's digest of its index, and the files that share it."""

    first: Quantified
    digest: str | None
    paths: list[str] = field(default_factory=list)

    def order_of(self, sample: Quantified) -> slice | list[int] | None:
        """The sample's rows in this reference's order, if it has the same IDs and lengths."""
        order: slice | list[int] = slice(None)
        if sample.ids != self.first.ids:
            row_of = dict(zip(sample.ids, range(len(sample.ids)), strict=True))
            if not len(row_of) == len(sample.ids) == len(self.first.ids):
                return None
            if row_of.keys() != set(self.first.ids):
                return None
            order = [row_of[name] for name in self.first.ids]
        if sample.lengths is None or self.first.lengths is None:
            return order
        return order if np.array_equal(sample.lengths[order], self.first.lengths) else None


class References:
    """The references that a folder's files have shown so far. There should be only one."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.known = folder, list[_Reference]()

    def aligned(self, path: str, sample: Quantified) -> FloatArray | None:
        """The sample's values in the order of the first file; None if its reference is another."""
        digest = _index_digest(self.folder / path)
        for known in self.known:
            same_index = digest == known.digest or None in (digest, known.digest)
            if same_index and (order := known.order_of(sample)) is not None:
                known.paths.append(path)
                return sample.values[order] if known is self.known[0] else None
        if len(self.known) < _MOST_KEPT:
            self.known.append(_Reference(sample, digest, [path]))
        return sample.values if len(self.known) == 1 else None

    def problems(self) -> list[str]:
        """What is wrong with the files that differ from most."""
        ranked = sorted(self.known, key=lambda known: (-len(known.paths), -len(known.first.ids)))
        return [
            f"{self.folder.name}: {quoted(odd.paths, 3)} {_difference(odd.first, ranked[0])}"
            for odd in ranked[1:]
        ]


def _difference(odd: Quantified, usual: _Reference) -> str:
    ids, like = usual.first.ids, f'"{usual.paths[0]}"'
    if len(odd.ids) < len(ids) and odd.ids[:-1] == ids[: max(len(odd.ids) - 1, 0)]:
        return (
            f"is cut short: it ends after {len(odd.ids):,} of the {len(ids):,} rows that {like} "
            "has. Copy or make it again."
        )
    how = "the same IDs, but other sequences or lengths"
    if unshared := sorted(set(odd.ids) ^ set(ids)):
        how = f"{len(odd.ids):,} and {len(ids):,} rows; only one has {quoted(unshared, 2)}"
    return (
        f"and {like} were quantified against different references ({how}). Quantify every sample "
        "against the same one."
    )


def _index_digest(path: Path) -> str | None:
    with suppress(OSError, ValueError, AttributeError):
        about = json.loads((path.parent / "aux_info" / "meta_info.json").read_bytes())
        return about.get("index_seq_hash") or None
    return None
