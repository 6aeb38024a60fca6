"""A folder with a file for each sample, read as one matrix of counts (tximport)."""

import os
import re
from collections import Counter as Tally
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.ingest import limits
from stagewise.ingest.formats.counters import (
    COUNTERS,
    HTSEQ,
    SALMON_GENES,
    Counter,
    Quantified,
    References,
    counter_of,
    read_sample,
    stranded_counts,
)
from stagewise.ingest.grid import Cells, Spelling
from stagewise.ingest.matrix_file import MatrixFile
from stagewise.ingest.tables import MOST_SHOWN
from stagewise.ingest.transcripts import (
    LENGTH_NOTE,
    Genes,
    average_lengths,
    gene_sums,
    genes_beside,
    genes_from,
    genes_in_names,
    length_scaled,
)
from stagewise.messages import InputError, Note, Problems, quoted
from stagewise.study import Study

# -- Finding each sample's file, and the sample's name in its path

# How many levels of subfolders are searched.
_DEEPEST = 4
_PACKED = r"(?:\.(?:gz|bz2|xz))?$"
_TEXT = re.compile(
    rf"(^[^.]+|\.(txt|tsv|csv|tab|out|sf|results|\w*counts?|htseq|cnt|fc)){_PACKED}", re.I
)
_GENE_MAP = re.compile(rf"(tx2gene|t2g)\.(tsv|csv|txt){_PACKED}", re.I)
_ENDINGS = re.compile(
    r"([._-]?ReadsPerGene|(^|[._-])(quant|abundance|genes?|isoforms|results|feature_?counts?|htseq"
    r"|counts?|sf|out|tab|tsv|h5|txt|csv|gz|bz2|xz))+$",
    re.I,
)


@dataclass(frozen=True)
class SampleFiles:
    """The files of one tool in a folder, by their paths within it.

    `gene_map` is `input.tx2gene`, or else the folder's own; `others` are the tools whose files
    were passed over.
    """

    folder: Path
    counter: Counter
    paths: list[str]
    gene_map: str | None
    others: list[str]


def sample_files(files: Mapping[str, Any]) -> SampleFiles:
    """The per-sample files in the folder `input.matrix`: by their tools' names, else by content."""
    folder, pattern = Path(files["matrix"]), files.get("file_pattern")
    named = {Path(files[key]) for key in ("samples", "features", "tx2gene") if files.get(key)}
    paths = [path for path in sorted(_walk(folder)) if folder / path not in named]
    maps = [path for path in paths if "/" not in path and _GENE_MAP.search(path)]
    gene_map = files.get("tx2gene") or (str(folder / maps[0]) if len(maps) == 1 else None)
    if pattern:
        paths = [path for path in paths if fnmatch(path, pattern) or fnmatch(path, f"*/{pattern}")]
    found: dict[Counter, list[str]] = {}
    for counter in filter(lambda counter: counter.ending, COUNTERS):
        found[counter] = list(filter(re.compile(counter.ending + _PACKED).search, paths))
    if not any(len(listed) > 1 for listed in found.values()):
        texts = [path for path in paths if pattern or _TEXT.search(Path(path).name)]
        found = _by_content(folder, texts, files.get("encoding"))
    present = [counter for counter in COUNTERS if len(found.get(counter, ())) > 1]
    if not present:
        merged = [path for path in paths if re.search(r"(gene_counts|pg_matrix)\.tsv", path)]
        raise InputError(
            f"{folder}: this folder has no file for each sample from salmon, kallisto, RSEM, STAR, "
            "featureCounts or HTSeq"
            + (f' that matches "{pattern}" (input.file_pattern)' if pattern else "")
            + ". If one table holds all the samples, give that as --matrix"
            + (f", such as {quoted(merged, 2)}." if merged else ".")
        )
    chosen = SALMON_GENES if SALMON_GENES in present and not gene_map else present[0]
    limits.check_count(folder.name, len(found[chosen]), limits.MOST_SAMPLES, "samples")
    others = [counter.name for counter in present if counter.name not in (chosen.name, HTSEQ.name)]
    return SampleFiles(folder, chosen, found[chosen], gene_map, others)


