"""The adjacency, pathway, misspecified and Ising simulations of Brown et al. (§2.2 and §3).

Each is tabulated beside the values that the paper prints.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit

from stagewise.arrays import BoolArray, FloatArray, IntArray, Table
from stagewise.error_rates import bayesian_fdr
from stagewise.fit.declaration import FigureInfo
from stagewise.linear.tails import normal_score
from stagewise.methods.car.graphs import (
    POSITION_WEIGHTS,
    Graph,
    chain_graph,
    lattice_graph,
    morans_i,
    set_graph,
)
from stagewise.methods.scott_berger.inclusion import CarPrior, InclusionPosterior, InclusionPrior
from stagewise.seeds import random_stream
from stagewise.simulate.bench import READING, calls_of, fit_method, method_problems
from stagewise.simulate.declaration import Scenario, SimulationStudy, Tables
from stagewise.study import Study

if TYPE_CHECKING:
    import pandas as pd

# -- The data sets

# The paper's text starts the first set at gene 11, but its Table 3 counts 100 genes in sets.
BLOCKS = np.array([0, 110, 210, 310, 410])[:, None] + np.arange(20)
ACTIVE = (1, 4)
"""Which of the `BLOCKS` change in the pathway and misspecified designs."""
_ISING_SWEEPS = 300


@dataclass(frozen=True)
class Replicate:
    """z-scores with their truth, and the samples behind them (controls first), if there are any.

    `sets` are the gene sets that the analyst knows, and `order` is that along the chromosome.
    """

    z: FloatArray
    changed: BoolArray
    values: FloatArray | None = None
    sets: tuple[IntArray, ...] = ()
    order: IntArray | None = None


def adjacency(features: int, samples: int, scale: float, rng: np.random.Generator) -> Replicate:
    """Five runs of changed genes, whose noise is correlated in the treated samples."""
    values, shift = rng.standard_normal((features, 2 * samples)), np.zeros(features)
    for block, effect in zip(BLOCKS, (1.5, 1.5, 1.5, -1.5, -1.5), strict=True):
        values[block, samples:] = _correlated(values[block, samples:])
        shift[block] = scale * effect
    return _tested(values, shift, (), np.arange(features))


def pathway(features: int, samples: int, scale: float, rng: np.random.Generator) -> Replicate:
    """Two of five gene sets change, and their genes lie anywhere on the chromosome."""
    shift = np.zeros(features)
    shift[BLOCKS[list(ACTIVE)]] = scale * np.array([[2.5], [-1.5]])
    values = rng.standard_normal((features, 2 * samples))
    return _tested(values, shift, tuple(BLOCKS), rng.permutation(features))


def misspecified(
    features: int, samples: int, scale: float, rng: np.random.Generator, cascade: str = "mean"
) -> Replicate:
    """A signal cascades through two sets; the known sets lack genes, and 30 others share noise."""
    shift = np.zeros(features)
    for block in BLOCKS[list(ACTIVE)]:
        parent = rng.normal(2.5, 0.75)
        children = rng.normal(0.92 * parent, 0.75, 7)
        # The paper prints the children's sum, which gives effects of about 15 SDs.
        passed_on = children.sum() if cascade == "sum" else children.mean()
        rest = rng.normal(0.92 * passed_on, 0.75, len(block) - 8)
        shift[rng.permutation(block)] = scale * np.array([parent, *children, *rest])
    values = rng.standard_normal((features, 2 * samples))
    sharing = rng.choice(np.setdiff1d(np.arange(features), BLOCKS), 30, replace=False)
    values[sharing] = _correlated(values[sharing])
    known = tuple(block[2:] if index < 2 else block for index, block in enumerate(BLOCKS))
    return _tested(values, shift, known, np.arange(features))


def ising(features: int, interaction: float, scale: float, rng: np.random.Generator) -> Replicate:
    """Active cells in an Ising pattern, drawn by Gibbs sweeps over a chessboard's two colours."""
    side = math.isqrt(features)
    spin = np.pad(rng.choice([-1.0, 1.0], (side, side)), 1)
    colour = np.indices((side, side)).sum(axis=0) % 2
    for turn in range(2 * _ISING_SWEEPS):
        around = spin[:-2, 1:-1] + spin[2:, 1:-1] + spin[1:-1, :-2] + spin[1:-1, 2:]
        drawn = np.where(rng.random((side, side)) < expit(interaction * around), 1.0, -1.0)
        np.copyto(spin[1:-1, 1:-1], drawn, where=colour == turn % 2)
    shift = 3.5 * scale * (spin[1:-1, 1:-1].ravel() > 0)
    return Replicate(shift + rng.standard_normal(side * side), shift != 0)


