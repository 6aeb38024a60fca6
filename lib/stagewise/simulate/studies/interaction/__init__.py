"""The simulations of Yang et al. (2011), and beyond them the FDR of the default test."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from stagewise.arrays import TIE, BoolArray, FloatArray, IntArray, Table
from stagewise.design import Hypothesis
from stagewise.error_rates import benjamini_hochberg
from stagewise.fit.declaration import FigureInfo
from stagewise.seeds import random_stream
from stagewise.simulate.bench import READING, fit_method, method_problems
from stagewise.simulate.declaration import Scenario, SimulationStudy, Tables
from stagewise.study import Study

if TYPE_CHECKING:
    import pandas as pd

    from stagewise.methods.interaction.layouts import InteractionLayout

# What the tables call the tests that are not one statistic with one permutation scheme.
TABLED, GUARDED, NO_SCHEME = "F1 tabled", "FGen with floor", "none"
PRINT_SCHEME = f"residual_restricted{READING}"

SCHEMES = {
    "residual_unrestricted": (True, False),
    "residual_restricted": (True, True),
    "raw_unrestricted": (False, False),
    "raw_restricted": (False, True),
}
"""Whether each permutes residuals, and whether it is restricted."""


@dataclass(frozen=True)
class Replicate:
    """Genes × probes × samples without an interaction, and what one of size 1 would add.

    In the two-factor layout each probe stands for a level of the second factor, and every value
    is a sample of its own.
    """

    values: FloatArray
    lines: IntArray
    unit_effect: FloatArray

    def with_effect(self, effect: float) -> FloatArray:
        """The first probe rises in the first line; the main effects are no part of the test."""
        values = self.values.copy()
        values[:, 0, self.lines == 0] += effect * self.unit_effect[:, None]
        return values


def generate(scenario: Scenario, rng: np.random.Generator) -> Replicate:
    """One experiment, which every effect size shares."""
    sizes, genes, probes = scenario["group_sizes"], scenario["genes"], scenario["probes"]
    lines = np.repeat(np.arange(len(sizes)), sizes)
    logs = rng.normal(0, scenario["gene_spread"], (genes, 1, 1))
    logs = logs + rng.normal(0, scenario["probe_spread"], (genes, probes, 1))
    logs = logs + rng.normal(0, scenario["line_spread"], (genes, 1, len(sizes)))
    logs[:, :, 0] += np.log(scenario["variance_ratio"])
    sd = np.sqrt(np.exp(logs).mean(axis=(1, 2)))

    values = np.exp(logs / 2)[:, :, lines] * rng.standard_normal((genes, probes, len(lines)))
    main = rng.standard_normal((genes, probes, 1)) + rng.standard_normal((genes, 1, len(sizes)))
    values += scenario["main_effects"] * sd[:, None, None] * main[:, :, lines]
    if scenario["layout"] == "split_plot":
        of_samples = rng.standard_normal((genes, 1, len(lines)))
        values += scenario["sample_effects"] * sd[:, None, None] * of_samples
    return Replicate(values, lines, sd * (np.arange(genes) < round(scenario["share"] * genes)))


def check(scenario: Scenario) -> list[str]:
    """What is wrong with a scenario."""
    sizes, schemes, effects = scenario["group_sizes"], scenario["schemes"], scenario["effects"]
    spreads = ("gene_spread", "line_spread", "probe_spread", "main_effects", "sample_effects")
    demands = {
        "layout must be split_plot or two_factor.": scenario["layout"]
        in ("split_plot", "two_factor"),
        "group_sizes needs two or more lines of at least 2.": len(sizes) > 1 and min(sizes) > 1,
        "genes and probes must be at least 2.": min(scenario["genes"], scenario["probes"]) > 1,
        "variance_ratio must be positive.": scenario["variance_ratio"] > 0,
        f"{', '.join(spreads)} cannot be negative.": min(scenario[key] for key in spreads) >= 0,
        "share must lie between 0 and 1.": 0 <= scenario["share"] <= 1,
        "effects needs one or more sizes, none negative.": min(effects, default=-1) >= 0,
        f"schemes needs one or more of {', '.join(SCHEMES)}.": set() < set(schemes) <= set(SCHEMES),
        "null_distribution must be gene or pooled.": scenario["null_distribution"]
        in ("gene", "pooled"),
        "permutations must be at least 1.": scenario["permutations"] >= 1,
        "alpha must lie between 0 and 1.": 0 < scenario["alpha"] < 1,
        "methods needs two lines and two probes.": not scenario.get("methods")
        or len(sizes) == scenario["probes"] == 2,
    }
    needs = ("has_p_values", "give p-values"), ("takes_contrasts", "take a contrast")
    unmet = [text for text, met in demands.items() if not met]
    return unmet + method_problems(scenario, sizes, *needs)


# -- Testing and scoring one experiment


@dataclass(frozen=True)
class Outcome:
    """Tests × genes of p-values, with each test's effect size, scheme and statistic."""

    tests: list[tuple[float, str, str]]
    p_values: FloatArray


