"""True and false findings of the ranked tests on real studies, beside camera and preranked GSEA.

Usage: gene_set_errors.py DATA_FOLDER [--runs N] [--gsea-runs N] [--seed N] [--only TEXT]
It prints the table in docs/evidence/gene-sets.md. GSEA needs `pip install gseapy`, which
stagewise itself does not.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from real_data import read
from real_data_sets import Relabel, shuffled, split
from stagewise.config.resolve import resolve_config
from stagewise.ingest.frames import study_from_frames
from stagewise.ingest.lists import GeneSet, as_gene_sets, read_gene_sets
from stagewise.locations import EXAMPLE
from stagewise.pathways.ranked import ranked_tests
from stagewise.pathways.ranking import GeneSetTests
from stagewise.preprocess.prepare import prepare
from stagewise.seeds import random_stream
from stagewise.study import Study

Sets = Mapping[str, GeneSet]
TESTS: dict[str, dict[str, Any]] = {
    "two-part": {},
    "camera": {"test": "camera"},
    "camera, 0.01": {"test": "camera", "correlation": 0.01},
}
KINDS = ("hallmark", "GO", "co-expressed")


@dataclass(frozen=True)
class Case:
    """A way of labelling a data set's samples, and the sets to test.

    A run is a finding if it calls all of `known` upwards, or without any, if it calls some set.
    """

    title: str
    folder: str
    relabel: Relabel
    design: Mapping[str, Any] = field(default_factory=dict)
    kinds: tuple[str, ...] = KINDS
    known: tuple[str, ...] = ()
    once: bool = False
    renamed: bool = False


def labelled(column: str) -> Relabel:
    return lambda sheet, rng: sheet[column]


def three_donors(sheet: pd.DataFrame, rng: np.random.Generator) -> pd.Series:
    chosen = rng.choice(sheet["donor"].unique(), 3, replace=False)
    return (sheet["treatment"] == "infect").astype(str)[sheet["donor"].isin(chosen)]


def permuted(sheet: pd.DataFrame, rng: np.random.Generator) -> pd.Series:
    return pd.Series(rng.permutation(sheet["group"]), sheet.index)


def known(*names: str, once: bool = True) -> dict[str, Any]:
    return {"kinds": ("hallmark",), "known": tuple(f"HALLMARK_{n}" for n in names), "once": once}


PAIRED = {"covariates": ["donor"]}
F_TEST = {"formula": "~ label", "tests": {"any": "label"}}
INFLAMED = known("TNFA_SIGNALING_VIA_NFKB", "INFLAMMATORY_RESPONSE", once=False)
PLANTED: dict[str, Any] = {"kinds": ("planted",), "known": ("0",)}
RENAMED: dict[str, Any] = {"kinds": KINDS[:2], "renamed": True}
UNINFECTED, WILD_TYPE = "treatment == 'noninf'", "group == 'WT' and bad_replicate == 'FALSE'"
COHORTS = {"tb_repeated": UNINFECTED, "leukemia_stages": "group == 'B2'"}
CASES = (
    Case("3 donors, paired", "tb_repeated", three_donors, PAIRED, **INFLAMED),
    Case("3 donors, as subjects", "tb_repeated", three_donors, {"subject": "donor"}, **INFLAMED),
    Case("CD14+", "kang_muscat", labelled("condition"), **known("INTERFERON_ALPHA_RESPONSE")),
    Case("all", "tb_hiv", labelled("group"), **known("IL6_JAK_STAT3_SIGNALING")),
    Case(
        "paired", "airway", labelled("dex"), {"covariates": ["celltype"]}, **known("ADIPOGENESIS")
    ),
    Case("12 + 12", "leukemia_stages", split("group == 'B2'", 12), **PLANTED),
    Case("12 + 12", "yeast48", split(WILD_TYPE, 12), **PLANTED),
    *(
        Case(f"null {size} + {size}", folder, split(alike, size))
        for folder, alike in COHORTS.items()
        for size in (3, 8)
    ),
    Case("null 3 + 3", "yeast48", split(WILD_TYPE, 3), kinds=KINDS[2:]),
    Case("null F test", "leukemia_stages", permuted, F_TEST),
    Case(
        "null between donors",
        "tb_repeated",
        shuffled("status", "donor"),
        {"subject": "donor", "covariates": ["treatment"]},
    ),
    Case("names shuffled", "tb_repeated", three_donors, PAIRED, **RENAMED),
    Case("names shuffled", "pickrell", labelled("sex"), **RENAMED),
    Case("names shuffled, F test", "leukemia_stages", labelled("group"), F_TEST, **RENAMED),
)


@cache
def files(data: Path, name: str) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame | None]:
    """A data set's matrix, sheet and symbols. Cells are summed to their libraries."""
    folder = data / name
    if name == "airway":
        matrix = pd.read_csv(folder / "counts.csv.gz", index_col=0)
        sheet = pd.read_csv(folder / "samples.csv", index_col=0)
    else:
        matrix, sheet = read(folder, "matrix"), read(folder, "samples", dtype=str)
    if name == "kang_muscat":
        sheet = sheet.query("cell_type == 'CD14+ Monocytes'")
        matrix = matrix[sheet.index].T.groupby(sheet["library"]).sum().T
        sheet = sheet.groupby("library").first()
    if any(folder.glob("features*")):
        return matrix, sheet, read(folder, "features", dtype=str)
    is_ensembl = matrix.index[0].startswith("ENSG")
    return matrix, sheet, read(data / "gene_sets", "human_symbols") if is_ensembl else None


