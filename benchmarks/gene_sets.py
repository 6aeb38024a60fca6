"""10,000 sets × 20,000 genes × 3 contrasts, beside limma's camera, in CPU time on one thread.

Usage: OPENBLAS_NUM_THREADS=1 gene_sets.py [SAMPLES]
"""

import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np

from stagewise.ingest.lists import as_gene_sets
from stagewise.pathways.ranked import ranked_tests
from stagewise.pathways.statistics import camera, compare_sets
from stagewise.study import Study
from timing import compare, r_output


def cpu_time(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, timer=time.process_time, repeat=2, number=1))


def main(samples: int) -> None:
    rng = np.random.default_rng(1)
    values = rng.normal(size=(20_000, samples)) * np.sqrt(6 / rng.chisquare(6, (20_000, 1)))
    study = Study.from_arrays(values.round(4), np.repeat(np.arange(4), samples // 4))
    sizes = np.geomspace(10, 500, 10_000).astype(int)
    sets = [rng.choice(len(values), int(size), replace=False) for size in sizes]
    named = as_gene_sets({f"set{n}": study.features.ids[rows] for n, rows in enumerate(sets)})
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "values.tsv"), study.values, "%.4f", "\t")
        Path(folder, "sets.txt").write_text("".join(" ".join(map(str, s)) + "\n" for s in sets))
        peer = float(r_output("gene_sets.R", folder))
        theirs = np.loadtxt(Path(folder, "p.txt"))
    ours = np.column_stack([each.p_value for each in camera(study.values, study.design, sets)])
    print(f"camera's largest relative difference in p: {np.abs(ours / theirs - 1).max():.1e}")
    seconds = cpu_time(lambda: compare_sets(study.values, study.design, sets))
    compare("the test, on row numbers", seconds, "camera", peer, "3 s, and peer/ours 5")
    seconds = cpu_time(lambda: ranked_tests(study, named).table())
    compare("the table, from names, with drivers and folding", seconds, "camera", peer, "3 s")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 24)
