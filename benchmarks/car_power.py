"""What car gains from good neighbours, and what bad ones cost, on simulated data.

    python benchmarks/car_power.py [REPLICATES]

There are 1,000 features at 5 + 5, in 50 blocks of 20. A block is a gene set, a community of a
network, a run along a chromosome, or a patch of 4 × 5 cells on a lattice.
"""

import sys
from collections.abc import Callable

import numpy as np
from scipy import sparse, special, stats

from stagewise.arrays import BoolArray, FloatArray
from stagewise.config.resolve import default_options
from stagewise.error_rates import bayesian_fdr, benjamini_hochberg
from stagewise.linear.residuals import standardised_residuals
from stagewise.methods.car.graphs import chain_graph, edge_graph, lattice_graph, set_graph
from stagewise.methods.car.regional import regional_posteriors
from stagewise.methods.car.regions import regions_of
from stagewise.methods.scott_berger.inclusion import z_scores
from stagewise.seeds import random_stream
from stagewise.study import Study

REPLICATES = int(sys.argv[1]) if len(sys.argv) > 1 else 50
ROWS, GROUPS = np.arange(1000), np.repeat([0, 1], 5)
BLOCK = ROWS // 20
TWO = 1.5 * (BLOCK == 8) - 1.2 * (BLOCK == 31)
TEN_NOISY = 0.5 * (BLOCK // 10 == 1)

# Each design's shifts in SDs, and the correlation of each feature's noise within its block.
DESIGNS: dict[str, tuple[Callable[[np.random.Generator], FloatArray], FloatArray]] = {
    "two blocks": (lambda _: TWO, 0 * TWO),
    "two blocks, ten others share noise": (lambda _: TWO, TEN_NOISY),
    "two blocks, all share noise": (lambda _: TWO, np.full(1000, 0.3)),
    "half of each of six blocks": (lambda _: 2.0 * (BLOCK % 9 == 0) * (ROWS % 2), 0 * TWO),
    "two blocks, both ways": (lambda _: 1.5 * (TWO != 0) * (-1) ** ROWS, 0 * TWO),
    "3% at random": (lambda rng: rng.choice([-2, 0, 2], 1000, p=[0.015, 0.97, 0.015]), 0 * TWO),
    "20% at random": (lambda rng: rng.choice([-2, 0, 2], 1000, p=[0.1, 0.8, 0.1]), 0 * TWO),
    "nothing, ten blocks share noise": (lambda _: 0 * TWO, TEN_NOISY),
}


def neighbourhoods() -> dict[str, sparse.csr_array]:
    """The network has 50 random edges in each block, and 300 more anywhere."""
    rng, blocks = random_stream(1, "car power"), list(ROWS.reshape(50, 20))
    pairs = np.vstack([*(rng.choice(rows, (50, 2)) for rows in blocks), rng.choice(ROWS, (300, 2))])
    cells = np.column_stack([BLOCK // 7 * 4 + ROWS % 20 // 5, BLOCK % 7 * 5 + ROWS % 5])
    graphs = {
        "sets": set_graph(1000, blocks),
        "network": edge_graph(1000, pairs, np.ones(len(pairs))),
        "chromosome": chain_graph(1000, [ROWS], [1.0]),
        "lattice": lattice_graph(1000, ROWS, cells),
    }
    return {name: regions_of(graph).members for name, graph in graphs.items()}


def scored(against: FloatArray, q_value: FloatArray, changed: BoolArray) -> list[float]:
    """True calls, the false share of all calls and of those in changed blocks, and the AUC."""
    called, inside = q_value <= 0.05, np.isin(BLOCK, BLOCK[changed])
    false = [np.sum(each & ~changed) / max(each.sum(), 1) for each in (called, called & inside)]
    if not changed.any():
        return [0, *false, np.nan]
    wins = stats.mannwhitneyu(against[~changed], against[changed]).statistic
    return [called[changed].sum(), *false, wins / (changed.sum() * np.sum(~changed))]


def main() -> None:
    regions, assumed = neighbourhoods(), default_options("car")["assumed_correlation"]
    for design, (shifts, correlation) in DESIGNS.items():
        rows: dict[str, list[list[float]]] = {}
        for replicate in range(REPLICATES):
            rng = random_stream(1, "car power", design, replicate)
            values = np.sqrt(1 - correlation)[:, None] * rng.standard_normal((1000, 10))
            values += np.sqrt(correlation)[:, None] * rng.standard_normal((50, 10))[BLOCK]
            shift = shifts(rng)
            study = Study.from_arrays(values + np.outer(shift, GROUPS), GROUPS)
            z, residuals = z_scores(study, False).z[:, 0], standardised_residuals(study)
            p_value = 2 * special.ndtr(-np.abs(z))
            found = {"moderated_t": (p_value, benjamini_hochberg(p_value))}
            fits = {name: regional_posteriors(z, each, residuals) for name, each in regions.items()}
            fits["sets, z-scores alone"] = regional_posteriors(z, regions["sets"], assumed)
            for name, (posterior,) in fits.items():
                found[name] = posterior.null_probability, bayesian_fdr(posterior.null_probability)
            for name, (against, q_value) in found.items():
                rows.setdefault(name, []).append(scored(against, q_value, shift != 0))
        print(design)
        for name, each in rows.items():
            mean, error = np.mean(each, axis=0), np.std(each, axis=0, ddof=1) / REPLICATES**0.5
            print(
                f"  {name}: {mean[0]:.1f} true calls, FDR {mean[1]:.3f} ± {error[1]:.3f}, "
                f"inside changed blocks {mean[2]:.3f}, AUC {mean[3]:.3f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