def _correlated(noise: FloatArray) -> FloatArray:
    """Rows i and j get the correlation 0.9^|i − j|."""
    lags = np.abs(np.subtract.outer(*[np.arange(len(noise))] * 2))
    return np.linalg.cholesky(0.9**lags) @ noise


def _tested(
    noise: FloatArray, shift: FloatArray, sets: tuple[IntArray, ...], order: IntArray
) -> Replicate:
    """Add the effects, and turn pooled t statistics into z-scores."""
    control, treated = np.hsplit(noise, 2)
    treated, samples = treated + shift[:, None], control.shape[1]
    error = np.sqrt((control.var(axis=1, ddof=1) + treated.var(axis=1, ddof=1)) / samples)
    z = normal_score((treated.mean(axis=1) - control.mean(axis=1)) / error, 2 * samples - 2)
    return Replicate(z, shift != 0, np.hstack([control, treated]), sets, order)


# -- The methods that each design compares

QUANTILES = np.arange(1, 40, 2) / 40
_PROBABILITY, _SAM_FDRS = 0.95, (0.05, 0.10, 0.15)


@dataclass(frozen=True)
class Outcome:
    """One method's results for the features in `rows`.

    `evidence` ranks them, `calls` has a list for each rule, and `curves` hold `QUANTILES`. So does
    `example`, which is kept only of the first replicate.
    """

    rows: IntArray
    evidence: FloatArray
    calls: dict[str, BoolArray]
    figures: dict[str, float] = field(default_factory=dict)
    curves: dict[str, FloatArray] = field(default_factory=dict)
    example: dict[str, FloatArray] = field(default_factory=dict)


def fit_all(data: Replicate, scenario: Scenario, seed: int) -> dict[str, Outcome]:
    """The paper's methods as published, and the two models of `car` at their defaults.

    `car_default` is the autoregressive one, and `car_regional` the one that a user gets.
    """
    from stagewise.config.resolve import default_options
    from stagewise.methods.scott_berger.posterior import scott_berger

    size, design, fdr = len(data.z), scenario["design"], scenario["fdr"]
    everything, published = np.arange(size), CarPrior(scenario["alpha"])
    usual = default_options("car", model="autoregressive")
    default = CarPrior(usual["alpha"], usual["min_noise_variance"], 1 - usual["max_changed"])
    models: dict[str, tuple[Graph, float, CarPrior, IntArray]] = {}

    def add(name: str, graph: Graph, d: float, rows: IntArray = everything) -> None:
        models[name] = (graph, d, default if name == "car_default" else published, rows)

    def along(weights: str) -> Graph:
        order = everything if data.order is None else data.order
        return chain_graph(size, [order], POSITION_WEIGHTS[weights])

    if design == "ising":
        cells = np.column_stack(np.divmod(everything, math.isqrt(size)))
        for d in (0, 1, 5):
            add(f"car_d{d}", lattice_graph(size, everything, cells), d)
    elif design == "adjacency":
        for weights in POSITION_WEIGHTS:
            add(f"car_{weights}", along(weights), 0)
        add("car_default", along("w1"), usual["d"])
    else:
        add("car_sets", set_graph(size, data.sets), 1)
        if design == "pathway":
            inside = list(np.arange(BLOCKS.size).reshape(BLOCKS.shape))
            add("car_sets_only", set_graph(BLOCKS.size, inside), 0, BLOCKS.ravel())
            add("car_w1", along("w1"), 0)
        add("car_default", set_graph(size, data.sets, balanced=True), usual["d"])

    outcomes = {name: _car(data.z, name, *model, scenario, seed) for name, model in models.items()}
    outcomes["scott_berger"] = _bayesian(everything, scott_berger(data.z, InclusionPrior()), fdr)
    if data.values is not None:
        outcomes["car_regional"] = _regional(data.z, data.values, models["car_default"][0], fdr)
        outcomes["sam"] = _sam(data.values, seed)
        for name in scenario["methods"]:
            fit = fit_method(name, _two_groups(data.values), scenario, seed)
            calls = {f"fdr_{fdr:.2f}": calls_of(name, fit, scenario)[:, 0] != 0}
            outcomes[name] = Outcome(everything, np.nan_to_num(np.abs(fit.statistic[:, 0])), calls)
    return outcomes


