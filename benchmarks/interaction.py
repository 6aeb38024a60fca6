"""The interaction test at the size of the paper's real study, beside NumPy and R's aov."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import stagewise
from stagewise.arrays import FloatArray
from stagewise.methods.interaction.statistics import STATISTICS
from timing import STAGEWISE, best_time, command_cost, compare, r_output

GENES, PROBES, LINES, REPLICATES, PERMUTATIONS = 1285, 14, 10, 3, 1000
NUMPY_PERMUTATIONS, AOV_GENES = 50, 40


def shrink(logs: FloatArray, fit: FloatArray, count: int, df: int) -> FloatArray:
    residual = logs - fit
    factor = max(1 - count * special.polygamma(1, df / 2) / np.sum(residual**2), 0)
    return np.exp(fit + factor * residual)


def numpy_statistics(cube: FloatArray) -> FloatArray:
    """The eight statistics from genes × probes × lines × replicates, vectorised over genes."""
    centred = cube - cube.mean(axis=1, keepdims=True)
    cells = centred.mean(axis=3)
    terms = cells - cells.mean(axis=2, keepdims=True)
    between = REPLICATES * np.sum(terms**2, axis=(1, 2)) / (LINES - 1) / (PROBES - 1)
    df, size = (REPLICATES - 1) * (PROBES - 1), GENES * LINES
    variance = np.sum((centred - cells[..., None]) ** 2, axis=(1, 3)) / df
    own = variance.mean(axis=1)
    logs, pooled = (
        np.log(x * n / 2) - special.digamma(n / 2) for x, n in ((variance, df), (own, df * LINES))
    )
    gene, line = logs.mean(axis=1, keepdims=True), logs.mean(axis=0)
    fits = (
        (gene + line - logs.mean(), size - GENES - LINES - 1),
        (gene, size - GENES - 1),
        (line, size - LINES - 1),
        (logs.mean(), size - 3),
    )
    errors = [own, (own + own.mean()) / 2, own.mean()]
    errors += [shrink(pooled, pooled.mean(), GENES - 3, df * LINES)]
    errors += [shrink(logs, fit, count, df).mean(axis=1) for fit, count in fits]
    return np.array([between / error for error in errors])


def numpy_counts(cube: FloatArray, permutations: int) -> FloatArray:
    rng, observed = np.random.default_rng(1), numpy_statistics(cube)
    residuals = cube - cube.mean(axis=(1, 3), keepdims=True)
    residuals = (residuals - residuals.mean(axis=(2, 3), keepdims=True)).reshape(GENES, -1)
    reached = np.zeros_like(observed)
    for _ in range(permutations):
        permuted = residuals[:, rng.permutation(residuals.shape[1])].reshape(cube.shape)
        reached += numpy_statistics(permuted) >= observed
    return reached


def main(folder: Path) -> None:
    rng = np.random.default_rng(0)
    cube = rng.normal(size=(GENES, PROBES, LINES, REPLICATES))
    cube *= np.exp(rng.normal(-1.5, 0.4, (GENES, 1, LINES, 1)))
    cube = (cube + rng.normal(8, 1, (GENES, PROBES, 1, 1))).round(4)
    samples = pd.Index([f"s{number}" for number in range(LINES * REPLICATES)], name="sample")
    ids = pd.Index([f"p{row}" for row in range(GENES * PROBES)], name="probe")
    matrix = pd.DataFrame(cube.reshape(len(ids), -1), index=ids, columns=samples)
    groups = pd.Series([f"L{n // REPLICATES}" for n in range(len(samples))], samples, name="group")
    genes = pd.DataFrame({"gene": [f"g{row // PROBES}" for row in range(len(ids))]}, index=ids)

    def analyze(threads: int) -> pd.DataFrame:
        options = {"method": "interaction", "features": genes, "threads": threads}
        return stagewise.analyze(matrix, groups, **options).table

    np.testing.assert_allclose(analyze(2)[list(STATISTICS)].T, numpy_statistics(cube), rtol=1e-8)
    one, two = (best_time(partial(analyze, threads), 2) for threads in (1, 2))
    print(f"analyze on two threads: {two:.3g} s (target: at most 10)")
    plain = best_time(lambda: numpy_counts(cube, NUMPY_PERMUTATIONS), 2)
    peer = f"NumPy, scaled from {NUMPY_PERMUTATIONS} permutations"
    compare("analyze on one thread", one, peer, plain * PERMUTATIONS / NUMPY_PERMUTATIONS, "none")

    np.savetxt(folder / "subset.txt", matrix[: AOV_GENES * PROBES])
    per_gene = float(r_output("interaction_aov.R", folder / "subset.txt", PROBES, LINES))
    peer = f"aov without permutations, scaled from {AOV_GENES} genes"
    compare("analyze on one thread", one, peer, per_gene * GENES, "none")

    genes.join(matrix).to_csv(folder / "matrix.tsv", sep="\t")
    groups.to_csv(folder / "samples.tsv", sep="\t")
    run = [
        *STAGEWISE,
        "run",
        "--matrix",
        folder / "matrix.tsv",
        "--samples",
        folder / "samples.tsv",
    ]
    run += ["--methods", "interaction", "--cores", "2", "--no-report", "--out", folder / "out"]
    cost = command_cost(run)
    print(f"run --no-report: {cost.seconds:.3g} s (target: at most 10)")
    print(f"peak memory of all its processes: {cost.megabytes:.0f} MB (target: under 1,000)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
