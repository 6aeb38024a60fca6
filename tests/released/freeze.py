"""Store what a release gives. Run it with that release's library, never with a later one:

PYTHONPATH=<checkout of the release>/lib:tests python tests/released/freeze.py COMMIT

A further release needs an entry in `RELEASES`, `FOLDERS` and `RECIPES`.
"""

import gzip
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from stagewise.config.resolve import merge, resolve_config
from stagewise.config.schema import config_schema, schema_keys
from stagewise.locations import EXAMPLE
from support.data import example
from support.released import (
    FOLDERS,
    RELEASES,
    command_flags,
    public_names,
    rerun,
    run_case,
    write_json,
)

LINEAR = ("zcut", "moderated_t", "scott_berger", "car", "joint")
PLAIN = ("zcut_published", "welch", "sam", "mvr", "interaction")
QUICK = {
    "preprocess": {"scale": "auto"},
    "car": {"sweeps": 100, "burn_in": 100, "chains": 2, "other_alphas": []},
    "mvr": {"resamples": 20, "max_clusters": 5, "reference_draws": 5},
    "sam": {"permutations": 50},
    "interaction": {"permutations": 50, "second_factor": "batch"},
}
FIRST_CONFIGS = {
    "config.yaml": """\
input: {matrix: counts.tsv.gz, samples: samples.tsv.gz, features: features.tsv.gz}
design: {baseline: B2, covariates: [batch]}
methods: [zcut, joint]
report: {enabled: false}
"""
}
SECOND_CONFIGS = {
    "config.yaml": """\
input:
  {matrix: logs.tsv.gz, samples: samples.tsv.gz, features: features.tsv.gz, gene_sets: sets.gmt}
design: {levels: [T0, T1, T2], covariates: [genotype]}
preprocess: {scale: log}
""",
    "by.yaml": """\
input: {matrix: cells.tsv.gz, samples: cell_sheet.tsv.gz}
design: {pseudobulk: donor, by: cell_type}
preprocess: {scale: counts}
report: {enabled: false}
""",
}


def first_inputs():
    """240 leukaemia probe sets in 24 samples with planted effects: logs, holed logs, counts."""
    rng = np.random.default_rng(1)
    matrix, sheet = example()
    chosen = sheet.groupby("group").head(6).sort_values("group", kind="stable")
    logs = matrix.iloc[2000:4400:10][chosen.index]
    logs.columns = names = pd.Index([f"s{at + 1}" for at in range(24)], name="sample")
    stage, batch = np.repeat(np.arange(4), 6), np.tile([0, 1], 12)
    age = rng.normal(40, 12, 24).round(1)
    planted = np.zeros((240, 4))
    planted[::8] = rng.choice([-1.2, 0, 1.2], (30, 4))
    logs = logs + planted[:, stage] + rng.normal(0, 0.15, (240, 1)) * batch
    expected = np.exp2(logs) * rng.uniform(0.3, 1.0, 24)
    labels = {"group": chosen["group"].to_numpy(), "batch": np.array(["x", "y"])[batch]}
    features = pd.read_csv(EXAMPLE / "features.tsv", sep="\t", index_col=0, dtype=str)
    return {
        "logs": logs.round(3),
        "holed": logs.round(3).mask(rng.random(logs.shape) < 0.15),
        "counts": pd.DataFrame(rng.poisson(expected), logs.index, names),
        "samples": pd.DataFrame(labels | {"age": age}, names),
        "features": features.loc[logs.index],
    }


