"""q-values and SPADE as estimates of which hypotheses are null (Ghosh 2006, section 5.1)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from stagewise.arrays import BoolArray, FloatArray, Table
from stagewise.fit.declaration import FigureInfo
from stagewise.simulate.bench import READING
from stagewise.simulate.declaration import Scenario, SimulationStudy, Tables
from stagewise.threshold.adjust import (
    alternative_moments,
    james_stein,
    q_values,
    spade,
    tail_weight,
)
from stagewise.threshold.pi0 import NullShare, lbe_pi0, splosh_share, storey_pi0

if TYPE_CHECKING:
    import pandas as pd

# Tables 2 and 3 of the paper, as printed.
_COLUMNS = [
    (estimate, estimator)
    for estimate in ("q_value", "spade")
    for estimator in ("storey", "splosh", "lbe")
]
_TABLES = {
    "squared_error": {
        "small_0.2": (0.179, 0.171, 0.200, 0.181, 0.174, 0.1582),
        "small_0.5": (0.264, 0.290, 0.340, 0.333, 0.358, 0.302),
        "small_0.8": (0.165, 0.190, 0.240, 0.333, 0.380, 0.31),
        "medium_0.2": (0.161, 0.170, 0.200, 0.176, 0.182, 0.176),
        "medium_0.5": (0.251, 0.212, 0.500, 0.348, 0.326, 0.348),
        "medium_0.8": (0.162, 0.143, 0.230, 0.385, 0.384, 0.386),
        "large_0.2": (0.161, 0.170, 0.200, 0.177, 0.182, 0.176),
        "large_0.5": (0.252, 0.212, 0.500, 0.348, 0.330, 0.348),
        "large_0.8": (0.161, 0.143, 0.210, 0.385, 0.384, 0.386),
    },
    "absolute_error": {
        "small_0.2": (0.235, 0.253, 0.200, 0.223, 0.235, 0.282),
        "small_0.5": (0.391, 0.382, 0.491, 0.433, 0.424, 0.433),
        "small_0.8": (0.365, 0.424, 0.535, 0.564, 0.596, 0.549),
        "medium_0.2": (0.240, 0.198, 0.200, 0.195, 0.196, 0.195),
        "medium_0.5": (0.391, 0.373, 0.495, 0.429, 0.428, 0.430),
        "medium_0.8": (0.370, 0.354, 0.602, 0.572, 0.571, 0.573),
        "large_0.2": (0.198, 0.196, 0.200, 0.195, 0.196, 0.195),
        "large_0.5": (0.391, 0.375, 0.500, 0.433, 0.424, 0.433),
        "large_0.8": (0.370, 0.353, 0.620, 0.573, 0.571, 0.573),
    },
    "misclassified": {
        "small_0.2": (0.200, 0.201, 0.201, 0.200, 0.200, 0.196),
        "small_0.5": (0.500, 0.498, 0.499, 0.500, 0.499, 0.500),
        "small_0.8": (0.201, 0.200, 0.200, 0.199, 0.201, 0.202),
        "medium_0.2": (0.202, 0.197, 0.198, 0.201, 0.198, 0.201),
        "medium_0.5": (0.497, 0.502, 0.499, 0.498, 0.499, 0.497),
        "medium_0.8": (0.201, 0.200, 0.196, 0.201, 0.202, 0.200),
        "large_0.2": (0.198, 0.202, 0.200, 0.201, 0.199, 0.198),
        "large_0.5": (0.499, 0.497, 0.499, 0.501, 0.500, 0.499),
        "large_0.8": (0.202, 0.201, 0.200, 0.199, 0.198, 0.201),
    },
}

PRINTED = {
    (scenario, estimate + reading, estimator, quantity): value
    for quantity, rows in _TABLES.items()
    for scenario, row in rows.items()
    for (estimate, estimator), value in zip(_COLUMNS, row, strict=True)
    for reading in ("", READING)
}
"""By scenario, estimate, estimator of π0 and quantity."""


_RISKS = ("squared_error", "absolute_error")
_MIXTURE = ("pi0", "clipped")


@dataclass(frozen=True)
class Replicate:
    """p-values, in single precision to halve the files, and which of them are null.

    `as_printed` has the changed ones drawn from `print_alternative`.
    """

    p_value: NDArray[np.float32]
    null: BoolArray
    as_printed: NDArray[np.float32] | None = None


def _generate(scenario: Scenario, rng: np.random.Generator) -> Replicate:
    null = rng.random(scenario["tests"]) < scenario["pi0"]
    p_value = rng.random(len(null))
    a, b = scenario["alternative"]
    p_value[~null] = rng.beta(a, b, size=np.count_nonzero(~null))
    stated = p_value.astype(np.float32)
    if not scenario.get("print_alternative"):
        return Replicate(stated, null)
    a, b = scenario["print_alternative"]
    p_value[~null] = rng.beta(a, b, size=np.count_nonzero(~null))
    return Replicate(stated, null, p_value.astype(np.float32))


def _fit(data: Replicate, scenario: Scenario, seed: int) -> dict[str, NullShare]:
    """Only π0: the estimates for each test follow from it quickly, and would fill gigabytes."""
    shares = {}
    for reading, drawn in (("", data.p_value), (READING, data.as_printed)):
        if drawn is not None:
            p_value = drawn.astype(np.float64)
            shares[f"storey{reading}"] = NullShare(storey_pi0(p_value, scenario["storey_at_one"]))
            shares[f"splosh{reading}"] = splosh_share(p_value)
            shares[f"lbe{reading}"] = NullShare(lbe_pi0(p_value, scenario["lbe_order"] or None))
    return shares


def spade_of_logs(p_value: FloatArray, pi0: float) -> FloatArray:
    """The variant of section 5.1: both shrinkages act on −2 log p, which is χ² on 2 df if null."""
    logs = -2 * np.log(np.maximum(p_value, 1e-300))
    rest = max(1 - pi0, 1e-9)
    mean = max((logs.mean() - 2 * pi0) / rest, 0) * (pi0 < 1)
    variance = max((np.mean(logs**2) - 8 * pi0) / rest - mean**2, 0) * (pi0 < 1)
    weight = tail_weight(p_value, pi0)
    shrunken = weight * james_stein(logs, 2, 4) + (1 - weight) * james_stein(logs, mean, variance)
    return np.exp(-shrunken / 2)


def _estimates(
    data: Replicate, shares: Mapping[str, NullShare], scenario: Scenario
) -> Iterator[tuple[str, str, FloatArray]]:
    """Each estimate of P(null), and two yardsticks that know the true mixture."""
    from scipy import special

    p_value = data.p_value.astype(np.float64)
    printed = p_value if data.as_printed is None else data.as_printed.astype(np.float64)
    for estimator in ("storey", "splosh", "lbe"):
        share, other = shares[estimator], shares.get(estimator + READING, shares[estimator])
        yield "q_value", estimator, q_values(p_value, share)
        yield "spade", estimator, spade(p_value, share.pi0)
        yield "spade_local_fdr", estimator, spade(p_value, share.pi0, "local_fdr")
        yield "spade_of_logs", estimator, spade_of_logs(p_value, share.pi0)
        yield f"q_value{READING}", estimator, q_values(printed, other)
        # The print follows from equation 6 without its second term.
        first_term = tail_weight(printed, other.pi0) * james_stein(printed, 1 / 2, 1 / 12)
        yield f"spade{READING}", estimator, first_term
    (a, b), pi0 = scenario["alternative"], scenario["pi0"]
    log_density = special.xlogy(a - 1, p_value) + special.xlog1py(b - 1, -p_value)
    yield "bayes", "known", special.expit(special.logit(pi0) - log_density + special.betaln(a, b))
    yield "constant", "known", np.full(len(p_value), float(pi0))


def _score(data: Replicate, shares: Mapping[str, NullShare], scenario: Scenario) -> Table:
    p_value, rows = data.p_value.astype(np.float64), []
    for estimate, estimator, value in _estimates(data, shares, scenario):
        error = np.abs(data.null - value)
        pi0 = shares[estimator].pi0 if estimate == "spade" else np.nan
        clipped = alternative_moments(p_value, pi0).clipped if estimate == "spade" else np.nan
        wrong = (value > 0.5) != data.null
        rows.append(
            (estimate, estimator, np.mean(error**2), error.mean(), wrong.mean(), pi0, clipped)
        )
    labels = ("estimate", "estimator")
    columns = zip(
        (*labels, *_RISKS, "misclassified", *_MIXTURE), zip(*rows, strict=True), strict=True
    )
    return {name: np.array(cells, object if name in labels else float) for name, cells in columns}


def _summarise(scores: "pd.DataFrame", scenarios: Mapping[str, Scenario]) -> Tables:
    from stagewise.simulate.summary import beside_printed, monte_carlo

    by = ["scenario", "estimate", "estimator"]
    means = monte_carlo(scores, by, [*_RISKS, "misclassified", *_MIXTURE])
    table = beside_printed(means, [*by, "quantity"], PRINTED)
    table.insert(1, "true_pi0", [scenarios[name]["pi0"] for name in table["scenario"]])
    quantity = table["quantity"]
    return {
        "risk": table[quantity.isin(_RISKS)],
        "misclassification": table[quantity == "misclassified"],
        "mixture": table[quantity.isin(_MIXTURE)].drop(columns=["estimate", "printed"]),
    }


def _check(scenario: Scenario) -> list[str]:
    shape, other = scenario["alternative"], scenario.get("print_alternative", [])
    demands = {
        "tests must be at least 100.": scenario["tests"] >= 100,
        "pi0 must lie strictly between 0 and 1.": 0 < scenario["pi0"] < 1,
        "alternative needs two positive numbers, such as [3, 4].": len(shape) == 2
        and min(shape) > 0,
        "print_alternative must be empty, or like alternative.": len(other) in (0, 2)
        and all(isinstance(x, int | float) and x > 0 for x in other),
        "lbe_order must lie between 0 and 20.": 0 <= scenario["lbe_order"] <= 20,
    }
    return [text for text, met in demands.items() if not met]


STUDY = SimulationStudy(
    name="spade",
    title="q-values and SPADE as estimates of P(null)",
    generate=_generate,
    fit=_fit,
    score=_score,
    summarise=_summarise,
    tables=("risk", "misclassification", "mixture"),
    figures=tuple(
        FigureInfo(
            name, title, "Lower is better; open marks are printed.", f"{__name__}.figures:{name}"
        )
        for name, title in (
            ("squared_error", "Table 2, squared error"),
            ("absolute_error", "Table 2, absolute error"),
            ("misclassification", "Table 3"),
        )
    ),
    check=_check,
    notes=(
        "The rows bayes and constant know the true mixture: the first is the best estimate there "
        "is, and the second ignores the p-values.",
        "The rows that end in _print_reading drop the second term of equation 6, and give the "
        "medium scenarios the large effect. That gives most of the printed Table 2.",
    ),
    minutes=0.002,
    aliases={},
)
