"""The realised FDR, at a nominal 0.05, of each adjustment and of Welch's test and SAM.

Where nothing changes, the FDR is the share of studies with any call.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from stagewise.arrays import BoolArray, FloatArray
from stagewise.fit.moderated_t import moderated_t
from stagewise.fit.result import Fit
from stagewise.linear.least_squares import summarise
from stagewise.locations import EXAMPLE
from stagewise.methods.sam.statistics import sam
from stagewise.methods.welch.statistics import welch
from stagewise.seeds import random_stream
from stagewise.study import Study
from stagewise.threshold.adjust import ADJUSTMENTS
from stagewise.threshold.decide import call_matrix
from stagewise.threshold.rule import Rule

FEATURES = 2000
STUDIES = 300
SHIFT = 3

Calls = Mapping[str, BoolArray]


def adjustments(changed: int, rng: np.random.Generator) -> Calls:
    """Independent z-tests."""
    z = rng.standard_normal((FEATURES, 1))
    z[:changed] += SHIFT
    fit = Fit(z, z, 2 * special.ndtr(-np.abs(z)))
    return {name: call_matrix(fit, Rule(adjustment=name)) != 0 for name in ADJUSTMENTS}


def methods(
    sizes: tuple[int, int], real: FloatArray | None, changed: int, rng: np.random.Generator
) -> Calls:
    """Normal noise with varied SDs, or random features and samples of `real`."""
    groups = np.repeat([0, 1], sizes)
    if real is None:
        sd = np.sqrt(4 / rng.chisquare(4, FEATURES))
        values = sd[:, None] * rng.standard_normal((FEATURES, len(groups)))
    else:
        rows = real[rng.choice(len(real), FEATURES, replace=False)]
        sd, values = (
            rows.std(axis=1, ddof=1),
            rows[:, rng.permutation(rows.shape[1])[: len(groups)]],
        )
    values[:changed] += np.outer(SHIFT * sd[:changed] * rng.choice([-1, 1], changed), groups)
    design = Study.from_arrays(values, groups).design
    fits = {
        "sam": sam(values, design, int(rng.integers(2**31)), permutations=100),
        "welch": welch(values, design),
        "moderated_t": moderated_t(summarise(values, design)),
    }
    calls = {name: call_matrix(fit, Rule()) != 0 for name, fit in fits.items()}
    return calls | {"sam published": fits["sam"].columns["published_q_value"] <= Rule.fdr}


def report(title: str, changed: int, run: Callable[[int, np.random.Generator], Calls]) -> None:
    studies = [run(changed, random_stream(1, title, changed, k)) for k in range(STUDIES)]
    print(f"{title}, {changed} of {FEATURES} changed")
    for name in studies[0]:
        calls = np.hstack([study[name] for study in studies])
        false_share = calls[changed:].sum(axis=0) / np.maximum(calls.sum(axis=0), 1)
        error = false_share.std(ddof=1) / np.sqrt(STUDIES)
        true_calls = calls[:changed].sum() / STUDIES
        print(
            f"  {name:14} FDR {false_share.mean():.3f} ± {error:.3f}, {true_calls:.0f} true calls"
        )


def main() -> None:
    for changed in (0, 100, 1000):
        report("z-tests", changed, adjustments)
    sheet = pd.read_csv(EXAMPLE / "samples.tsv", sep="\t", dtype=str).query("group == 'B2'")
    real = pd.read_csv(EXAMPLE / "matrix.tsv.xz", sep="\t", index_col=0)[sheet["sample"]].to_numpy()
    designs = [((3, 3), None), ((3, 3), real), ((8, 8), real)]
    for sizes, noise in designs:
        title = f"{sizes[0]} + {sizes[1]}, {'normal' if noise is None else 'real'} noise"
        for changed in (0, 200):
            report(title, changed, partial(methods, sizes, noise))
    report("3 + 20, normal noise", 0, partial(methods, (3, 20), None))


if __name__ == "__main__":
    main()
