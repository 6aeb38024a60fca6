"""`interaction`: shrinkage F tests of probe × line, or of two factors (Yang et al. 2011).

`choice` finds the column to cross with the groups, and `layouts` arranges the values for it.
`statistics` computes the F statistics, `p_values` compares them with their permutations, and
`steps` puts these together as the workflow's jobs.
"""

from stagewise.fit.declaration import FigureInfo, Method, Options
from stagewise.fit.result import Fit
from stagewise.messages import InputError
from stagewise.methods.interaction.choice import find_crossing, scheme_in_words
from stagewise.study import Study

YANG_2011 = (
    "Yang J, Casella G, McIntyre LM (2011). Generalized shrinkage F-like statistics for testing an "
    "interaction term in gene expression analysis in the presence of heteroscedasticity. BMC "
    "Bioinformatics 12:427."
)


def permutation_batches(permutations: int, size: int) -> list[range]:
    """The permutations' numbers, in batches of at most `size`."""
    return [range(first, min(first + size, permutations)) for first in range(0, permutations, size)]


def _fit(study: Study, options: Options, seed: int, threads: int) -> Fit:
    from concurrent.futures import ThreadPoolExecutor
    from functools import partial

    from stagewise.methods.interaction.steps import arrange, combine_step, permutation_step

    arranged, count = arrange(study, options), options["permutations"]
    with ThreadPoolExecutor(threads) as pool:
        batches = permutation_batches(count, -(-count // threads))
        tallies = list(pool.map(partial(permutation_step, arranged, options, seed), batches))
    return combine_step(arranged, options, tallies)


def _check(study: Study, options: Options) -> list[str]:
    try:
        find_crossing(study, options)
    except InputError as error:
        return list(error.problems)
    return []


def _describe(options: Options) -> str:
    pooled = options["null_distribution"] == "pooled"
    text = (
        f"Each gene was tested for an interaction with the statistic {options['statistic']} "
        f"(Yang et al. 2011). Its null distribution came from {scheme_in_words(options)}, repeated "
        f"{options['permutations']:,} times, and was "
        f"{'pooled over genes' if pooled else 'specific to the gene'}."
    )
    if pooled and options["statistic"] == "FGen":
        text += (
            " A p-value was raised to that of an F approximation that allows for unequal "
            "variances, where this was larger."
        )
    return text


METHOD = Method(
    name="interaction",
    title="Interaction",
    fit=_fit,
    describe=_describe,
    references=(YANG_2011,),
    rules="interaction.smk",
    takes_covariates=True,
    takes_weights=True,
    check=_check,
    per_contrast=False,
    # Shuffled groups would turn a main effect into noise, and could leave cells empty.
    fast=False,
    tables=("variances", "untested", "model"),
    figures=(
        FigureInfo(
            "interaction_profiles",
            "Interaction profiles",
            "The genes with the strongest evidence. Without an interaction the lines would run "
            "parallel. A gap that rests on one stray point deserves doubt.",
            "stagewise.methods.interaction.figures:interaction_profiles",
        ),
        FigureInfo(
            "variance_shrinkage",
            "Variances before and after shrinkage",
            "Shrinkage should narrow each group's spread and keep real differences between groups. "
            "With few replicates it also lifts the middle, since most raw variances are too low.",
            "stagewise.methods.interaction.figures:variance_shrinkage",
            of_fit_alone=True,
        ),
    ),
    libraries=("numpy", "scipy", "numba"),
)
