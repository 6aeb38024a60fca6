"""False calls of the interaction test when the example's patients are put in groups at random."""

import numpy as np
import pandas as pd

from stagewise.config.resolve import default_options
from stagewise.error_rates import benjamini_hochberg
from stagewise.ingest.frames import study_from_frames
from stagewise.locations import EXAMPLE
from stagewise.methods.interaction import METHOD

DRAWS, PERMUTATIONS = 60, 100


def main() -> None:
    matrix = pd.read_csv(EXAMPLE / "matrix.tsv.xz", sep="\t", index_col=0)
    symbols = pd.read_csv(EXAMPLE / "features.tsv", sep="\t", index_col=0)[["symbol"]].dropna()
    matrix = matrix.loc[symbols.index[symbols["symbol"].duplicated(keep=False)]]
    rng = np.random.default_rng(0)
    print("Draws with any call at FDR 0.05, by the default, FGen's permutations and moderated F")
    for title, lines, replicates, column in (
        ("probe set × 2 groups of 3", 2, 3, {"gene_column": "symbol"}),
        ("probe set × 4 groups of 10", 4, 10, {"gene_column": "symbol"}),
        ("2 × 2 cells of 3", 2, 6, {"second_factor": "treatment"}),
    ):
        options, with_calls = (
            default_options("interaction", permutations=PERMUTATIONS, **column),
            [],
        )
        for draw in range(DRAWS):
            chosen = matrix[rng.choice(matrix.columns, lines * replicates, replace=False)]
            places = pd.Series(range(chosen.shape[1]), index=chosen.columns)
            sheet = pd.DataFrame({"treatment": places % 2})
            study = study_from_frames(chosen, places // replicates, samples=sheet, features=symbols)
            fit = METHOD.fit(study, options, draw, 1)
            assert fit.p_value is not None
            p_values = (fit.p_value, fit.columns["p_FGen"], fit.columns["p_moderated_F"])
            with_calls.append([(benjamini_hochberg(p[:, 0]) <= 0.05).any() for p in p_values])
        print(f"{title}: {', '.join(map(str, np.sum(with_calls, axis=0)))} of {DRAWS}", flush=True)


if __name__ == "__main__":
    main()
