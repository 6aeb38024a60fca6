"""From permuted statistics to p-values, against each gene's own null or that of all genes.

FGen's pooled p-value has a floor, from the tail that unequal variances give it. Unrestricted
permutation spreads a gene's noisy values evenly over lines and probes. The real statistic has
fewer effective degrees of freedom than the permuted ones, which matters little at 5% and a great
deal in the far tail, where an FDR is decided.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from stagewise.arrays import TIE, FloatArray, IntArray
from stagewise.methods.interaction.layouts import (
    Block,
    InteractionLayout,
    Observed,
    Scheme,
    moderated_f,
    permuted_statistics,
)
from stagewise.methods.interaction.statistics import (
    NEGLIGIBLE,
    STATISTICS,
    Freedom,
    compiled,
    log,
    true_spread,
)

# -- Permutation p-values

# The grid of log F on which tail areas are tabulated.
_LOWEST, _STEP, _POINTS = -14.0, 1 / 16, 1000


@dataclass(frozen=True)
class NullCounts:
    """Of `compared` null values, how many reached each of the `STATISTICS` × genes."""

    reached: IntArray
    compared: int


def tally(
    layout: InteractionLayout,
    observed: Observed,
    scheme: Scheme,
    pooled: bool,
    seed: int,
    permutations: range,
) -> NullCounts:
    """Count the null statistics of some permutations that reach each observed one.

    Counts add, so batches of any size give one result.
    """
    # A permutation that only reorders replicates gives the observed statistic, but for rounding.
    bars = observed.statistics * (1 - TIE) - TIE
    reached = np.zeros(bars.shape, dtype=np.int64)
    chunks = permuted_statistics(layout, scheme, seed, permutations)
    if not pooled:
        for chunk in chunks:
            reached += (chunk >= bars).view(np.uint8).sum(axis=0, dtype=np.uint16)
        return NullCounts(reached, len(permutations))

    to_one_scale = _common_scale(layout)
    bars = to_one_scale(bars[None])[0]
    ranking = np.argsort(bars, axis=1)
    bars = np.take_along_axis(bars, ranking, axis=1)
    for chunk in chunks:
        for row, null in enumerate(to_one_scale(chunk).transpose(1, 0, 2)):
            ordered = null.flatten()
            ordered.sort()
            reached[row] += len(ordered) - ordered.searchsorted(bars[row])
    reached = np.take_along_axis(reached, np.argsort(ranking, axis=1), axis=1)
    return NullCounts(reached, len(permutations) * len(layout.genes))


def permutation_p_values(tallies: Sequence[NullCounts]) -> FloatArray:
    """`STATISTICS` × genes. The observed value counts as one of the null's, so none is zero."""
    reached = np.sum([part.reached for part in tallies], axis=0)
    return (1 + reached) / (1 + sum(part.compared for part in tallies))


def _common_scale(layout: InteractionLayout) -> Callable[[FloatArray], FloatArray]:
    """Genes with different numbers of probes are pooled on −log of the F distribution's tail."""
    _, first, kinds = np.unique(layout.dimensions, return_index=True, return_inverse=True)
    if len(first) == 1:
        return lambda statistics: statistics
    logs = _LOWEST + _STEP * np.arange(_POINTS)
    top, bottom = layout.interaction_df[first, None], layout.freedom.df[-1, first, None]
    tails = np.maximum(special.fdtrc(top, bottom, np.exp(logs)), 1e-300)
    # The slope keeps the order where the tail area rounds to 0 or 1.
    scores = 1e-6 * logs - np.log(tails)
    return lambda statistics: _look_up(statistics, scores, kinds)


@compiled
def _look_up(statistics: FloatArray, scores: FloatArray, kinds: IntArray) -> FloatArray:
    """Overwrite the statistics with their interpolated scores."""
    for b in range(statistics.shape[0]):
        for row in range(statistics.shape[1]):
            for g in range(len(kinds)):
                place = (log(statistics[b, row, g]) - _LOWEST) / _STEP
                statistics[b, row, g] = min(max(place, 0.0), _POINTS - 2.0)
            for g in range(len(kinds)):
                place = statistics[b, row, g]
                below, above = scores[kinds[g], int(place)], scores[kinds[g], int(place) + 1]
                statistics[b, row, g] = below + (place - int(place)) * (above - below)
    return statistics