def sample_names(paths: Sequence[str]) -> list[str]:
    """The part of each path that tells it from the others, without the tools' endings."""
    parts = [[*path.split("/")[:-1], _ENDINGS.sub("", path.split("/")[-1])] for path in paths]
    shared = set(parts[0]).intersection(*parts) | {""}
    own = [[part for part in path if part not in shared] or [""] for path in parts]
    for names in ([p[-1] for p in own], [p[0] for p in own], ["/".join(p) for p in own]):
        if len(set(names) - {""}) == len(paths):
            return names
    return list(paths)


def _walk(folder: Path) -> Iterator[str]:
    """The files within a few levels, but for hidden ones and those of result folders."""
    seen = 0
    for place, folders, names in os.walk(folder, followlinks=True):
        within = Path(place).relative_to(folder)
        seen += len(folders) + len(names)
        limits.check_count(folder.name, seen, limits.MOST_FOLDER_ENTRIES, "files")
        results = bool(within.parts) and ".snakemake" in folders and "intermediate" in folders
        deeper = len(within.parts) < _DEEPEST and not results
        folders[:] = [name for name in folders if deeper and not name.startswith((".", "__"))]
        yield from ((within / n).as_posix() for n in names if not (results or n.startswith(".")))


def _by_content(folder: Path, paths: list[str], encoding: str | None) -> dict[Counter, list[str]]:
    found, empty = defaultdict(list), []
    for path in paths:
        if not (folder / path).is_file():
            continue
        if counter := counter_of(folder / path, encoding):
            found[counter].append(path)
        elif not (folder / path).stat().st_size:
            empty.append(path)
    for counter, listed in found.items():
        # Logs and summaries may look like counts, but do not end alike. An empty file that does is
        # a sample's, to be reported if the sheet lists it.
        usual = Tally(map(_suffix, listed)).most_common(1)[0][0]
        kept = [path for path in listed if counter is not HTSEQ or _suffix(path) == usual]
        found[counter] = sorted(kept + [path for path in empty if _suffix(path) == usual])
    return found


def _suffix(path: str) -> str:
    return Path(re.sub(_PACKED, "", path)).suffix


# -- The folder as a matrix

# The columns that come before the samples.
_ABOUT = ["feature", "gene_name"]
_UNLIKE_TXIMPORT = Note("tximport itself leaves the counts of RSEM's genes.results uncorrected.")
_TRANSCRIPT = re.compile(r"ENS[A-Z]*T\d|[NX][MR]_\d|FBtr|TRINITY_.*_i\d|AT\dG\d+\.\d")


def open_folder(files: Mapping[str, Any]) -> MatrixFile:
    """The folder `input.matrix`. No file is read until the samples to analyse are known."""
    found = sample_files(files)
    if files.get("lengths"):
        raise InputError(
            f"{found.folder.name}: --lengths is for a matrix, not a folder. Leave it out."
        )
    grid, tool = FolderGrid(found, files), found.counter.name
    text = f"{grid.name} holds {len(found.paths):,} files from {tool}: {quoted(found.paths, 2)}."
    if found.others:
        text += f" To read those of {quoted(found.others)} instead, set input.file_pattern."

    def finish(study: Study) -> Study:
        names = {key: cells for key, cells in study.features.annotation.items() if any(cells)}
        counts = found.counter is not HTSEQ or "__no_feature" in study.removed.get("feature", ())
        features = replace(study.features, annotation=names)
        return replace(study, features=features, scale="counts" if counts else study.scale)

    return MatrixFile(
        grid,
        samples=dict(list(enumerate(grid.header))[len(_ABOUT) :]),
        id_column=0,
        annotation=[1],
        finish=finish,
        file_names=True,
        notes=(Note(text),),
        format=f"a folder of files from {tool}",
        long_names=dict(enumerate(found.paths, len(_ABOUT))),
        unit="file",
    )