def studies(case: Case, data: Path, runs: int, seed: int) -> Iterator[Study]:
    matrix, sheet, features = files(data, case.folder)
    settings = resolve_config({"design": dict(case.design)})
    for run in range(1 if case.once else runs):
        rng = random_stream(seed, case.title, run)
        groups = case.relabel(sheet, rng).rename("label")
        frames = {"samples": sheet.loc[groups.index], "features": features, "config": settings}
        study = study_from_frames(matrix[groups.index], groups, **frames)
        study = prepare(study, settings["preprocess"])
        order = rng.permutation(len(study.features))
        yield replace(study, features=study.features.take(order)) if case.renamed else study


@cache
def real_sets(data: Path, kind: str) -> Sets:
    hallmark = data / "gene_sets" / "hallmark.gmt"
    return read_gene_sets(
        str(EXAMPLE / "go_biological_process.gmt.gz" if kind == "GO" else hallmark)
    )


def coexpressed(study: Study, rng: np.random.Generator) -> Sets:
    """Sixty random genes, each with the 39 features that follow it best in these very samples."""
    values = study.values - study.values.mean(axis=1, keepdims=True)
    values /= np.maximum(np.linalg.norm(values, axis=1, keepdims=True), 1e-12)
    closest = np.argsort(-values[rng.choice(len(values), 60, replace=False)] @ values.T)[:, :40]
    return as_gene_sets({str(n): study.features.symbols[rows] for n, rows in enumerate(closest)})


def planted(study: Study, rng: np.random.Generator) -> tuple[Study, Sets]:
    """Sixty sets of 40 random genes, the first of which is raised by 0.6 SD."""
    symbols = study.features.symbols
    genes = sorted(set(symbols) - {""})
    sets = {str(n): rng.choice(genes, 40, replace=False).tolist() for n in range(60)}
    shift = 0.6 * study.values.std(axis=1, ddof=1) * pd.Series(symbols).isin(sets["0"]).to_numpy()
    raised = replace(study, values=study.values + np.outer(shift, study.design.groups))
    return raised, as_gene_sets(sets)


def gsea_calls(tests: GeneSetTests) -> dict[str, int]:
    """On the same scores, sets and sizes, by GSEApy with 200 permutations of the genes."""
    import gseapy

    ranking = tests.rankings[0]
    sets = {tests.names[at]: list(tests.genes[tests.members(at)]) for at in ranking.sets}
    scores = pd.Series(ranking.scores, tests.genes).dropna().sort_values(ascending=False)
    found = gseapy.prerank(scores, sets, min_size=5, permutation_num=200, threads=1, seed=1).res2d
    called = found[found["FDR q-val"] <= 0.05]
    return dict(zip(called["Term"], np.sign(called["NES"].astype(float)), strict=True))


def measure(case: Case, given: argparse.Namespace) -> None:
    findings: dict[str, dict[str, list[bool]]] = defaultdict(lambda: defaultdict(list))
    for run, study in enumerate(studies(case, given.data, given.runs, given.seed)):
        rng = random_stream(given.seed, "sets", run)
        for kind in case.kinds:
            if kind == "planted":
                study, sets = planted(study, rng)
            else:
                is_real = kind != "co-expressed"
                sets = real_sets(given.data, kind) if is_real else coexpressed(study, rng)
            calls = {}
            for name, options in TESTS.items():
                tests = ranked_tests(study, sets, **options)
                (ranking,) = tests.rankings
                calls[name] = dict(
                    zip(tests.names[ranking.sets], ranking.columns["call"], strict=True)
                )
            # GSEA takes minutes a run on the thousands of GO sets, and has no F test.
            if run < given.gsea_runs and kind != "GO" and ranking.signed:
                calls["GSEA"] = gsea_calls(tests)
            for name, own in calls.items():
                found = all(own.get(s) == 1 for s in case.known) and any(own.values())
                findings[name][kind].append(found)
    cells = [
        "; ".join(str(sum(runs)) for runs in kinds.values()) + f" of {len(kinds[case.kinds[0]])}"
        for kinds in findings.values()
    ]
    print(
        f"| `{case.folder}`, {case.title} | {'; '.join(case.kinds)} | {' | '.join(cells)} |",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--gsea-runs", type=int, default=0)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", default="")
    arguments = parser.parse_args()
    for each in CASES:
        if arguments.only in f"{each.folder}, {each.title}":
            measure(each, arguments)
