"""Subjects and quality weights on real studies, beside lmerTest and limma.

The argument is the folder that holds tb_repeated and yeast48.
"""

import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stagewise.arrays import IntArray
from stagewise.config.resolve import default_options
from stagewise.ingest.frames import study_from_frames
from stagewise.linear.strata import consensus_correlation
from stagewise.methods import get_method
from stagewise.preprocess.prepare import prepare
from stagewise.study import Study
from stagewise.threshold.decide import call_matrix
from stagewise.threshold.rule import rule_for
from timing import compare, r_output

SHUFFLES, PLANTINGS, PLANTED_GENES, LMER_GENES = 100, 200, 2000, 100
SUBJECT = {"covariates": ["treatment"], "subject": "donor"}


def read(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    counts = pd.read_csv(folder / "matrix.tsv.gz", sep="\t", index_col=0)
    return counts, pd.read_csv(folder / "samples.tsv", sep="\t", index_col=0).loc[counts.columns]


def prepared(
    counts: pd.DataFrame, sheet: pd.DataFrame, group: str, design: dict[str, Any], **changes: str
) -> Study:
    study = study_from_frames(counts, sheet[group], samples=sheet, config={"design": design})
    return prepare(study, default_options("preprocess", **changes))


def calls(study: Study, **design: Any) -> IntArray:
    """zcut's calls in the first contrast, with some fields of the design changed."""
    method = get_method("zcut")
    study = replace(study, design=replace(study.design, **design))
    fit = method.fit(study, default_options("zcut"), 1, 1)
    return call_matrix(fit, rule_for(default_options("threshold"), method.threshold))[:, 0]


def speed(study: Study, sheet: pd.DataFrame) -> None:
    """CPU time of the whole zcut fit, beside only the peers' variance components."""
    with tempfile.TemporaryDirectory() as folder:
        for name, table in {"values": study.values, "weights": study.weights}.items():
            pd.DataFrame(table).to_csv(f"{folder}/{name}.csv", index=False)
        sheet.to_csv(f"{folder}/samples.csv")
        common, rho, own = map(float, r_output("subjects.R", folder, LMER_GENES).split())
    times = []
    for _ in range(3):
        start = time.process_time()
        calls(study)
        times.append(time.process_time() - start)
    compare("zcut with subjects", min(times), "lmerTest", own * len(study.values), "100")
    compare("zcut with subjects", min(times), "duplicateCorrelation", common, "5")
    design = study.design
    assert design.subjects is not None
    ours = consensus_correlation(
        study.values, design.model_matrix(), study.weights, design.subjects
    )
    print(f"consensus correlation: {ours:.5f}; limma: {rho:.5f}")


def shuffled_status(counts: pd.DataFrame, sheet: pd.DataFrame) -> None:
    rng, status = np.random.default_rng(1), sheet.groupby("donor")["status"].first()
    found = []
    for _ in range(SHUFFLES):
        dealt = sheet["donor"].map(dict(zip(status.index, rng.permutation(status), strict=True)))
        study = prepared(counts, sheet.assign(status=dealt), "status", SUBJECT)
        found.append([np.count_nonzero(calls(study, **d)) for d in ({}, {"subjects": None})])
    for name, made in zip(("with", "without"), np.transpose(found), strict=True):
        print(
            f"status shuffled, {name} --subject: {np.mean(made > 0):.0%} call, up to {made.max()}"
        )


def planted(study: Study, sheet: pd.DataFrame, donors: int, between: bool) -> None:
    """Random donors, labels and genes, a tenth of them changed by 1 to 3 SDs at 4 + 4."""
    assert study.design.subjects is not None
    assert study.weights is not None
    noise, infected = study.values.copy(), (sheet["treatment"] == "infect").to_numpy()
    for side in (infected, ~infected):
        noise[:, side] -= noise[:, side].mean(axis=1, keepdims=True)
    pairs = np.argsort(study.design.subjects, kind="stable").reshape(-1, 2)
    subjects, rng = np.repeat(np.arange(2 * donors), 2), np.random.default_rng(donors)
    status, treated = subjects // donors, np.tile([0, 1], 2 * donors)
    tested, other = (status, treated) if between else (treated, status)
    found = []
    for _ in range(PLANTINGS):
        columns = rng.permuted(rng.permutation(pairs)[: 2 * donors], axis=1).ravel()
        rows = rng.permutation(len(noise))[:PLANTED_GENES]
        truth = rng.choice([-1, 0, 1], len(rows), p=[0.05, 0.9, 0.05])
        size = truth * rng.uniform(1, 3, len(rows)) * noise[rows].std(axis=1) * np.sqrt(4 / donors)
        small = Study.from_arrays(noise[np.ix_(rows, columns)] + np.outer(size, tested), tested)
        small = replace(small, weights=study.weights[np.ix_(rows, columns)])
        fit = partial(calls, small, subjects=subjects, covariates=other[:, None] - 0.5)
        lists = [fit(), fit(subject_variance="common")]
        if not between:
            lists.append(fit(subjects=None, covariates=np.eye(2 * donors)[subjects][:, 1:]))
        true = np.array([np.sum(made * truth > 0) for made in lists])
        total = np.count_nonzero(lists, axis=1)
        found.append([(total - true) / np.maximum(total, 1), true])
    (fdr, true_calls), error = np.mean(found, axis=0), np.std(found, axis=0)[0] / PLANTINGS**0.5
    for at, name in enumerate(("shrunk", "common", "paired")[: len(fdr)]):
        print(
            f"{donors} + {donors} donors, {'between' if between else 'within'}, {name}: FDR "
            f"{fdr[at]:.3f} ± {error[at]:.3f}, {true_calls[at]:.0f} true calls",
            flush=True,
        )


def main(data: Path) -> None:
    counts, sheet = read(data / "tb_repeated")
    study = prepared(counts, sheet, "status", SUBJECT)
    speed(study, sheet)
    for design in ({"covariates": ["status"], "subject": "donor"}, {"covariates": ["donor"]}):
        made = np.count_nonzero(calls(prepared(counts, sheet, "treatment", dict(design))))
        print(f"treatment with {design}: {made:,} calls", flush=True)
    shuffled_status(counts, sheet)
    for donors in (4, 12):
        for between in (True, False):
            planted(study, sheet, donors, between)

    counts, sheet = read(data / "yeast48")
    weights = prepared(counts, sheet, "group", {}, quality_weights="sample").quality_weights
    assert weights is not None
    excluded = sheet["bad_replicate"].to_numpy()[np.argsort(weights)[:10]].sum()
    print(f"yeast48: {excluded} of the ten lowest weights go to excluded replicates")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
