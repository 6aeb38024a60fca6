"""`car`: Bayesian testing that borrows from a feature's neighbours.

There are two models. The regional one needs no sampling: see `regions`, `regional` and
`regional_fit`. Brown et al.'s autoregressive one is sampled: `field` sets up its prior, `sweep`,
`sampler` and `chains` draw from it, and `sampled_fit` pools the chains. Both get their neighbours
from `graphs`, through `steps`. This module declares the method and what its steps hand on.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from stagewise.fit.declaration import FigureInfo, Method, Options
from stagewise.fit.result import Fit
from stagewise.legacy import keep_former_names
from stagewise.messages import Note
from stagewise.methods.moderated_t import SMYTH_2004
from stagewise.methods.scott_berger import POSTERIORS, SCOTT_BERGER_2006, describe_prior
from stagewise.study import Study

if TYPE_CHECKING:
    from stagewise.methods.car.chains import Chain
    from stagewise.methods.car.field import Field

BROWN_2017 = (
    "Brown DA, Datta GS, Lazar NA (2017). A Bayesian generalized CAR model for correlated signal "
    "detection. Statistica Sinica 27:1125-1153."
)
WU_SMYTH_2012 = (
    "Wu D, Smyth GK (2012). Camera: a competitive gene set test accounting for inter-gene "
    "correlation. Nucleic Acids Research 40:e133."
)

_COLUMN_KEYS = tuple(f"{role}_column" for role in ("chromosome", "position", "row", "column"))
_PRIOR_KEYS = ("alpha", "other_alphas", "min_noise_variance", "max_changed")
GRAPH_KEYS = ("weights", "circular", "diagonal", "d", *_COLUMN_KEYS)
CHAIN_KEYS = ("chains", "sweeps", "burn_in", *_PRIOR_KEYS)
"""The options that each kind of job reads, so that no other key reruns it."""

_IN_WORDS = {
    "gene_sets": "features in a common gene set",
    "edges": "features joined in a network",
    "w1": "adjacent features on a chromosome",
    "w2": "features up to two places apart on a chromosome",
    "w3": "features up to three places apart on a chromosome, weighted by closeness",
    "lattice": "adjoining cells of a lattice",
}


@dataclass(frozen=True)
class NeighbourSource:
    """Where a neighbourhood comes from, and what tables call it."""

    kind: str
    name: str
    path: str | None = None


def is_sampled(options: Options) -> bool:
    """Whether the options ask for Brown et al.'s model, as all those of format 1 do."""
    return bool(options.get("model", "autoregressive") == "autoregressive")


def sources(options: Options) -> list[NeighbourSource]:
    """The neighbourhoods to fit. The first makes the calls."""
    usual = next((kind for kind in ("edges", "gene_sets") if options[kind]), "w1")
    wanted = [(kind, options.get(kind)) for kind in options["neighbourhoods"] or [usual]]
    wanted = list(dict.fromkeys(wanted + [("gene_sets", p) for p in options["other_gene_sets"]]))
    names = [Path(path).name if path else kind for kind, path in wanted]
    return [
        NeighbourSource(kind, f"{name} ({index + 1})" if name in names[:index] else name, path)
        for index, ((kind, path), name) in enumerate(zip(wanted, names, strict=True))
    ]


@dataclass(frozen=True)
class Neighbours:
    """A neighbourhood that is ready to sample on."""

    name: str
    field: "Field"
    matched: int
    notes: tuple[Note, ...]


@dataclass(frozen=True)
class Run:
    """One job's chain, and its shorter chains at other values of α."""

    main: "Chain"
    by_alpha: "dict[float, Chain]"


def _fit(study: Study, options: Options, seed: int, threads: int) -> Fit:
    from stagewise.methods.car.regional_fit import regional_fit
    from stagewise.methods.car.sampled_fit import all_steps

    if is_sampled(options):
        return all_steps(study, options, seed, threads)
    return regional_fit(study, options)


