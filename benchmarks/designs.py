"""Designs: the cost of more contrasts, and the FDR for an interaction beside large main effects."""

import warnings
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

import stagewise
from stagewise.config.resolve import default_options
from stagewise.ingest.frames import study_from_frames
from stagewise.locations import EXAMPLE
from stagewise.methods import get_method
from timing import best_time, compare

RUNS, FEATURES, CHANGED = 100, 3000, 150


def cost_of_contrasts() -> None:
    rng, names = np.random.default_rng(1), [f"s{at}" for at in range(104)]
    matrix = pd.DataFrame(rng.standard_normal((59_618, 104)), columns=names)
    sheet = pd.DataFrame({"group": rng.permutation(list("ABCDE") * 21)[:104]}, names)
    ten = {f"{b}_{a}": f"{b} - {a}" for a, b in combinations("ABCDE", 2)}
    for method in ("moderated_t", "zcut"):
        fit, options = get_method(method).fit, default_options(method)
        whole, alone = [], []
        for asked in (ten, {"B_A": "B - A"}):
            given = {"samples": sheet, "config": {"design": {"contrasts": asked}}}
            whole.append(best_time(partial(stagewise.analyze, matrix, method=method, **given), 7))
            study = study_from_frames(matrix, None, **given)
            alone.append(best_time(partial(fit, study, options, 1, 1), 7))
        for what, times in (("analyze", whole), ("the fit", alone)):
            compare(f"{method}, {what}, ten contrasts", times[0], "one", times[1], "at most 1.5")


def interaction_beside_main_effects(size: int) -> None:
    """2 × 2 × `size` leukaemias of one stage: the noise is real, and the labels mean nothing."""
    noise = pd.read_csv(EXAMPLE / "matrix.tsv.xz", sep="\t", index_col=0)
    stage = pd.read_csv(EXAMPLE / "samples.tsv", sep="\t", dtype=str).set_index("sample")["group"]
    first, second = np.divmod(np.arange(4 * size) // size, 2)
    batch = np.arange(4 * size) % 4
    columns = {"a": first, "b": second, "batch": batch}
    found: dict[str, list[tuple[float, int]]] = {"zcut": [], "interaction": []}
    for run in range(RUNS):
        rng = np.random.default_rng([2, run])
        samples = rng.choice(stage.index[stage == "B2"], 4 * size, replace=False)
        matrix = noise[samples].sample(FEATURES, random_state=rng)
        sd = matrix.std(axis=1).to_numpy()[:, None]
        others = np.vstack([first, second, np.eye(4)[batch].T])
        effects = rng.normal(0, 3, (FEATURES, 6)) * (rng.random((FEATURES, 1)) < 0.5) @ others
        effects[:CHANGED] += rng.choice([-4, 4], (CHANGED, 1)) * first * second
        matrix, sheet = matrix + sd * effects, pd.DataFrame(columns, samples)
        crossed = {"c": "(a[1]:b[1] - a[1]:b[0]) - (a[0]:b[1] - a[0]:b[0])"}
        results = {
            "zcut": stagewise.analyze(
                matrix, samples=sheet, formula="~ a * b + batch", contrasts=crossed
            ),
            "interaction": stagewise.analyze(
                matrix,
                sheet["a"],
                method="interaction",
                covariates=sheet["batch"],
                samples=sheet,
                config={"interaction": {"second_factor": "b", "permutations": 100}},
            ),
        }
        for method, result in results.items():
            called = result.table["call"].to_numpy() != 0
            found[method].append(
                (called[CHANGED:].sum() / max(called.sum(), 1), called[:CHANGED].sum())
            )
    for method, runs in found.items():
        rates, true = np.array(runs).T
        error = rates.std(ddof=1) / np.sqrt(RUNS)
        print(f"{method}, {size}: FDR {rates.mean():.3f} ± {error:.3f}, {true.mean():.0f} true")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    cost_of_contrasts()
    for replicates in (4, 8):
        interaction_beside_main_effects(replicates)
