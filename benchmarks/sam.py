"""SAM beside samr on B2 against B1 of the example. Needs R with samr.

Our time includes the Δ table and q-values; samr's leaves them out.
"""

import numpy as np
import pandas as pd

from stagewise.locations import EXAMPLE
from stagewise.methods.sam.statistics import sam
from stagewise.study import Study
from timing import best_time, compare, r_output

PERMUTATIONS = 100


def main() -> None:
    files = EXAMPLE / "matrix.tsv.xz", EXAMPLE / "samples.tsv"
    sheet = pd.read_csv(files[1], sep="\t", dtype=str).query("group in ('B1', 'B2')")
    values = pd.read_csv(files[0], sep="\t", index_col=0)[sheet["sample"]].to_numpy()
    design = Study.from_arrays(values, (sheet["group"] == "B2").to_numpy(dtype=int)).design

    ours = best_time(lambda: sam(values, design, permutations=PERMUTATIONS))
    seconds, s0, *statistic = map(float, r_output("sam.R", *files, PERMUTATIONS).split())
    compare(f"sam, {PERMUTATIONS} permutations", ours, "samr", seconds, "peer/ours at least 5")
    fit = sam(values, design, permutations=PERMUTATIONS)
    print(f"s0: {fit.tables['model']['s0'][0]:.8f}; samr: {s0:.8f}")
    print(f"largest difference in a statistic: {np.abs(fit.statistic[:, 0] - statistic).max():.1e}")


if __name__ == "__main__":
    main()