def _check(study: Study, options: Options) -> list[str]:
    from stagewise.methods.car.steps import neighbourhood_problems
    from stagewise.methods.scott_berger.inclusion import score_problems

    problems = score_problems(study, "car", options["trend"])
    return problems + neighbourhood_problems(study.features, options)


def _describe(options: Options) -> str:
    most, kind = options["max_changed"], sources(options)[0].kind
    if not is_sampled(options):
        return (
            "Each feature's posterior probability of change came from a mixture model for z-scores "
            "(Scott and Berger 2006) in which neighbours lend evidence (Brown, Datta and Lazar "
            "2017): a region of neighbours could have its own share, direction and size of change. "
            f"Neighbours were {_IN_WORDS[kind]}. A region's mean score was weighed against the "
            "correlation of its noise, which was estimated from the residuals (Wu and Smyth 2012) "
            f"or, for z-scores without samples, assumed to average "
            f"{options['assumed_correlation']:g}. Unless given, the z-scores were the normal "
            "scores of moderated t statistics (Smyth 2004)."
        )
    scaled = options["weights"] == "balanced" and kind in ("gene_sets", "edges")
    return (
        "Each feature's posterior probability of change came from the generalised conditional "
        "autoregressive model for z-scores (Brown, Datta and Lazar 2017) with "
        f"d = {options['d']:g}, which extends that of Scott and Berger (2006). "
        f"Neighbours were {_IN_WORDS[kind]}"
        + (", with weights scaled to total about 1 for each feature" if scaled else "")
        + f". {describe_prior(options)}. "
        + (f"The prior changed share was limited to {most:g}. " if most < 1 else "")
        + f"Each of {options['chains']} chains ran for {options['sweeps']:,} sweeps after a "
        f"burn-in of {options['burn_in']:,}."
    )


METHOD: Method = Method(
    name="car",
    title="CAR",
    fit=_fit,
    describe=_describe,
    references=(BROWN_2017, SCOTT_BERGER_2006, SMYTH_2004, WU_SMYTH_2012),
    separable=True,
    takes_contrasts=True,
    takes_covariates=True,
    takes_subjects=True,
    takes_missing=True,
    takes_scores=True,
    takes_weights=True,
    takes_standardised=True,
    pools_variances=True,
    smallest_group=1,
    check=_check,
    has_p_values=False,
    tables=("regions", "parameters", "neighbourhoods", "sensitivity"),
    figures=(
        FigureInfo(
            "inclusion",
            "Inclusion probability against z",
            "The dashed line is for a feature with only its own score to go by. Points above it "
            "lie in a region that changed their way.",
            "stagewise.methods.car.figures:inclusion",
        ),
        FigureInfo(
            "regions",
            "Changed regions",
            "Each row shows the scores in a region that lent its features evidence. Those near "
            "the dashed line should not be called, however many of their neighbours are.",
            "stagewise.methods.car.figures:regions",
        ),
    ),
    libraries=("numpy", "scipy", "numba"),
    borrows_from_neighbours=True,
    variant=lambda options: _SAMPLED if is_sampled(options) else METHOD,
)

_SAMPLED: Method = replace(
    METHOD,
    rules="car.smk",
    references=(BROWN_2017, SCOTT_BERGER_2006, SMYTH_2004),
    fast=False,
    tables=("parameters", "neighbourhoods", "sensitivity"),
    figures=(
        FigureInfo(
            "inclusion",
            "Inclusion probability against z",
            "Points above the dashed line gained from neighbours that changed the same way; points "
            "below it lost, or are held back by the stricter prior.",
            "stagewise.methods.car.figures:inclusion",
        ),
        FigureInfo(
            "moran",
            "Moran's I",
            "The line should fall within the histogram. To its right, neighbours are more alike "
            "than the model can explain, as they are when they share noise.",
            "stagewise.methods.car.figures:moran",
        ),
        FigureInfo(
            "traces",
            "Traces of the chains",
            "The chains should overlap and show no drift. Chains at different heights disagree.",
            "stagewise.methods.car.figures:traces",
        ),
        POSTERIORS,
    ),
    threads=4,
)


keep_former_names(__name__)
