"""Error rate and power on real noise that played no part in designing any method.

The noise is that of 57 bladder arrays, run in five batches that no method is told of. Needs R with
the package bladderbatch.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from stagewise.config.resolve import default_options
from stagewise.pipeline.simulation import plan_scenarios
from stagewise.seeds import random_stream
from stagewise.simulate.studies.calibration import STUDY, count_calls
from stagewise.simulate.studies.calibration.data import simulate_experiment
from stagewise.simulate.summary import monte_carlo
from timing import r_output

REPLICATES = 100
DESIGNS: dict[str, dict[str, object]] = {
    "3+3": {"group_sizes": [3, 3], "effect": [2.0, 5.0]},
    "10+10": {"group_sizes": [10, 10], "effect": [1.0, 2.5]},
    "4x5": {"group_sizes": [5, 5, 5, 5]},
    "4x14": {"group_sizes": [14, 14, 14, 14], "effect": [0.6, 1.8]},
}


def main(folder: Path) -> None:
    r_output("bladder.R", folder / "residuals.txt")
    residuals = np.loadtxt(folder / "residuals.txt")
    shared = {"noise": "real", "features": 5000, "methods": ["zcut", "joint"]}
    own = {
        f"{name}_{changed:.0%}".rstrip("%"): shared | design | {"changed": changed}
        for name, design in DESIGNS.items()
        for changed in (0.0, 0.05)
    }
    plans = plan_scenarios(STUDY, default_options("simulate", scenarios=own, only=list(own)))
    for name, plan in plans.items():
        rows = []
        for replicate in range(REPLICATES):
            rng = random_stream(1, "other noise", name, replicate)
            data = simulate_experiment(plan.settings, rng, residuals)
            for method, outcome in STUDY.fit(data, plan.settings, replicate).items():
                rows.append({"method": method} | count_calls(outcome.calls, data.truth))
        scores = pd.DataFrame(rows)
        summary = monte_carlo(scores, ["method"], list(scores.columns.drop("method")))
        print(name, summary.round(3).to_string(index=False), sep="\n", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