def fit(data: Replicate, scenario: Scenario, seed: int) -> Outcome:
    """Every statistic under each scheme, at each effect size."""
    from scipy import special

    from stagewise.methods.interaction.layouts import (
        Scheme,
        moderated_f,
        observe,
        split_plot,
        two_factor,
    )
    from stagewise.methods.interaction.p_values import permutation_p_values, tally, weigh
    from stagewise.methods.interaction.statistics import STATISTICS

    genes, probes, samples = data.values.shape
    pooled, permutations = (
        scenario["null_distribution"] == "pooled",
        range(scenario["permutations"]),
    )
    found = {}
    for effect in map(float, scenario["effects"]):
        values = data.with_effect(effect)
        if scenario["layout"] == "split_plot":
            of_probe = np.repeat(np.arange(genes), probes)
            layout = split_plot(values.reshape(-1, samples), data.lines, of_probe)
        else:
            second = np.repeat(np.arange(probes), samples)
            layout = two_factor(values.reshape(genes, -1), np.tile(data.lines, probes), second)
        observed = observe(layout)
        rows = {
            (NO_SCHEME, TABLED): special.fdtrc(
                layout.interaction_df, layout.freedom.df[-1], observed.statistics[0]
            ),
            (NO_SCHEME, "moderated F"): moderated_f(layout, observed)[1],
        }
        for name in scenario["schemes"]:
            counts = [tally(layout, observed, Scheme(*SCHEMES[name]), pooled, seed, permutations)]
            rows |= zip(((name, s) for s in STATISTICS), permutation_p_values(counts), strict=True)
            if pooled:
                rows[name, GUARDED] = weigh(layout, observed, counts, "FGen", pooled).p_value
        if (
            "residual_restricted" in scenario["schemes"]
            and not pooled
            and np.ptp(layout.sizes) == 0
        ):
            as_printed = _shared_permutations(layout, observed.statistics, len(permutations), seed)
            rows |= zip(((PRINT_SCHEME, s) for s in STATISTICS), as_printed, strict=True)
        for test, p_value in rows.items():
            found[effect, *test] = np.ones(genes)
            found[effect, *test][layout.genes] = p_value
        for name in scenario.get("methods", ()):
            p_value = fit_method(
                name, _as_study(values, data.lines, scenario), scenario, seed
            ).p_value
            assert p_value is not None
            found[effect, NO_SCHEME, name] = p_value[:, 0]
    return Outcome(list(found), np.array(list(found.values())))


def _shared_permutations(
    layout: "InteractionLayout", observed: FloatArray, count: int, seed: int
) -> FloatArray:
    """Statistics × genes: the p-values of the restricted residual permutation that gives the print.

    One order of a line's values serves all lines and genes, and a tie counts as half.
    """
    from stagewise.methods.interaction.statistics import f_statistics

    lines = layout.groups.max() + 1
    each = len(layout.groups) // lines * layout.blocks[0].probes
    order = random_stream(seed, "shared").permuted(np.tile(np.arange(each), (count, 1)), axis=1)
    orders = np.hstack([order + each * line for line in range(lines)])
    squares = np.concatenate([layout.squares(b.residuals, orders) for b in layout.blocks], axis=2)
    scale = np.concatenate([np.mean(b.residuals**2, axis=(0, 1)) for b in layout.blocks])
    null = np.empty((count, *observed.shape))
    f_statistics(squares, layout.interaction_df, layout.freedom, layout.weights, scale, null)
    return np.mean((null > observed * (1 + TIE)) / 2 + (null >= observed * (1 - TIE)) / 2, axis=0)


def _as_study(values: FloatArray, lines: IntArray, scenario: Scenario) -> Study:
    """Two lines and two probes as a study whose one contrast is the interaction."""
    if scenario["layout"] == "split_plot":
        return Study.from_arrays(values[:, 0] - values[:, 1], lines)
    study = Study.from_arrays(values.reshape(len(values), -1), np.concatenate([lines, lines + 2]))
    return study.with_hypotheses([Hypothesis("interaction", np.array([[0.0, 1, 1, -1]]))])


def score(data: Replicate, outcome: Outcome, scenario: Scenario) -> Table:
    """In percent: calls at `alpha` among null and interacting genes; then the same at that FDR."""
    effect, scheme, statistic = zip(*outcome.tests, strict=True)
    truth = np.outer(effect, data.unit_effect) > 0
    called = outcome.p_values <= scenario["alpha"]
    listed = np.array([benjamini_hochberg(p) for p in outcome.p_values]) <= scenario["alpha"]

    def percent(hits: BoolArray, among: BoolArray, if_none: float = np.nan) -> FloatArray:
        total = among.sum(axis=1)
        return np.where(total > 0, 100 * (hits & among).sum(axis=1) / np.maximum(total, 1), if_none)

    return {
        "effect": np.array(effect),
        "scheme": np.array(scheme, dtype=object),
        "statistic": np.array(statistic, dtype=object),
        "false_calls": percent(called, ~truth),
        "power": percent(called, truth),
        "fdr": percent(~truth, listed, if_none=0.0),
        "power_at_fdr": percent(listed, truth),
    }