# -- The floor under FGen's pooled p-value

# The share of genes, those whose variances scatter most, that must also pass with less shrinkage.
_OUTLYING = 0.01
# Values of df/2, over which the trigamma function is inverted by interpolation.
_GRID = np.geomspace(0.05, 1e7, 2000)


def model_p_values(
    layout: InteractionLayout, squares: FloatArray, sphericity: FloatArray
) -> FloatArray:
    """FGen's tail area for normal errors with the variances that the shrinkage model expects.

    `squares` is (variance groups, then the interaction) × genes, and `sphericity` each gene's ε.
    The variances are shrunk as for FGen, but with ε of their df. Numerator and denominator are
    then each matched to a scaled χ², so that their ratio is a scaled F.
    """
    df = layout.freedom.df
    pooled, variance = squares[:-1].sum(axis=0) / df[-1], squares[:-1] / df[:-1]
    _, bias, noise = (x[:-1] for x in Freedom.of(df[:-1] * sphericity))
    logs = np.log(np.where(variance > NEGLIGIBLE * pooled, variance, pooled)) - bias
    groups, genes = logs.shape

    residual = logs - logs.mean(axis=0)
    residual -= residual.mean(axis=1, keepdims=True)
    scatter = np.sum(residual**2, axis=0)
    common = true_spread(scatter.sum(), (genes - 1) * (groups - 1) - 2, noise.mean())
    own = scatter / special.chdtri(groups - 1, _OUTLYING) - noise.mean(axis=0)
    tails = [
        _tail(layout, squares[-1], logs, residual, noise, sphericity, spread)
        for spread in (np.full(genes, common), np.maximum(common, own))
    ]
    return np.maximum(*tails)


def _tail(
    layout: InteractionLayout,
    interaction: FloatArray,
    logs: FloatArray,
    residual: FloatArray,
    noise: FloatArray,
    sphericity: FloatArray,
    spread: FloatArray,
) -> FloatArray:
    """The p-value if the true log variances scatter about gene + group with variance `spread`."""
    kept, precision = spread / (spread + noise), 1 / (spread + noise)
    precision /= precision.sum(axis=0)
    shrunken = np.exp(logs - (1 - kept) * (residual - np.sum(precision * residual, axis=0)))
    error = layout.weights @ shrunken
    shares = layout.weights[:, None] * shrunken / error

    # The log of the true over the estimated error holds noise in the gene's level, and doubt
    # about how that level is divided among its groups. The doubt also raises the expected sum.
    doubt = kept * noise
    uncertainty = np.sum(precision**2 * noise + (shares - precision) ** 2 * doubt, axis=0)
    half_df = np.exp(
        np.interp(-np.log(uncertainty), -np.log(special.zeta(2, _GRID)), np.log(_GRID))
    )
    excess = np.sum(shares * (1 - shares) * doubt, axis=0) / 2
    error *= np.exp(excess + special.digamma(half_df) - np.log(half_df))

    # Σλ·Σλ²/Σλ³ over the probes is ε² of their number, if their variances are log-normal.
    probes = np.maximum(layout.dimensions * sphericity**2, 1)
    top = _effective_contrasts(layout, shrunken / error) * probes
    return special.fdtrc(top, 2 * half_df, np.abs(interaction) / layout.interaction_df / error)


def _effective_contrasts(layout: InteractionLayout, variances: FloatArray) -> FloatArray:
    """The df of a χ² like Σλχ²₁, where λ are the variances of uncorrelated contrasts.

    Box's (Σλ)²/Σλ² fits the middle of the distribution, and makes its far tail too light. This is
    Σλ·Σλ²/Σλ³, which agrees with it when the λ are equal or one dominates.
    """
    hat, of_cells = layout.contrasts.T @ layout.contrasts, variances[layout.variance_groups]
    first = np.diag(hat) @ of_cells
    second = np.sum(of_cells * (hat**2 @ of_cells), axis=0)
    third = np.zeros_like(first)
    for row, variance in zip(hat, of_cells, strict=True):
        weighted = row[:, None] * of_cells
        third += variance * np.sum(weighted * (hat @ weighted), axis=0)
    return first * second / third


# -- How far a gene's probes are from being equally noisy and equally correlated