def first_cases():
    def case(method, matrix, baseline=None, covariates=(), **config):
        name = "-".join([method, matrix, baseline or "B1", *covariates, *config])
        given = {"method": method, "matrix": matrix, "baseline": baseline}
        return name, given | {"covariates": list(covariates), "config": merge(QUICK, config)}

    for method in (*LINEAR, *PLAIN):
        yield case(method, "logs", "B3")
    for method in LINEAR:
        yield case(method, "holed", "B4", ["batch", "age"])
        yield case(method, "counts", "B2", ["batch"])
    yield case("zcut", "logs")
    yield case("zcut", "logs", "B2", zcut={"trend": True}, threshold={"rule": "shrinkage"})
    yield case("zcut", "logs", "B2", mvr_normalisation={"enabled": True, "max_clusters": 5})
    yield case("zcut_published", "holed", "B2")
    yield case("welch", "holed", "B2")
    yield case(
        "interaction", "logs", interaction={"second_factor": None, "gene_column": "chromosome"}
    )


def second_inputs():
    """240 simulated genes in 6 donors × 4 times, whose changes go up and down alike."""
    rng = np.random.default_rng(1)
    genes = pd.Index([f"g{at + 1}" for at in range(240)], name="feature")
    names = pd.Index([f"s{at + 1}" for at in range(24)], name="sample")
    time, donor = np.repeat(np.arange(4), 6), np.tile(np.arange(6), 4)
    sheet = pd.DataFrame(
        {"group": [f"T{x}" for x in time], "donor": [f"d{x}" for x in donor]}, names
    )
    sheet = sheet.assign(
        genotype=np.array(["a", "b"])[donor % 2], age=rng.normal(40, 9, 24).round()
    )
    mean, sd = rng.normal(9, 1.5, (240, 1)), 0.3 * np.sqrt(8 / rng.chisquare(8, (240, 1)))
    noise = sd * (rng.normal(size=(240, 24)) + 0.6 * rng.normal(size=(240, 6))[:, donor])
    # Each block of eight neighbours is a gene set: ramps, pulses and reversals, up and then down.
    courses = np.array([[0, 0.5, 1, 1.5], [0, 1.5, 0.8, 0], [0, 1.2, 0, -1.2]])
    change = np.zeros((240, 24))
    change[:48] = np.repeat([*courses, *-courses], 8, axis=0)[:, time]
    change[48:64] = np.repeat([[1.5], [-1.5]], 8, axis=0) * (donor % 2) * (time > 1)
    logs = pd.DataFrame(mean + change + noise, genes, names)
    # A fifth of the genes rise, and scaling to one total then lowers all.
    shift = (2.5 * (np.arange(240) < 48) - 0.8)[:, None] * time[:12]

    # Twelve cells of each of two types, from each of three donors in each of two groups.
    of_donor, of_type = np.repeat(np.arange(6), 24), np.tile(np.repeat([0, 1], 12), 6)
    cells = pd.Index([f"c{at + 1}" for at in range(144)], name="cell")
    level = mean[:120] - 7 + (sd[:120] * rng.normal(size=(120, 6)))[:, of_donor]
    level[:12] += np.tile([[2], [-2]], (6, 1)) * (of_donor > 2)
    level[12:20] += np.tile([[2], [-2]], (4, 1)) * (of_donor > 2) * of_type
    cell_labels = {
        "group": np.where(of_donor > 2, "treated", "control"),
        "donor": [f"d{at}" for at in of_donor],
        "cell_type": np.array(["B", "T"])[of_type],
    }
    symbols = genes.str.replace("g", "GENE")
    place = {"chromosome": np.arange(240) // 80 + 1, "position": 1000 * np.arange(240)}
    sets = [f"set{k}\tblock\t" + "\t".join(symbols[8 * k : 8 * k + 8]) + "\n" for k in range(14)]
    return {
        "logs": logs.round(3),
        "uneven": (logs + noise * (np.arange(24) % 9 == 4)).round(3),
        "holed": logs.round(3).mask(logs < rng.normal(7.5, 0.5, logs.shape)),
        "shifted": pd.DataFrame(mean + shift + noise[:, :12], genes, names[:12]).round(3),
        "cells": pd.DataFrame(rng.poisson(np.exp2(level)), genes[:120], cells),
        "cell_sheet": pd.DataFrame(cell_labels, cells),
        "samples": sheet,
        "features": pd.DataFrame({"symbol": symbols, **place}, genes),
        "sets.gmt": "".join(sets),
    }


def second_cases():
    def case(method, topic, matrix="logs", config=None, **arguments):
        is_cells = matrix == "cells"
        given = {"method": method, "matrix": matrix, "baseline": None, "covariates": []}
        given |= {"samples": "cell_sheet" if is_cells else "samples", "arguments": arguments}
        scale = {"preprocess": {"scale": "counts" if is_cells else "log"}}
        return f"{method}-{topic}", given | {"config": merge(scale, config or {})}

    factorial = "~ group * genotype + age"
    named = {"late": "(group[T2] + group[T3])/2 - group[T0]", "slope": "age"}
    for method in ("zcut", "moderated_t"):
        yield case(method, "formula", formula=factorial, contrasts=named)
        yield case(method, "f_tests", formula=factorial, tests={"both": "group:genotype"})
        yield case(method, "lfc", lfc=0.5)
        yield case(method, "subject", subject="donor")
    yield case("joint", "contrasts", contrasts={"late": "(T2 + T3)/2 - T0", "first": "T1 - T0"})
    yield case("zcut", "successive", compare="successive")
    yield case("moderated_t", "all", compare="all")
    for kind in ("sample", "group"):
        yield case("zcut", f"{kind}_weights", "uneven", {"preprocess": {"quality_weights": kind}})
    yield case("zcut", "pseudobulk", "cells", pseudobulk="donor")
    yield case("zcut", "by", "cells", pseudobulk="donor", by="cell_type")
    yield case("dropout", "holed", "holed")
    regions = {"chromosome_column": "chromosome", "position_column": "position"}
    yield case("car", "regional", config={"car": regions})
    yield case("zcut", "courses", config={"patterns": {"ordered": True}}, gene_sets="sets.gmt")
    yield case("zcut", "unordered", config={"patterns": {"ordered": False}})
    yield case("zcut", "shifted_bulk", "shifted")


RECIPES = {
    "7ba8251": (first_inputs, first_cases, FIRST_CONFIGS),
    "4b4e102": (second_inputs, second_cases, SECOND_CONFIGS),
}


def result_folders(release, configs):
    def stored(member):
        # Snakemake's own logs and records name the machine that made them.
        if member.name.endswith((".snakemake", "snakemake.log")):
            return None
        # The figures' own files would be three quarters of the archive. The report shows them too.
        if member.name.endswith("/figures"):
            return None
        return member.replace(uid=0, gid=0, uname="", gname="", deep=False)

    with tempfile.TemporaryDirectory(prefix="study") as name:
        folder = Path(name)
        for path in RELEASES[release].iterdir():
            if path.name in "".join(configs.values()):
                shutil.copy(path, folder)
        for config, text in configs.items():
            (folder / config).write_text(text)
        for out in FOLDERS[release]:
            rerun(release, folder, out)
        with tarfile.open(RELEASES[release] / "study.tar.xz", "w:xz", preset=9) as archive:
            archive.add(folder, "study", filter=stored)


def freeze(release):
    folder, (inputs, cases, configs) = RELEASES[release], RECIPES[release]
    folder.mkdir(exist_ok=True)
    for name, table in inputs().items():
        if isinstance(table, str):
            (folder / name).write_text(table)
        else:
            text = table.to_csv(sep="\t").encode()
            (folder / f"{name}.tsv.gz").write_bytes(gzip.compress(text, mtime=0))
    stored = {}
    for name, case in cases():
        # Every default is written out, as in a run.json or the config of `stagewise init`.
        case["config"] = resolve_config(case["config"])
        stored[name] = case | {"tables": run_case(case, case["config"], folder)}
    write_json(stored, folder / "results.json.gz")
    keys = [key for key, _ in schema_keys(config_schema())]
    names = {"modules": public_names(), "keys": keys, "flags": command_flags()}
    write_json(names, folder / "names.json.gz")
    result_folders(release, configs)


if __name__ == "__main__":
    freeze(sys.argv[1])