class FolderGrid:
    """Genes × samples, where reading a column reads that sample's file."""

    def __init__(self, found: SampleFiles, files: Mapping[str, Any]) -> None:
        self.found, self.files = found, files
        self.name, self.header = found.folder.name, [*_ABOUT, *sample_names(found.paths)]
        self.notes: tuple[Note, ...] = ()
        self.height = 0

    def top(self, column: int) -> list[str]:
        """Nothing, so that no file is read only to look for more problems."""
        return []

    def read(self, numeric: Sequence[int], text: Sequence[int], spelling: Spelling) -> Cells:
        paths = [self.found.paths[column - len(_ABOUT)] for column in numeric]
        if not paths:
            raise InputError()
        genes, layers = self._layers(paths, spelling)
        values, notes = layers[0], genes.notes
        if self.found.counter.strands:
            names = [self.header[column] for column in numeric]
            values, note = stranded_counts(layers, genes.ids, names, self.files.get("quantity"))
            notes += (note,)
        elif self.files.get("quantity"):
            raise InputError(f"{self.name}: it has only counts, so leave out input.quantity.")
        elif self.found.counter.estimates and self.files.get("correct_lengths", True):
            values, notes = length_scaled(*layers), (*notes, LENGTH_NOTE)
            notes += (_UNLIKE_TXIMPORT,) * (self.found.counter.name == "RSEM")
        texts = [(genes.ids, genes.names)[column] for column in text]
        lines = np.arange(1, len(values) + 1)
        return Cells(np.ascontiguousarray(values), texts, lines, notes=notes)

    def _layers(self, paths: list[str], spelling: Spelling) -> tuple[Genes, list[FloatArray]]:
        """Genes × samples for each column of values. Each file is summed to genes as it is read."""
        found, problems = self.found, Problems()
        references, genes, layers = References(found.folder), None, np.empty((0, 0, 0))
        for at, path in enumerate(paths):
            sample = None
            with problems.gathering():
                name, encoding = f"{self.name}/{path}", self.files.get("encoding")
                sample = read_sample(found.counter, found.folder / path, name, encoding, spelling)
            if len(problems) > MOST_SHOWN:
                break
            if not sample or (values := references.aligned(path, sample)) is None:
                continue
            if genes is None:
                genes = self._genes(sample)
                limits.check_shape(self.name, len(genes.ids), len(paths))
                layers = np.empty((values.shape[1], len(paths), len(genes.ids)))
            layers[:, at] = _by_gene(values, genes, found.counter.estimates)
        problems += references.problems()
        if problems or genes is None:
            raise problems.error()
        return genes, [layers[at].T for at in range(len(layers))]

    def _genes(self, sample: Quantified) -> Genes:
        ids, found = sample.ids, self.found
        if found.gene_map:
            return genes_from(found.gene_map, ids, self.files.get("encoding"))
        if found.counter.gene and sample.labels:
            return genes_beside(ids, sample.labels)
        text = (
            f"The features of {self.name} are transcripts ({quoted(ids, 1)}). To analyse "
            "genes, give a GTF or a table of transcripts and their genes with --tx2gene."
        )
        notes = (Note(text, warning=True),) if ids and _TRANSCRIPT.match(ids[0]) else ()
        names = sample.labels or [""] * len(ids)
        return genes_in_names(ids) or Genes(ids, names, np.arange(len(ids)), notes)


def _by_gene(values: FloatArray, genes: Genes, estimates: bool) -> list[FloatArray]:
    size = len(genes.ids)
    summed = range(2 if estimates else values.shape[1])
    sums = [gene_sums(values[:, at], genes.rows, size) for at in summed]
    if estimates and size < len(values):
        return [*sums, average_lengths(values[:, 2], values[:, 1], genes.rows, size)]
    return [*sums, values[:, 2]] if estimates else sums
