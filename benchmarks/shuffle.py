"""What the shuffle check adds to the example, and how often it flags on simulated data."""

import os
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from stagewise.config.resolve import default_options
from stagewise.methods import get_method
from stagewise.shuffle.judge import CallCounts, judge
from stagewise.shuffle.labels import choose_shuffles
from stagewise.shuffle.refit import count_calls
from stagewise.study import Study
from stagewise.threshold.rule import Rule
from timing import STAGEWISE, command_cost

FEATURES, REPLICATES, SHUFFLES = 1_000, 10, 10
DESIGNS = {"3 + 3": (3, 3), "4 pairs": (4, 4), "3 + 3 + 3": (3, 3, 3), "15 + 15": (15, 15)}


def children_cpu() -> float:
    return os.times().children_user + os.times().children_system


def added_time(folder: Path) -> None:
    """Two runs up to the check's table, which leaves out the figures and the report."""
    seconds, cpu = {}, {}
    for enabled in ("false", "true"):
        command = [*STAGEWISE, "demo", "--methods", "zcut,zcut_published", "--cores", 2]
        command += ["--set", f"shuffle.enabled={enabled}", "--out", folder / enabled]
        before = children_cpu()
        seconds[enabled] = command_cost([*command, "--", "run.json", "shuffle_check.tsv"]).seconds
        cpu[enabled] = children_cpu() - before
    print((folder / "true" / "shuffle_check.tsv").read_text(encoding="utf-8"), end="")
    print(
        f"with the check: {seconds['true']:.1f} s; without: {seconds['false']:.1f} s; "
        f"added: {seconds['true'] - seconds['false']:.1f} s (target: at most 10), "
        f"and {cpu['true'] - cpu['false']:.1f} s of CPU"
    )


def simulate(rng: np.random.Generator, design: str, changed: float) -> Study:
    """A share of the features changes by 6 SDs either way, in every level after the first."""
    groups = np.repeat(np.arange(len(DESIGNS[design])), DESIGNS[design])
    effect = rng.choice([-6, 0, 6], (FEATURES, 1), p=[changed / 2, 1 - changed, changed / 2])
    values = rng.standard_normal((FEATURES, len(groups))) + effect * (groups > 0)
    study = Study.from_arrays(values / np.sqrt(rng.chisquare(6, (FEATURES, 1))), groups)
    if design != "4 pairs":
        return study
    pairs = np.arange(8) % 4
    paired = replace(study.design, blocks=pairs, covariates=np.eye(4)[pairs, 1:])
    return replace(
        study, design=paired, values=study.values + rng.normal(size=(FEATURES, 4))[:, pairs]
    )


def is_flagged(study: Study, name: str, seed: int) -> bool:
    labels = np.vstack([study.design.groups, choose_shuffles(study.design, SHUFFLES, seed)])
    method, options = get_method(name), default_options(name)
    calls = count_calls(study, labels, method, options, Rule(), [0.05], seed).at(0.05)
    tally = CallCounts(study.design.levels.compared, calls[0], calls[1:])
    return bool(judge({name: tally}, 0.05, SHUFFLES).flagged)


def flag_rates() -> None:
    for design in DESIGNS:
        for changed in (0.0, 0.5):
            studies = [
                simulate(np.random.default_rng(r), design, changed) for r in range(REPLICATES)
            ]
            flags = sum(is_flagged(study, "zcut", seed) for seed, study in enumerate(studies))
            print(f"{design}, {changed:.0%} changed: zcut flagged in {flags} of {REPLICATES}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        added_time(Path(scratch))
    flag_rates()