def probe_sphericity(layout: InteractionLayout) -> FloatArray:
    """Box's ε of each gene: 1 if its probes are alike in noise, less as a few of them dominate.

    One gene's estimate of 1/ε − 1 is noisy, so it is shrunk towards the mean of all genes. One
    posterior SD is then added, because false calls come from the genes where it is too low.
    """
    sphericity, wide = np.ones(len(layout.genes)), layout.dimensions > 1
    if wide.any():
        excess, noise = np.hstack([_excess(layout, b) for b in layout.blocks if b.probes > 2])
        spread = max(excess.var() - noise.mean(), 0.0)
        kept = spread / (spread + noise)
        shrunken = excess.mean() + kept * (excess - excess.mean()) + np.sqrt(kept * noise)
        sphericity[wide] = 1 / np.clip(1 + shrunken, 1, layout.dimensions[wide])
    return sphericity


def _excess(layout: InteractionLayout, block: Block) -> FloatArray:
    """Each gene's 1/ε − 1, and the variance of that estimate if ε is 1.

    Independent error profiles in n dimensions have a mean squared cosine of 1/n if they favour no
    direction, and more if they do. Pairs of profiles are weighted by their squared lengths.
    """
    centred = (block.values - block.values.mean(axis=1, keepdims=True)).transpose(2, 0, 1)
    # Where a line's replicates agree, their rounding error must not be scaled up into noise.
    of_lines, rounding = [], TIE * np.abs(block.values).max(axis=(0, 1))[:, None, None]
    for line, size in enumerate(layout.sizes):
        between_replicates = np.linalg.qr(np.ones((size, 1)), mode="complete")[0][:, 1:].T
        errors = between_replicates @ centred[:, layout.groups == line]
        sd = np.sqrt(np.mean(errors**2, axis=(1, 2), keepdims=True))
        of_lines.append(errors / np.where(sd > rounding, sd, np.inf))
    profiles, n = np.concatenate(of_lines, axis=1), block.probes - 1
    # A sum over pairs is the sum over all less the diagonal, which needs no samples² array.
    turned = profiles.transpose(0, 2, 1)
    products = turned @ profiles if block.probes < profiles.shape[1] else profiles @ turned
    first, second, fourth = (np.sum(np.sum(profiles**2, axis=2) ** k, axis=1) for k in (1, 2, 4))
    total = first**2 - second
    # Tied values can leave a gene with a single profile, and so without a pair.
    paired = total > 1e-6 * second
    total = np.where(paired, total, 1)
    excess = n * (np.sum(products**2, axis=(1, 2)) - second) / total - 1
    noise = 4 * (n - 1) / (n + 2) * (second**2 - fourth) / total**2
    return np.where(paired, [excess, noise], [[0.0], [2.0]])


# -- The chosen statistic's p-value, with the others beside it


@dataclass(frozen=True)
class GeneEvidence:
    """For each of the layout's genes: the p-value to go by, Box's ε, and the result columns."""

    p_value: FloatArray
    sphericity: FloatArray
    columns: dict[str, FloatArray]


def weigh(
    layout: InteractionLayout,
    observed: Observed,
    tallies: Sequence[NullCounts],
    statistic: str,
    pooled: bool,
) -> GeneEvidence:
    """The p-values of every statistic, and of the chosen one.

    FGen against the pooled null gets the larger of its permutation and model p-values.
    """
    permuted, sphericity = permutation_p_values(tallies), probe_sphericity(layout)
    moderated, moderated_p = moderated_f(layout, observed)
    model_p = model_p_values(layout, observed.squares, sphericity)
    chosen = permuted[STATISTICS.index(statistic)]
    if pooled and statistic == "FGen":
        chosen = np.maximum(chosen, model_p)
    smallest = np.finfo(float).tiny
    columns = {
        "interaction_df": layout.interaction_df,
        "error_df": layout.freedom.df[-1],
        **dict(zip(STATISTICS, observed.statistics, strict=True)),
        "moderated_F": moderated,
        **{f"p_{name}": row for name, row in zip(STATISTICS, permuted, strict=True)},
        "p_moderated_F": np.maximum(moderated_p, smallest),
        "p_model": np.maximum(model_p, smallest),
    }
    return GeneEvidence(chosen, sphericity, columns)
