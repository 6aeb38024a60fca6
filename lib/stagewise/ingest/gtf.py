"""The names and biotypes of genes and transcripts in a GTF from Ensembl, GENCODE or NCBI."""

import re
from collections.abc import Sequence

import numpy as np

from stagewise.ingest.features import unversioned
from stagewise.ingest.tables import TextTable
from stagewise.ingest.text import Text, container, read_text
from stagewise.messages import InputError

_LINE = re.compile(rb"(?m)^(?:[^\t\n]*\t){3}\d+\t\d+\t[^\t\n]*\t[-+.?]\t[.012]\t")
_TOP_BYTES = 2**18
# GENCODE writes gene_type for gene_biotype, and NCBI writes gene for gene_name.
_ALSO_CALLED = {"gene_name": "gene_name|gene", "gene_biotype": "gene_biotype|gene_type"}


def is_gtf(path: str, encoding: str | None = None) -> bool:
    """By its lines, whatever the file is called."""
    is_text = container(path) == "text"
    return is_text and bool(_LINE.search(read_text(path, encoding, _TOP_BYTES).data))


def gtf_columns(text: Text, kind: str, attributes: Sequence[str]) -> list[list[str]]:
    """Some attributes of each line of a `kind`, such as "gene"; or else of finer lines."""
    for kinds in (kind, "transcript", "exon|CDS"):
        if lines := re.findall(rb"\t(?:%s)\t\d[^\n]*" % kinds.encode(), text.data):
            break
    names = (_ALSO_CALLED.get(name, name).encode() for name in attributes)
    patterns = (re.compile(rb'[\t;] *(?:%s)[ =]+"*([^";\r\n]+)' % name) for name in names)
    return [
        [found[1].decode() if found else "" for found in map(pattern.search, lines)]
        for pattern in patterns
    ]


def gtf_annotation(text: Text, ids: Sequence[str]) -> TextTable:
    """A row for each gene; or for each transcript, if `ids` are no gene's ID or name."""
    header: tuple[str, ...] = ("gene_id", "gene_name", "gene_biotype")
    columns, wanted = gtf_columns(text, "gene", header), set(map(unversioned, ids))
    if not (any(columns[0]) and any(columns[1] + columns[2])):
        raise InputError(
            f"{text.name}: none of its genes has a gene_id with a gene_name or a gene_biotype. "
            "Give the annotation's GTF, or a table with a row for each feature."
        )
    if wanted.isdisjoint(map(unversioned, columns[0] + columns[1])):
        finer = gtf_columns(text, "transcript", ("transcript_id", *header))
        if not wanted.isdisjoint(map(unversioned, finer[0])):
            header, columns = ("transcript_id", *header), finer
    rows = list(dict.fromkeys(zip(*columns, strict=True)))
    kept = {name: list(cells) for name, *cells in zip(header, *rows, strict=True) if any(cells)}
    return TextTable(text.name, tuple(kept), tuple(kept.values()), np.arange(1, len(rows) + 1))
