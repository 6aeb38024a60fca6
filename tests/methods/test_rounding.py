"""No result hangs on the last bit of the input, and so none on the processor's rounding."""

import numpy as np
import pandas as pd
import pytest

import stagewise
from stagewise.arrays import reaches, tied, tied_order
from stagewise.config.resolve import merge
from stagewise.methods import METHOD_NAMES, get_method
from support.released import FORMAT_1

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SETTINGS = {
    "car": {"sweeps": 100, "burn_in": 100, "chains": 2, "other_alphas": []}
    | {"chromosome_column": "chromosome", "position_column": "position"},
    "mvr": {"resamples": 20, "max_clusters": 5, "reference_draws": 5},
    "scott_berger": {"other_alphas": []},
    "sam": {"permutations": 50},
    "interaction": {"permutations": 50, "second_factor": "batch"},
    "patterns": {"ordered": True},
}
COMPLETE_ONLY = ("sam", "mvr", "interaction")


def stored(name):
    return pd.read_csv(FORMAT_1 / f"{name}.tsv.gz", sep="\t", index_col=0)


SHEET = stored("samples").assign(donor=np.arange(24) // 2)


def with_ties(kind):
    """The stored features, with copies of some: exact, shifted, mirrored and coarsely rounded.

    "coarse" has only halves, so that equal variances and effects of zero abound. "small" is 3 + 3
    samples of that, and "many" has more features than `joint` learns from.
    """
    rng = np.random.default_rng(0)
    matrix = stored(kind if kind in ("holed", "counts") else "logs").astype(float)
    some, others = matrix.iloc[::6], matrix.iloc[1::4]
    if kind == "counts":
        copies = [some, 2 * others, (others / 20).round() * 20]
    else:
        shifted = others + rng.integers(1, 30, (len(others), 1)) / 10
        copies = [some, shifted, 16 - some, others.round(), others.round(1)]
    matrix = pd.concat([matrix, *copies], ignore_index=True)
    if kind == "many":
        matrix = pd.concat([matrix + rng.normal(0, 0.2, matrix.shape) for _ in range(12)])
    if kind in ("coarse", "small", "many"):
        matrix = (2 * matrix).round() / 2
    if kind in ("small", "many"):
        matrix = matrix.iloc[:, [0, 1, 2, 6, 7, 8]]
    return matrix.set_axis([f"f{row}" for row in range(len(matrix))])


def tables(matrix, method, config, **arguments):
    rows, sheet = np.arange(len(matrix)), SHEET.loc[matrix.columns]
    # Some genes have two probes, of which the gene sets must choose one.
    symbols = np.array([f"S{row % 400}" for row in rows])
    columns = {"symbol": symbols, "gene": rows // 3, "chromosome": 1, "position": rows}
    sets = {f"set{k}": symbols[k:400:20] for k in range(20)} | {"planted": symbols[:240:8]}
    # The sets' tests are the same for every method.
    sets = {name: genes.tolist() for name, genes in sets.items()} if method == "zcut" else None
    result = stagewise.analyze(
        matrix,
        None if "formula" in arguments else sheet["group"],
        method=method,
        samples=sheet,
        features=pd.DataFrame(columns, matrix.index),
        config=config,
        gene_sets=sets,
        **arguments,
    )
    names = ("table", "patterns", "pattern_summary", "gene_set_tests")
    return {name: getattr(result, name) for name in names} | result.tables


def assert_steady(method, kind, config=None, **arguments):
    matrix = with_ties(kind)
    scale = {"scale": "counts" if kind == "counts" else "log"}
    config = merge(SETTINGS | {"preprocess": scale}, config or {})
    nudged = matrix * (1 + 2e-16 * np.random.default_rng(1).integers(-1, 2, matrix.shape))
    assert not nudged.equals(matrix)
    before, after = (tables(x, method, config, **arguments) for x in (matrix, nudged))
    # A search finds an optimum only to about the root of the rounding error.
    weighted = "quality_weights" in config["preprocess"]
    rtol = 1e-5 if method == "dropout" or "subject" in arguments or weighted else 1e-8
    for name, table in before.items():
        pd.testing.assert_frame_equal(after[name], table, rtol=rtol, atol=rtol / 100, obj=name)


@pytest.mark.parametrize(
    ("method", "kind"),
    [
        (method, kind)
        for method in METHOD_NAMES
        for kind in ("logs", "coarse", "small", "holed", "counts")
        if not (kind == "holed" and method in COMPLETE_ONLY)
        and (method, kind) != ("interaction", "small")
        and not get_method(method).reads_counts
    ],
)
def test_each_method_is_steady(method, kind):
    assert_steady(method, kind)


@pytest.mark.parametrize("method", ["zcut", "moderated_t", "scott_berger", "car", "joint"])
def test_covariates_are_steady(method):
    assert_steady(method, "holed", covariates=SHEET[["batch", "age"]])


@pytest.mark.parametrize(
    "arguments",
    [{"subject": "donor"}, {"lfc": 0.5}, {"formula": "~ group * batch"}, {"compare": "all"}],
    ids=lambda arguments: next(iter(arguments)),
)
def test_designs_are_steady(arguments):
    assert_steady("zcut", "coarse", **arguments)


@pytest.mark.parametrize(
    ("method", "kind", "config"),
    [
        ("zcut", "coarse", {"zcut": {"trend": True}, "threshold": {"rule": "shrinkage"}}),
        ("zcut", "coarse", {"zcut": {"clustering": "binary", "clusters": "auto"}}),
        ("zcut", "coarse", {"mvr_normalisation": {"enabled": True, "max_clusters": 5}}),
        ("zcut", "coarse", {"preprocess": {"quality_weights": "sample"}}),
        ("zcut", "logs", {"patterns": {"ordered": False}}),
        ("zcut", "holed", {"preprocess": {"normalisation": "quantile"}}),
        ("joint", "many", {}),
        ("car", "coarse", {"car": {"model": "autoregressive"}}),
        ("interaction", "coarse", {"interaction": {"second_factor": None, "gene_column": "gene"}}),
    ],
)
def test_options_are_steady(method, kind, config):
    assert_steady(method, kind, config)


@pytest.mark.parametrize(
    "threshold",
    [
        {"rule": "top", "top": 100},
        {"rule": "fixed", "cutoff": 2},
        {"min_effect": 0.5, "rule": "false_calls"},
        {"min_effect": 0.5, "adjustment": "splosh"},
        {"adjustment": "storey", "pooled": True},
        {"adjustment": "lbe", "spade_weights": "local_fdr"},
    ],
    ids=str,
)
def test_thresholds_are_steady(threshold):
    assert_steady("welch", "small", {"threshold": threshold})


def test_only_what_differs_by_rounding_is_tied():
    values = np.array([0.1 + 0.2, np.nan, 0.3, -np.inf, 0.3 + 1e-9, 1e-17, 0, 1e-300, np.inf])
    assert tied_order(values).tolist() == [3, 6, 7, 5, 0, 2, 4, 8, 1]
    assert tied_order(values, unit=1).tolist() == [3, 5, 6, 7, 0, 2, 4, 8, 1]
    np.testing.assert_array_equal(tied(-values), [-(0.1 + 0.2), np.nan, -(0.1 + 0.2), *-values[3:]])
    assert reaches(np.array([0.3, 0.3 - 1e-9]), 0.1 + 0.2).tolist() == [True, False]
    assert tied(np.empty(0)).shape == (0,)