def _car(
    z: FloatArray,
    name: str,
    graph: Graph,
    d: float,
    prior: CarPrior,
    rows: IntArray,
    scenario: Scenario,
    seed: int,
) -> Outcome:
    from stagewise.methods.car.chains import run_chain
    from stagewise.methods.car.field import car_field
    from stagewise.methods.car.sampled_fit import agreement, combine, interval_if_included

    z, prior_field = z[rows], car_field(graph, d)
    lengths = {key: scenario[key] for key in ("sweeps", "burn_in")}
    chains = [
        run_chain(
            z, prior_field, prior, random_stream(seed, name, n), with_signal=n % 2 == 1, **lengths
        )
        for n in range(scenario["chains"])
    ]
    posterior, observed = combine(z, chains), morans_i(graph, z)
    outcome = _bayesian(rows, posterior, scenario["fdr"])
    replicates = np.concatenate([chain.tally.moran for chain in chains])
    outcome.figures.update(
        morans_i=observed,
        morans_i_p=float(np.mean(replicates >= observed)),
        chains_agree=float(agreement(chains).holds),
    )
    if scenario["design"] == "pathway":
        width = np.diff(interval_if_included(z, chains))[:, 0]
        quantiles = interval_if_included(z, chains, QUANTILES)
        for index in ACTIVE:
            outcome.figures[f"width_set_{index + 1}"] = width[np.isin(rows, BLOCKS[index])].mean()
            first = np.flatnonzero(rows == BLOCKS[index, 0])[0]
            outcome.example[f"signal_set_{index + 1}"] = quantiles[first]
    outcome.example["morans_i_predicted"] = np.quantile(replicates, QUANTILES)
    outcome.example["morans_i"] = np.full(len(QUANTILES), observed)
    if scenario["design"] == "ising":
        rho = posterior.draws[..., 3]
        outcome.figures.update(rho=rho.mean(), rho_bound=prior_field.rho_bounds[1])
        for curve, draws in (("morans_i_predicted", replicates), ("rho", rho)):
            outcome.curves[curve] = np.quantile(draws, QUANTILES)
    return outcome


def _regional(z: FloatArray, values: FloatArray, graph: Graph, fdr: float) -> Outcome:
    from stagewise.linear.residuals import standardised_residuals
    from stagewise.methods.car.regional import regional_posteriors
    from stagewise.methods.car.regions import regions_of

    residuals = standardised_residuals(_two_groups(values))
    null = regional_posteriors(z, regions_of(graph).members, residuals)[0].null_probability
    return Outcome(np.arange(len(z)), -null, _calls(null, fdr), {"p": float(null.mean())})


