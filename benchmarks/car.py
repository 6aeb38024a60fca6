"""Both models of car at the paper's largest size, and the sampler beside JAGS.

    python benchmarks/car.py

Times are CPU seconds, after the one-off compilation. Needs JAGS and R's rjags.
"""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from stagewise.linear.residuals import standardised_residuals
from stagewise.methods.car.chains import run_chain
from stagewise.methods.car.field import car_field
from stagewise.methods.car.graphs import chain_graph, set_graph
from stagewise.methods.car.regional import regional_posteriors
from stagewise.methods.car.regions import regions_of
from stagewise.methods.car.sampled_fit import bulk_ess, combine
from stagewise.methods.scott_berger.inclusion import PARAMETERS, CarPrior, z_scores
from stagewise.simulate.studies.car import adjacency
from stagewise.study import Study
from timing import compare, r_output

ALPHA, JAGS_SWEEPS = 150, 5000


def beside_jags() -> None:
    """Both start in the mode with signal, and only the sweeps after the burn-in count for JAGS."""
    rng = np.random.default_rng(1)
    z = adjacency(1000, 5, 1.0, rng).z
    field, prior = car_field(chain_graph(1000, [np.arange(1000)], [1.0]), 0), CarPrior(ALPHA)
    run_chain(z, field, prior, rng, sweeps=100, burn_in=100, with_signal=True)
    start = time.process_time()
    ours = run_chain(z, field, prior, rng, sweeps=20_000, burn_in=2000, with_signal=True).draws
    our_seconds = time.process_time() - start
    with tempfile.TemporaryDirectory() as folder:
        scores, out = Path(folder, "z.txt"), Path(folder, "draws.txt")
        np.savetxt(scores, z)
        jags_seconds = float(r_output("car_jags.R", scores, out, ALPHA, 500, JAGS_SWEEPS))
        jags = np.loadtxt(out)
    costs = []
    for name, own, peer in zip(PARAMETERS, ours.T, jags.T, strict=True):
        sizes = bulk_ess(own[None]), bulk_ess(peer[None])
        costs.append((our_seconds / sizes[0], jags_seconds / sizes[1]))
        print(
            f"{name}: mean {own.mean():.4f}, ESS {sizes[0]:.0f} in {our_seconds:.1f} s; "
            f"JAGS {peer.mean():.4f}, ESS {sizes[1]:.0f} in {jags_seconds:.1f} s"
        )
    slowest = np.max(costs, axis=0)
    compare("An effective sample of the slowest parameter", slowest[0], "JAGS", slowest[1], "50x")


def largest_fit() -> None:
    """22,283 features, of which 90% lie in one of 24 chromosomes and one of its 295 bands."""
    size, rng = 22_283, np.random.default_rng(1)
    band = np.where(rng.random(size) < 0.9, rng.integers(295, size=size), -1)
    chromosome = np.where(band < 0, -1, 24 * (band.clip(0) / 295) ** 1.5 // 1)
    sets = [np.flatnonzero(band == n) for n in range(295)]
    sets += [np.flatnonzero(chromosome == n) for n in range(24)]
    noise = rng.standard_normal(size)
    signal = 4.0 * np.isin(band, [100, 294]) * (rng.random(size) < 0.5)
    z = noise + signal
    start = time.process_time()
    field = car_field(set_graph(size, sets), 1)
    chain = run_chain(z, field, CarPrior(), rng, sweeps=10_000, burn_in=25_000, with_signal=True)
    combine(z, [chain])
    seconds = time.process_time() - start
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"22,283 features, 319 sets, 35,000 sweeps: {seconds:.1f} s (target: 30 s), "
        f"{seconds / size / 35_000 * 1e9:.0f} ns a feature and sweep, {megabytes:.0f} MB "
        "(target: 1 GB)"
    )
    # The regional model also needs the residuals; the sampler is given the scores ready-made.
    groups = np.repeat([0, 1], 15)
    values = rng.standard_normal((size, 30)) + np.outer(signal * np.sqrt(2 / 15), groups)
    study = Study.from_arrays(values, groups)
    graphs = {"sets": set_graph(size, sets), "w1": chain_graph(size, [np.argsort(band)], [1.0])}
    regions_of(chain_graph(9, [np.arange(9)], [1.0]))
    for name, graph in graphs.items():
        start = time.process_time()
        members, scores = regions_of(graph).members, z_scores(study, False).z[:, 0]
        regional_posteriors(scores, members, standardised_residuals(study), (1, 150, 1000))
        ours = time.process_time() - start
        compare(f"The regional model, {name}", ours, "one chain on the sets", seconds, "1x")


if __name__ == "__main__":
    beside_jags()
    largest_fit()