# -- The tables, beside the paper's

# Tables 1 and 2: the percentage of false calls at a nominal 5%.
_COLUMNS = ("F1", "F2", "F3", "FCui", "FGen", "FGen-gene", "FGen-grp")
_PRINTED = {
    "raw_restricted": {
        "null-ce": (5.05, 5.06, 5.12, 5.09, 5.09, 5.05, 5.11),
        "null-gh": (5.02, 5.13, 5.26, 5.03, 5.07, 5.03, 5.11),
        "null-wgh": (4.97, 4.96, 4.93, 4.99, 4.99, 4.96, 5.01),
        "null-bgh": (5.02, 4.99, 5.03, 5.02, 5.02, 5.01, 5.03),
    },
    "raw_unrestricted": {
        "null-ce": (5.10, 5.06, 5.06, 7.40, 5.15, 5.12, 5.08),
        "null-gh": (5.08, 5.12, 5.12, 7.40, 5.10, 5.07, 5.12),
        "null-wgh": (12.31, 7.56, 4.61, 17.37, 5.32, 5.07, 5.87),
        "null-bgh": (12.31, 6.63, 5.55, 15.68, 6.30, 6.10, 6.30),
    },
    "residual_restricted": {
        "null-ce": (4.59, 4.15, 3.63, 4.09, 4.55, 3.23, 4.44),
        "null-gh": (4.57, 4.10, 3.95, 4.49, 4.60, 4.61, 4.38),
        "null-wgh": (6.74, 4.33, 3.51, 6.49, 4.38, 4.20, 2.78),
        "null-bgh": (6.74, 4.35, 4.07, 6.58, 4.36, 4.16, 3.64),
    },
    "residual_unrestricted": {
        "null-ce": (5.10, 4.99, 4.50, 4.59, 4.99, 4.10, 4.68),
        "null-gh": (5.10, 4.83, 4.59, 5.08, 4.99, 5.01, 4.95),
        "null-wgh": (10.75, 8.46, 7.60, 12.37, 5.03, 6.43, 4.93),
        "null-bgh": (10.75, 8.38, 8.07, 10.79, 5.02, 6.38, 6.73),
    },
}
_PRINTED[PRINT_SCHEME] = _PRINTED["residual_restricted"]


def summarise(scores: "pd.DataFrame", scenarios: Mapping[str, Scenario]) -> Tables:
    """Gene-specific nulls give Tables 1 and 2 and the power curves; pooled ones give the FDR."""
    from stagewise.simulate.summary import beside_printed, monte_carlo

    printed = {
        (scenario, scheme, statistic, "false_calls"): value
        for scheme, rows in _PRINTED.items()
        for scenario, row in rows.items()
        for statistic, value in zip(_COLUMNS, row, strict=True)
    }
    by = ["scenario", "scheme", "statistic"]
    table = monte_carlo(scores, [*by, "effect"], ["false_calls", "power", "fdr", "power_at_fdr"])
    table = beside_printed(table, [*by, "quantity"], printed)
    for place, key in enumerate(("gene_spread", "variance_ratio", "alpha"), start=1):
        table.insert(place, key, [scenarios[name][key] for name in table["scenario"]])
    is_pooled = [name for name, own in scenarios.items() if own["null_distribution"] == "pooled"]
    pooled = table["scenario"].isin(is_pooled)
    nulls = table[~pooled & (table["effect"] == 0) & (table["quantity"] == "false_calls")]
    raw = nulls["scheme"].str.startswith("raw")
    return {
        "raw_permutation": nulls[raw].drop(columns="effect"),
        "residual_permutation": nulls[~raw].drop(columns="effect"),
        "power": table[~pooled & (table["quantity"] == "power")],
        "fdr": table[pooled],
    }


STUDY = SimulationStudy(
    name="interaction",
    title="Shrinkage F tests for an interaction",
    generate=generate,
    fit=fit,
    score=score,
    summarise=summarise,
    tables=("raw_permutation", "residual_permutation", "power", "fdr"),
    figures=tuple(
        FigureInfo(name, title, guide, f"{__name__}.figures:{name}")
        for name, title, guide in (
            ("false_calls", "Tables 1 and 2", "A valid test stays at or below the dashed line."),
            ("power_curves", "Figure 1", "Higher is better; a dashed test is not valid there."),
            ("power_against_default", "Figure 2", "Valid tests above the diagonal beat FGen."),
            ("fdr", "FDR against the pooled null", "The default should not pass the dashed line."),
        )
    ),
    check=check,
    notes=(
        "The paper does not give its effect sizes; ours are in SDs of each gene's error.",
        "residual_restricted_print_reading gives both lines and all genes one permutation, and "
        "counts ties as half. That gives the printed Table 2.",
    ),
    aliases={"threshold.fdr": "alpha", "interaction.permutations": "permutations"},
    libraries=("numpy", "scipy", "numba"),
)
