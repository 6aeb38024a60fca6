"""Mean-variance regularisation beside scikit-learn's k-means, and whole runs of the t-MVR test.

    python benchmarks/mvr.py [--model14 FOLDER] [--dendritic FOLDER] [--large]

Each folder holds `matrix.tsv` and `samples.tsv`. Without the first, model 14 is simulated.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

from stagewise.arrays import FloatArray
from stagewise.config.resolve import default_options
from stagewise.methods.mvr.clusters import Search, row_moments
from stagewise.methods.mvr.similarity import squares_by_count, try_counts
from stagewise.pipeline.simulation import plan_scenarios
from stagewise.simulate.studies.mvr import STUDY
from timing import STAGEWISE, command_cost, compare

COUNTS = (2, 6, 10, 14, 18, 22, 26, 30)
STARTS, DRAWS, MOST = 100, 100, 30

# A fresh process has no reference curve in memory, and the call has yet to load Numba.
NORMALISE = """
import sys, time, numpy as np
from stagewise.config.resolve import default_options
from stagewise.methods.mvr.normalise import normalise_study
from stagewise.study import Study
study = Study.from_arrays(np.load(sys.argv[1]), np.repeat([0, 1], 5))
options, start = default_options("mvr_normalisation", reference_draws=100), time.process_time()
normalise_study(study, options, threads=1)
print(time.process_time() - start)
"""


def model14(**changes: object) -> FloatArray:
    scenario = plan_scenarios(STUDY, default_options("simulate"))["model14"].settings
    values: FloatArray = STUDY.generate({**scenario, **changes}, np.random.default_rng(1)).values
    return values


def children_seconds() -> float:
    """The processor time of all finished child processes, which a busy machine barely inflates."""
    times = os.times()
    return times.children_user + times.children_system


def peer(points: FloatArray, count: int) -> tuple[float, float]:
    """The best sum of squares of scikit-learn's random starts, and the processor time taken."""
    start = time.process_time()
    found = KMeans(count, init="random", n_init=STARTS, random_state=count).fit(points)
    return found.inertia_, time.process_time() - start


def normalisation(values: FloatArray, folder: Path) -> None:
    """Processor time and quality. The peer runs 8 of the 30 counts and 1 of the 100 draws."""
    rng = np.random.default_rng(1)
    noise = rng.standard_normal((len(values), 5))
    reference = squares_by_count(noise, MOST, rng)
    tasks = [("reference draw", noise, count, reference[count - 1]) for count in COUNTS]
    for group in (values[:, :5], values[:, 5:]):
        for trial in try_counts(group, Search(), rng):
            if (count := trial.plane.count) in COUNTS:
                rows = (group - trial.centre[:, None]) / trial.scale[:, None]
                tasks.append(("mean and SD", row_moments(group).plane, count, trial.plane.squares))
                tasks.append(("standardised rows", rows, count, trial.rows.squares))
    excess: dict[str, list[float]] = {}
    peer_seconds = 0.0
    for kind, points, count, ours in tasks:
        best, seconds = peer(points, count)
        excess.setdefault(kind, []).append(ours / best - 1)
        peer_seconds += seconds * MOST / len(COUNTS) * (DRAWS if points is noise else 1)

    np.save(folder / "model14.npy", values)
    command = [sys.executable, "-c", NORMALISE, str(folder / "model14.npy")]
    start = children_seconds()
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    seconds = sum(float(subprocess.check_output(command, env=one_thread)) for _ in range(3)) / 3
    compare("model 14, one core", seconds, "scikit-learn, scaled", peer_seconds, "2.7 s")
    print(f"  with starting Python and ending it: {(children_seconds() - start) / 3:.3g} s")
    for kind, shares in excess.items():
        print(
            f"  W of {kind} against {STARTS} random starts: {min(shares):+.2%} to "
            f"{max(shares):+.2%} (target: at most +1%)"
        )


def whole_run(name: str, inputs: Path, out: Path, target: str, *settings: str) -> None:
    command = [*STAGEWISE, "run", "--methods=mvr", "--cores=2", "--no-report", f"--out={out}"]
    files = ["--matrix", inputs / "matrix.tsv", "--samples", inputs / "samples.tsv"]
    start = children_seconds()
    cost = command_cost([*command, *files, *(f"--set={setting}" for setting in settings)])
    print(
        f"{name}: {cost.seconds:.0f} s ({children_seconds() - start:.0f} s of processor time), "
        f"{cost.megabytes:.0f} MB (target: {target})",
        flush=True,
    )


def write_large(folder: Path) -> None:
    matrix = pd.DataFrame(model14(features=60_000, group_sizes=[50, 50])).add_prefix("s")
    matrix.add_prefix("g", axis=0).round(3).rename_axis("feature").to_csv(
        folder / "matrix.tsv", sep="\t"
    )
    sheet = pd.DataFrame({"sample": matrix.columns, "group": np.repeat(["A", "B"], 50)})
    sheet.to_csv(folder / "samples.tsv", sep="\t", index=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model14", type=Path, help="one draw of model 14, 5 + 5 samples")
    parser.add_argument("--dendritic", type=Path, help="the paper's proteomics data")
    parser.add_argument("--large", action="store_true", help="also run 60,000 × 100 (minutes)")
    arguments = parser.parse_args()
    values = model14()
    if arguments.model14:
        values = pd.read_csv(arguments.model14 / "matrix.tsv", sep="\t", index_col=0).to_numpy()
    raw = "preprocess.transform=none"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with threadpool_limits(1):
            normalisation(values, folder)
        if arguments.dendritic:
            whole_run("dendritic with p-values", arguments.dendritic, folder / "a", "60 s", raw)
        if arguments.large:
            write_large(folder)
            whole_run("60,000 × 100 with p-values", folder, folder / "b", "300 s, 2 GB", raw)


if __name__ == "__main__":
    main()
