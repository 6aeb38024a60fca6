"""The scripts that a Python user would write: python_peers.py PEER MATRIX SAMPLES OUT.

They need `pip install pylimma pydeseq2`. Those for counts are written for airway.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
from pyarrow import csv


def write(table: pd.DataFrame, path: Path) -> None:
    csv.write_csv(pyarrow.table(table.reset_index()), path, csv.WriteOptions(delimiter="\t"))


def model_matrix(factors: pd.DataFrame) -> np.ndarray:
    return np.column_stack([np.ones(len(factors)), pd.get_dummies(factors, drop_first=True)])


def airway(matrix: str, samples: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    sheet = pd.read_csv(samples, index_col="id")[["celltype", "dex"]]
    counts = pd.read_csv(matrix, index_col=0, engine="pyarrow")[sheet.index]
    return counts[(counts >= 10).sum(axis=1) >= 4], sheet


def pylimma(matrix: str, samples: str, out: Path) -> None:
    from pylimma import e_bayes, lm_fit, top_table

    values = pd.read_csv(matrix, sep="\t", index_col=0, engine="pyarrow")
    design = model_matrix(pd.read_csv(samples, sep="\t")[["group"]])
    fit = e_bayes(lm_fit(values, design))
    for column in range(1, design.shape[1]):
        write(top_table(fit, column, number=len(values), sort_by="none"), out / f"{column}.tsv")


def pylimma_voom(matrix: str, samples: str, out: Path) -> None:
    from pylimma import e_bayes, lm_fit, top_table, voom

    counts, sheet = airway(matrix, samples)
    design = model_matrix(sheet)
    fit = e_bayes(lm_fit(voom(counts, design), design))
    write(top_table(fit, design.shape[1] - 1, number=len(counts)), out / "voom.tsv")


def pydeseq2(matrix: str, samples: str, out: Path) -> None:
    from pydeseq2.dds import DeseqDataSet
    from pydeseq2.ds import DeseqStats

    counts, sheet = airway(matrix, samples)
    data = DeseqDataSet(counts=counts.T, metadata=sheet, design="~ celltype + dex", n_cpus=2)
    data.deseq2()
    test = DeseqStats(data, ["dex", *sheet["dex"].unique()], n_cpus=2)
    test.summary()
    write(test.results_df, out / "deseq2.tsv")


if __name__ == "__main__":
    peers = {peer.__name__: peer for peer in (pylimma, pylimma_voom, pydeseq2)}
    peers[sys.argv[1]](sys.argv[2], sys.argv[3], Path(sys.argv[4]))
