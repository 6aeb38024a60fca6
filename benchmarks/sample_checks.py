"""How often a planted swap is named, or one is claimed in vain: docs/evidence/samples.md.

Usage: sample_checks.py DATA_FOLDER [DRAWS]
"""

import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import stagewise
from real_data import read
from stagewise.seeds import random_stream

SIZES = (3, 5)
STUDIES = (
    ("yeast48", "group", "apart"),
    ("tb_repeated", "treatment", "apart"),
    ("tb_repeated", "treatment", "paired"),
    ("bottomly", "strain", "apart"),
    ("tb_hiv", "group", "apart"),
    ("yeast48", "group", "null"),
    ("leukemia_stages", "group", "null"),
)


def drawn(
    sheet: pd.DataFrame, column: str, kind: str, size: int, rng: np.random.Generator
) -> pd.DataFrame:
    """A sheet of two groups, the first in its first `size` rows."""
    levels = sorted(set(sheet[column]))[:2]
    if kind == "paired":
        donors = rng.choice(sheet["donor"].unique(), size, replace=False)
        chosen = sheet[sheet["donor"].isin(donors)].sort_values(column, kind="stable")
        return pd.DataFrame({"group": chosen[column], "donor": chosen["donor"]})
    pools = [sheet.index[sheet[column] == level] for level in levels]
    if kind == "null":
        names = rng.choice(pools[0], 2 * size, replace=False)
    else:
        names = np.concatenate([rng.choice(pool, size, replace=False) for pool in pools])
    return pd.DataFrame({"group": np.repeat(["a", "b"], size)}, names)


def named(matrix: pd.DataFrame, sheet: pd.DataFrame) -> set[str]:
    """The samples that a run calls mislabelled."""
    result = stagewise.analyze(
        matrix[sheet.index],
        sheet["group"],
        covariates=sheet.get("donor"),
        method="moderated_t",
        config={"preprocess": {"scale": "auto"}},
    )
    texts = [note.text for note in result.notes if "mislabelled" in note.text]
    return set(re.findall(r'"([^"]+)" \(labelled', " ".join(texts)))


def main(root: Path, draws: int) -> None:
    warnings.simplefilter("ignore", UserWarning)
    print("| data | size | swap named | claimed without a swap |\n| --- | --- | --- | --- |")
    for folder, column, kind in STUDIES:
        matrix, whole = read(root / folder, "matrix"), read(root / folder, "samples", dtype=str)
        for size in SIZES:
            found = claimed = 0
            for draw in range(draws):
                rng = random_stream(1, "sample checks", folder, kind, size, draw)
                sheet = drawn(whole, column, kind, size, rng)
                claimed += bool(named(matrix, sheet))
                if kind != "null":
                    pair = list(sheet.index[[rng.integers(size), size + rng.integers(size)]])
                    sheet.loc[pair, "group"] = sheet.loc[pair[::-1], "group"].to_numpy()
                    found += named(matrix, sheet) == set(pair)
            title = f"`{folder}`" + {"paired": ", paired", "null": ", one group split"}.get(
                kind, ""
            )
            share = "–" if kind == "null" else f"{found / draws:.0%}"
            print(f"| {title} | {size} + {size} | {share} | {claimed / draws:.0%} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 100)
