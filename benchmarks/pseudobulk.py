"""Summing 200,000 cells × 20,000 genes at 5% density, beside anndata with a sparse product.

With --10x, a Matrix Market folder of the same counts is summed too. The files take 1.6 and 2.8 GB
in the temporary folder.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from timing import Cost, compare

CELLS, GENES, SEEN, AT_ONCE = 200_000, 20_000, 1_000, 5_000
OURS = """
import sys
from stagewise.ingest.reading import read_study
from stagewise.ingest.selection import split_design
from stagewise.ingest.source import Source
files = {"matrix": sys.argv[1], "samples": sys.argv[2]}
design = {"group": "condition", "pseudobulk": "library", "by": "cell_type"}
source = Source(files, design)
source.parts += split_design(source.sheet, design)[0].values()
print(int(sum(read_study(files, part, source).values.sum() for part in source.parts)))
"""
PEER = """
import sys, anndata, numpy, scipy.sparse
cells = anndata.read_h5ad(sys.argv[1])
codes = cells.obs.groupby(["library", "cell_type"], observed=True).ngroup().to_numpy()
members = scipy.sparse.csr_matrix((numpy.ones(len(codes), "f"), (codes, numpy.arange(len(codes)))))
print(int((members @ cells.X).toarray().sum(dtype=float)))
"""


def blocks() -> Iterator[tuple[int, NDArray[np.int32], NDArray[np.int32]]]:
    """The first cell, and the genes and counts of some cells: one gene from each run of twenty."""
    rng, run = np.random.default_rng(1), GENES // SEEN
    for first in range(0, CELLS, AT_ONCE):
        genes = np.arange(0, GENES, run) + rng.integers(run, size=(AT_ONCE, SEEN))
        yield first, genes.ravel().astype(np.int32), rng.geometric(0.5, genes.size).astype(np.int32)


def cell_table() -> pd.DataFrame:
    """24 libraries and ten cell types, with the measurements that a real table carries."""
    rng = np.random.default_rng(2)
    library = rng.integers(24, size=CELLS)
    columns = {
        "library": np.char.add("library", library.astype(str)),
        "condition": np.where(library % 2, "stim", "ctrl"),
        "cell_type": np.char.add("type", rng.integers(10, size=CELLS).astype(str)),
        "n_genes": rng.integers(500, 5000, size=CELLS),
        **{f"score{number}": rng.random(CELLS).round(6) for number in range(5)},
    }
    return pd.DataFrame(columns, pd.Index([f"cell{n}" for n in range(CELLS)], name="cell"))


def write_h5ad(path: Path) -> None:
    genes = pd.DataFrame(index=[f"gene{n}" for n in range(GENES)])
    anndata.AnnData(obs=cell_table(), var=genes).write_h5ad(path)
    with h5py.File(path, "a") as file:
        group = file.create_group("X")
        group.attrs.update(
            {"encoding-type": "csr_matrix", "encoding-version": "0.1.0", "shape": (CELLS, GENES)}
        )
        group["indptr"] = np.arange(CELLS + 1, dtype=np.int32) * SEEN
        for name, kind in (("data", "f4"), ("indices", "i4")):
            group.create_dataset(name, (CELLS * SEEN,), kind)
        for first, indices, counts in blocks():
            place = slice(first * SEEN, (first + AT_ONCE) * SEEN)
            group["data"][place], group["indices"][place] = counts, indices


def write_10x(folder: Path) -> None:
    table = cell_table()
    table.to_csv(folder / "cells.csv")
    (folder / "barcodes.tsv").write_text("\n".join(table.index))
    (folder / "features.tsv").write_text("".join(f"gene{n}\tG{n}\n" for n in range(GENES)))
    plain = csv.WriteOptions(include_header=False, delimiter=" ")
    with (folder / "matrix.mtx").open("wb") as handle:
        handle.write(b"%%MatrixMarket matrix coordinate integer general\n")
        handle.write(f"{GENES} {CELLS} {CELLS * SEEN}\n".encode())
        for first, genes, counts in blocks():
            cells = np.repeat(np.arange(first, first + AT_ONCE), SEEN)
            csv.write_csv(pa.table([genes + 1, cells + 1, counts], list("gcn")), handle, plain)


def measured(program: str, *arguments: object) -> tuple[Cost, int]:
    """A program's CPU time and its true peak of memory, and the total that it prints."""
    peak = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    command = [sys.executable, "-c", program + peak, *map(str, arguments)]
    before = sum(os.times()[2:4])
    total, kilobytes = map(int, subprocess.check_output(command).split())
    return Cost(sum(os.times()[2:4]) - before, kilobytes * 1024 / 1e6), total


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_h5ad(folder / "cells.h5ad")
        peer, total = measured(PEER, folder / "cells.h5ad")
        costs = {"h5ad": measured(OURS, folder / "cells.h5ad", "")}
        (folder / "cells.h5ad").unlink()
        if "--10x" in sys.argv:
            write_10x(folder)
            costs["Matrix Market"] = measured(OURS, folder, folder / "cells.csv")
    for form, (cost, found) in costs.items():
        assert found == total, f"the sums of {form} add up to {found}, the peer's to {total}"
        compare(f"Summing {form}", cost.seconds, "anndata on h5ad", peer.seconds, "none")
        print(f"  {cost.megabytes:.0f} MB; anndata {peer.megabytes:.0f} MB (target: 1,000 MB)")


if __name__ == "__main__":
    main()
