"""What scott_berger and car call where nothing changes, and their FDR on real noise.

    python benchmarks/car_false_calls.py [SHUFFLES]

Each shuffle gives three contrasts. To keep this to a few minutes, the autoregressive model gets
only the first ten shuffles, and one short chain for each fit.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special

from stagewise.arrays import BoolArray, FloatArray, IntArray
from stagewise.config.resolve import default_options
from stagewise.error_rates import bayesian_fdr, benjamini_hochberg
from stagewise.ingest.reading import read_study
from stagewise.linear.residuals import Residuals, standardised_residuals
from stagewise.locations import EXAMPLE
from stagewise.methods.car import NeighbourSource
from stagewise.methods.car.chains import run_chain
from stagewise.methods.car.regional import regional_posteriors
from stagewise.methods.car.regions import regions_of
from stagewise.methods.car.steps import find_neighbours, neighbourhood_step
from stagewise.methods.scott_berger.inclusion import CarPrior, InclusionPrior, z_scores
from stagewise.methods.scott_berger.posterior import null_probability
from stagewise.seeds import random_stream
from stagewise.shuffle.labels import relabelled

SHUFFLES, SAMPLED_SHUFFLES = int(sys.argv[1]) if len(sys.argv) > 1 else 40, 10
RNG = random_stream(1, "car false calls")
FILES = {"matrix": "matrix.tsv.xz", "samples": "samples.tsv", "features": "features.tsv"}
STUDY = read_study(
    default_options("input", **{key: str(EXAMPLE / name) for key, name in FILES.items()}),
    default_options("design"),
)
BANDS, W1 = (
    NeighbourSource("gene_sets", "cytobands", str(EXAMPLE / "cytobands.gmt")),
    NeighbourSource("w1", "w1"),
)
PUBLISHED = {"weights": "raw", "max_changed": 1, "min_noise_variance": 0}

QValues = Callable[[FloatArray, Residuals], FloatArray]


@dataclass(frozen=True)
class Shuffle:
    """The scores of shuffled labels, and those of the last contrast once changes are planted.

    A shift of one whole group leaves the residuals as they were.
    """

    residuals: Residuals
    null_z: FloatArray
    planted_z: FloatArray
    changed: BoolArray
    in_changed_band: BoolArray


def regions(source: NeighbourSource) -> sparse.csr_array:
    options = default_options("car", weights="raw")
    return regions_of(find_neighbours(STUDY.features, source, options).graph).members


def shuffled(groups: IntArray, bands: sparse.csr_array) -> Shuffle:
    """The changes move 60% of the features in 25 bands by 1.5 to 4 standard errors."""
    sign = RNG.choice([-1, 1], 25) @ bands[RNG.choice(bands.shape[0], 25, replace=False)]
    shift = np.sign(sign) * (RNG.random(len(sign)) < 0.6) * RNG.uniform(1.5, 4, len(sign))
    sizes, study = np.bincount(groups), relabelled(STUDY, groups)
    shift *= STUDY.values.std(axis=1, ddof=1) * np.sqrt(1 / sizes[0] + 1 / sizes[-1])
    planted = replace(study, values=STUDY.values + np.outer(shift, groups == len(sizes) - 1))
    null_z, planted_z = z_scores(study, False).z, z_scores(planted, False).z[:, -1]
    return Shuffle(standardised_residuals(study), null_z, planted_z, shift != 0, sign != 0)


def independent(prior: InclusionPrior) -> QValues:
    return lambda z, _: bayesian_fdr(null_probability(z, prior)[0])


def regional(members: sparse.csr_array, with_matrix: bool = True) -> QValues:
    assumed = default_options("car")["assumed_correlation"]
    return lambda z, residuals: bayesian_fdr(
        regional_posteriors(z, members, residuals if with_matrix else assumed)[0].null_probability
    )


def autoregressive(source: NeighbourSource, **changes: object) -> QValues:
    options = default_options("car", model="autoregressive", **changes)
    field = neighbourhood_step(STUDY.features, source, options).field
    prior = CarPrior(options["alpha"], options["min_noise_variance"], 1 - options["max_changed"])

    def q_values(z: FloatArray, _: Residuals) -> FloatArray:
        chain = run_chain(
            z, field, prior, RNG, sweeps=300, burn_in=300, with_signal=True, in_full=False
        )
        return bayesian_fdr(chain.tally.null_probability)

    return q_values


def report(name: str, q_values: QValues, shuffles: list[Shuffle]) -> None:
    calls = np.array(
        [np.sum(q_values(z, each.residuals) <= 0.05) for each in shuffles for z in each.null_z.T]
    )
    rows = []
    for each in shuffles:
        called = q_values(each.planted_z, each.residuals) <= 0.05
        false, inside = called & ~each.changed, each.in_changed_band
        rows.append(
            (
                false.sum() / max(called.sum(), 1),
                false[inside].sum() / max(called[inside].sum(), 1),
                called[inside & ~each.changed].mean(),
                called[each.changed].sum(),
            )
        )
    mean, error = np.mean(rows, axis=0), np.std(rows, axis=0, ddof=1) / len(rows) ** 0.5
    print(
        f"{name}\n  shuffled: calls in {np.count_nonzero(calls)} of {len(calls)} contrasts, "
        f"median {np.median(calls):g}, most {calls.max()}\n"
        f"  planted: FDR {mean[0]:.3f} ± {error[0]:.3f}, {mean[3]:.0f} true calls\n"
        f"  inside changed bands: FDR {mean[1]:.3f} ± {error[1]:.3f}, "
        f"{mean[2]:.1%} of the unchanged features called",
        flush=True,
    )


def main() -> None:
    bands = regions(BANDS)
    shuffles = [shuffled(RNG.permutation(STUDY.design.groups), bands) for _ in range(SHUFFLES)]
    quick: dict[str, QValues] = {
        "moderated_t": lambda z, _: benjamini_hochberg(2 * special.ndtr(-np.abs(z))),
        "car, cytobands": regional(bands),
        "car, w1": regional(regions(W1)),
        "car, random sets": regional(bands[:, RNG.permutation(bands.shape[1])]),
        "car, cytobands, z-scores alone": regional(bands, with_matrix=False),
        "scott_berger": independent(InclusionPrior(1, 1)),
        "scott_berger, published": independent(InclusionPrior()),
    }
    for name, q_values in quick.items():
        report(name, q_values, shuffles)
    sampled = {
        "autoregressive, cytobands": autoregressive(BANDS),
        "autoregressive, cytobands, published, alpha 1": autoregressive(BANDS, **PUBLISHED),
        "autoregressive, w1, published, alpha 150": autoregressive(W1, alpha=150, **PUBLISHED),
    }
    for name, q_values in sampled.items():
        report(name, q_values, shuffles[:SAMPLED_SHUFFLES])


if __name__ == "__main__":
    main()