def _two_groups(values: FloatArray) -> Study:
    return Study.from_arrays(values, np.repeat([0, 1], values.shape[1] // 2))


def _calls(null: FloatArray, fdr: float) -> dict[str, BoolArray]:
    return {
        f"probability_{_PROBABILITY:.2f}": 1 - null >= _PROBABILITY,
        f"fdr_{fdr:.2f}": bayesian_fdr(null) <= fdr,
    }


def _bayesian(rows: IntArray, posterior: InclusionPosterior, fdr: float) -> Outcome:
    null = posterior.null_probability
    figures = {
        "p": float(posterior.draws[..., 0].mean()),
        "waic": posterior.waic,
        "marginal_waic": posterior.marginal_waic,
        "rmspe": posterior.rmspe,
    }
    draws = zip(("p", "noise", "slab"), np.moveaxis(posterior.draws, 2, 0), strict=False)
    example = {name: np.quantile(own, QUANTILES) for name, own in draws}
    return Outcome(rows, -null, _calls(null, fdr), figures, example=example)


def _sam(values: FloatArray, seed: int) -> Outcome:
    from stagewise.config.resolve import default_options
    from stagewise.methods import get_method
    from stagewise.threshold.decide import call_matrix
    from stagewise.threshold.rule import Rule

    study = _two_groups(values)
    fit = get_method("sam").fit(study, default_options("sam", q_values="published"), seed, 1)
    calls = {f"fdr_{fdr:.2f}": call_matrix(fit, Rule(fdr=fdr))[:, 0] != 0 for fdr in _SAM_FDRS}
    return Outcome(np.arange(len(values)), np.abs(fit.statistic[:, 0]), calls)


# -- The printed values, by scenario, method, rule and quantity

_AT_95 = "probability_0.95"

# Tables 1, 3 and 6: the false non-discovery, false discovery and misclassified proportions.
_ERRORS = {
    ("adjacency", "scott_berger", _AT_95): (0.1000, 0.0, 0.1000),
    ("adjacency", "sam", "fdr_0.05"): (0.0938, 0.1250, 0.0940),
    ("adjacency", "sam", "fdr_0.10"): (0.0883, 0.1333, 0.0890),
    ("adjacency", "sam", "fdr_0.15"): (0.0856, 0.1579, 0.0870),
    ("adjacency", "car_w1", _AT_95): (0.0546, 0.0, 0.0520),
    ("adjacency", "car_w2", _AT_95): (0.0577, 0.0217, 0.0560),
    ("adjacency", "car_w3", _AT_95): (0.0616, 0.0238, 0.0600),
    ("pathway", "car_sets", _AT_95): (0.0083, 0.0, 0.0080),
    ("pathway", "car_sets_only", _AT_95): (0.1781, 0.0, 0.1300),
    ("misspecified", "scott_berger", _AT_95): (0.0123, 0.0, 0.0120),
    ("misspecified", "car_sets", _AT_95): (0.0093, 0.0313, 0.0100),
    ("misspecified", "sam", "fdr_0.05"): (0.0093, 0.0606, 0.0110),
    ("misspecified", "sam", "fdr_0.10"): (0.0093, 0.0882, 0.0120),
    ("misspecified", "sam", "fdr_0.15"): (0.0093, 0.1143, 0.0130),
}

# Tables 2, 4, 5 and 6, and the text.
_OTHERS = {
    ("adjacency", "car_w1"): {"auc": 0.8969},
    ("adjacency", "scott_berger"): {"auc": 0.8686},
    ("adjacency", "sam"): {"auc": 0.8502},
    ("pathway", "car_sets"): {
        "width_set_2": 0.9603,
        "width_set_5": 0.9338,
        "rmspe": 1.498,
        "waic": 2794.614,
        "morans_i": 2.0747,
    },
    ("pathway", "car_sets_only"): {"width_set_2": 1.708, "width_set_5": 1.700},
    ("pathway", "car_w1"): {"rmspe": 1.578, "waic": 3016.502, "morans_i": 0.0041},
    ("misspecified", "scott_berger"): {"rmspe": 1.3256, "waic": 3470.8036},
    ("misspecified", "car_sets"): {"rmspe": 0.7590, "waic": 2778.6636, "morans_i_p": 0.1175},
}

PRINTED: dict[tuple[str, ...], float] = {
    (*key, quantity): value
    for key, values in _ERRORS.items()
    for quantity, value in zip(("fnp", "fdp", "mcp"), values, strict=True)
} | {
    (*key, "", quantity): value
    for key, values in _OTHERS.items()
    for quantity, value in values.items()
}
PRINTED |= {(scenario + READING, *rest): value for (scenario, *rest), value in PRINTED.items()}


# -- Scores and tables

_WITH_SAMPLES = {
    "adjacency": adjacency,
    "pathway": pathway,
    "misspecified": misspecified,
}
_FALSE_POSITIVE_RATES = np.linspace(0, 1, 41) ** 2
_EXAMPLE = "example"
_TABLES = {
    "errors": ("fnp", "fdp", "mcp", "true_calls"),
    "auc": ("auc",),
    "intervals": ("width_set_2", "width_set_5"),
    "prediction": ("rmspe", "waic", "marginal_waic", "morans_i", "morans_i_p"),
    "model": ("p", "rho", "rho_bound", "chains_agree"),
}


def _generate(scenario: Scenario, rng: np.random.Generator) -> Replicate:
    features, scale = scenario["features"], scenario["effect_scale"]
    if scenario["design"] == "ising":
        return ising(features, scenario["interaction"], scale, rng)
    if scenario["design"] == "misspecified":
        return misspecified(features, scenario["samples"], scale, rng, scenario["cascade"])
    return _WITH_SAMPLES[scenario["design"]](features, scenario["samples"], scale, rng)


def _score(data: Replicate, outcomes: Mapping[str, Outcome], scenario: Scenario) -> Table:
    rows = []
    for method, outcome in outcomes.items():
        changed = data.changed[outcome.rows]
        auc, sensitivity = _roc(outcome.evidence, changed)
        by_rule = {rule: _errors(called, changed) for rule, called in outcome.calls.items()}
        for rule, figures in (by_rule | {"": outcome.figures | {"auc": auc}}).items():
            rows += [(method, rule, name, np.nan, value) for name, value in figures.items()]
        curves = {name: (QUANTILES, values) for name, values in outcome.curves.items()}
        for name, curve in (curves | {"roc": (_FALSE_POSITIVE_RATES, sensitivity)}).items():
            rows += [(method, "", name, at, value) for at, value in zip(*curve, strict=True)]
    summaries = len(rows)
    for name, values in (("z", data.z), ("changed", data.changed)):
        rows += [("", _EXAMPLE, name, at, value) for at, value in enumerate(values)]
    for method, outcome in ((m, o) for m, o in outcomes.items() if o.example):
        curves = {name: (QUANTILES, values) for name, values in outcome.example.items()}
        for name, curve in (
            curves | {"probability": (outcome.rows.astype(float), 1 + outcome.evidence)}
        ).items():
            rows += [(method, _EXAMPLE, name, *point) for point in zip(*curve, strict=True)]
    kinds = {"method": object, "rule": object, "measure": object, "at": float, "result": float}
    columns = zip(kinds.items(), zip(*rows, strict=True), strict=True)
    table: Table = {name: np.array(column, dtype=kind) for (name, kind), column in columns}
    return table | {"example": np.arange(len(rows)) >= summaries}


def _errors(called: BoolArray, changed: BoolArray) -> dict[str, float]:
    false, missed = int(np.sum(called & ~changed)), int(np.sum(changed & ~called))
    return {
        "fnp": missed / max(int(np.sum(~called)), 1),
        "fdp": false / max(int(np.sum(called)), 1),
        "mcp": (false + missed) / len(called),
        "true_calls": int(np.sum(called & changed)),
    }


def _roc(evidence: FloatArray, changed: BoolArray) -> tuple[float, FloatArray]:
    """The area under the ROC curve, and its height at `_FALSE_POSITIVE_RATES`."""
    if changed.all() or not changed.any():
        return np.nan, np.full(len(_FALSE_POSITIVE_RATES), np.nan)
    rank = np.unique(-evidence, return_inverse=True)[1] + 1
    false, true = (np.cumsum(np.bincount(rank, kind)) / kind.sum() for kind in (~changed, changed))
    return float(np.trapezoid(true, false)), np.interp(_FALSE_POSITIVE_RATES, false, true)


def _summarise(scores: "pd.DataFrame", scenarios: Mapping[str, Scenario]) -> Tables:
    from stagewise.simulate.summary import beside_printed, monte_carlo

    by = ["scenario", "method", "rule", "measure"]
    is_example = scores["rule"] == _EXAMPLE
    example, scores = scores[is_example].drop(columns=["rule", "replicate"]), scores[~is_example]
    summary = monte_carlo(scores, [*by, "at"], ["result"]).drop(columns="quantity")
    summary = summary.rename(columns={"measure": "quantity"})
    on_curve = summary["at"].notna()
    single = beside_printed(summary[~on_curve].drop(columns="at"), [*by[:3], "quantity"], PRINTED)
    tables = {name: single[single["quantity"].isin(wanted)] for name, wanted in _TABLES.items()}
    tables = {name: t if name == "errors" else t.drop(columns="rule") for name, t in tables.items()}
    curves = summary[on_curve].drop(columns="rule")
    roc = curves["quantity"] == "roc"
    return tables | {
        "roc": curves[roc].rename(columns={"at": "false_positive_rate"}).drop(columns="quantity"),
        "ising": curves[~roc].rename(columns={"at": "quantile"}),
        "example": example,
    }


def _check(scenario: Scenario) -> list[str]:
    known = [*_WITH_SAMPLES, "ising"]
    fewest = 25 if scenario["design"] == "ising" else 500
    demands = {
        f"design must be one of {', '.join(known)}.": scenario["design"] in known,
        f"features must be at least {fewest}.": scenario["features"] >= fewest,
        "samples and chains must be at least 2.": min(scenario["samples"], scenario["chains"]) > 1,
        "alpha must be at least 1.": scenario["alpha"] >= 1,
        "sweeps and burn_in must be at least 100.": min(scenario["sweeps"], scenario["burn_in"])
        > 99,
        "cascade must be mean or sum.": scenario["cascade"] in ("mean", "sum"),
        "fdr must lie between 0 and 1.": 0 < scenario["fdr"] < 1,
        "car is fitted already; take it out of methods.": "car" not in scenario["methods"],
    }
    unmet = [text for text, met in demands.items() if not met]
    return unmet + method_problems(scenario, [scenario["samples"]])


STUDY = SimulationStudy(
    name="car",
    title="Testing with neighbours",
    generate=_generate,
    fit=fit_all,
    score=_score,
    summarise=_summarise,
    tables=(*_TABLES, "roc", "ising", "example"),
    figures=(
        FigureInfo(
            "roc",
            "Figures 2 and 12: ROC curves",
            "Higher is better.",
            "stagewise.simulate.studies.car.figures:roc",
        ),
        FigureInfo(
            "ising",
            "Figure 1: the choice of d",
            "ρ stays near its bound as d grows, and every d can predict the observed Moran's I.",
            "stagewise.simulate.studies.car.figures:ising",
        ),
        *(
            FigureInfo(name, title, "From the first replicate.", f"{__name__}.figures:{name}")
            for name, title in (
                ("data", "Figures 7, 8, 11 and 13: the scores"),
                ("posteriors", "Figures 3 and 4: the parameters"),
                ("signals", "Figure 5: two genes' signals"),
                ("inclusion", "Figures 10 and 14: inclusion probabilities"),
                ("predicted_moran", "Figure 15: Moran's I"),
            )
        ),
        FigureInfo("priors", "Figure 6", "They differ near zero.", f"{__name__}.figures:priors"),
    ),
    check=_check,
    notes=(
        "Each printed value comes from a single data set; ours is a mean over replicates.",
        "The scenarios that end in _print_reading give the print: with an alpha of 15 where the "
        "text has 150, or with the sum of the children, as printed, where we take their mean.",
    ),
    aliases={"threshold.fdr": "fdr"}
    | {f"car.{key}": key for key in ("alpha", "chains", "sweeps", "burn_in")},
    minutes=0.5,
    libraries=("numpy", "scipy", "numba"),
)
