"""`joint` beside voom with and without sva, on real counts with effects planted by thinning.

Usage: joint_sva.py DATA_FOLDER [SEED]. The folder is that of real_data.py. Needs R with edgeR and
sva. Binomial thinning (Gerard 2020) changes the expected counts and keeps the real noise.
"""

import sys
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from joint_real_signal import analysed, by_level
from real_data import read
from stagewise.seeds import random_stream
from stagewise.simulate.studies.calibration import count_calls
from stagewise.simulate.studies.calibration.data import PATTERNS
from timing import r_output

RUNS, FEATURES, EFFECT_SD = 12, 3_000, 0.8


@dataclass(frozen=True)
class Setting:
    """Samples that the query `alike` picks are dealt to groups of `sizes` at random."""

    folder: str
    alike: str
    sizes: tuple[int, ...]
    changed: float = 0.1


SETTINGS = (
    Setting("pickrell", "sex == sex", (5, 5)),
    Setting("pickrell", "sex == sex", (15, 15)),
    Setting("pickrell", "sex == sex", (8, 8, 8, 8)),
    Setting("pickrell", "sex == sex", (10, 10), 0.5),
    Setting("yeast48", "group == 'Snf2'", (5, 5)),
    Setting("yeast48", "group == 'Snf2'", (15, 15)),
    Setting("yeast48", "group == 'Snf2'", (5, 5, 5, 5)),
)


def thinned(
    counts: pd.DataFrame, setting: Setting, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.Series, pd.DataFrame]:
    """Counts, groups and each contrast's true sign. Log2 effects are normal around zero."""
    levels, changed = len(setting.sizes), round(setting.changed * FEATURES)
    counts = counts.sample(FEATURES, random_state=rng)
    counts = counts.sample(sum(setting.sizes), axis=1, random_state=rng)
    groups, effects = np.repeat(np.arange(levels), setting.sizes), np.zeros((FEATURES, levels))
    size = np.abs(rng.normal(0, EFFECT_SD, (changed, 1)))
    effects[:changed, 1:] = PATTERNS["staged"](changed, levels - 1, rng) * size
    kept = np.exp2(effects - effects.max(axis=1, keepdims=True))[:, groups]
    return (
        pd.DataFrame(rng.binomial(counts, kept), counts.index, counts.columns),
        pd.Series(groups.astype(str), counts.columns),
        pd.DataFrame(np.sign(effects[:, 1:]), counts.index),
    )


def compare(root: Path, setting: Setting, seed: int, scratch: Path) -> None:
    sheet = read(root / setting.folder, "samples").query(setting.alike)
    counts = read(root / setting.folder, "matrix")[sheet.index]
    counts = counts[counts.mean(axis=1) > 10]
    rows, truths = [], []
    for run in range(RUNS):
        rng = random_stream(seed, "thinning", str(setting), run)
        matrix, groups, truth = thinned(counts, setting, rng)
        matrix.to_csv(scratch / f"{run}.tsv", sep="\t")
        calls = by_level(analysed(matrix, groups, "joint"), "call").reindex(truth.index).fillna(0)
        rows.append({"method": "joint"} | count_calls(calls.to_numpy(), truth.to_numpy()))
        truths.append(truth.to_numpy())
    r_output("joint_sva.R", scratch, RUNS, *setting.sizes)
    for method in ("voom", "sva"):
        for run, signs in enumerate(truths):
            found = np.loadtxt(scratch / f"{run}.{method}", dtype=int, ndmin=2)
            rows.append({"method": method} | count_calls(found, signs))
    scores = pd.DataFrame(rows).groupby("method", sort=False)
    cells = [
        f"{method} {runs['true_calls'].mean():.0f} true, FDR {runs['fdr'].mean():.3f} ± "
        f"{runs['fdr'].sem():.3f}"
        for method, runs in scores
    ]
    print(f"{setting.folder} {setting.sizes} {setting.changed:.0%}:", "; ".join(cells), flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", UserWarning)
    with tempfile.TemporaryDirectory() as folder:
        for each in SETTINGS:
            compare(Path(sys.argv[1]), each, int(sys.argv[2]) if sys.argv[2:] else 1, Path(folder))
