"""The rescaled spike-and-slab model, step P3 of Ishwaran and Rao (2005), and Zcut.

x | β ~ N(β, σ²), β | γ ~ N(0, γ) and γ = I·τ², where I is 1 with probability w and `spike`
otherwise, τ⁻² is gamma, and w is uniform (eq. 4 and 5). Zcut is the test statistic times its
posterior shrinkage (section 3.1). The posterior comes from the paper's Gibbs sampler, or by
quadrature.

Given w and σ² the features are independent, and each depends on the data through |x| alone (Theorem
3). So quadrature tabulates the integral over τ² on a grid of |x|, and the integrals over w and σ²
run over the counts at the grid's nodes. The cost hardly grows with the number of features.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from stagewise.arrays import FloatArray, IntArray, log_sum
from stagewise.fit.result import Fit
from stagewise.messages import Note
from stagewise.methods.zcut.scores import RescaledScores, ResidualSquares

NOISE_SHAPE = NOISE_RATE = 1e-4
"""The gamma prior of σ⁻² (Remark 3)."""

# The grid is even in asinh(|x|/4): steps of 0.01 near zero, and of 0.25% far out.
_GRID_UNIT, _GRID_STEP = 4.0, 0.0025
_WEIGHT_NODES = np.polynomial.legendre.leggauss(32)
_NOISE_NODES = np.polynomial.hermite_e.hermegauss(11)
_NEGLIGIBLE = 25.0

_UNCALIBRATED = Note(
    "zcut_published controls no error rate: it calls hundreds of features in pure noise. "
    "Use zcut for a list to act on.",
    warning=True,
)


@dataclass(frozen=True)
class SpikeSlabPrior:
    """v₀ and the shape and rate of τ⁻²; the defaults are those of Remark 3."""

    spike: float = 0.005
    shape: float = 5.0
    rate: float = 50.0


@dataclass(frozen=True)
class SpikeSlabPosterior:
    """Posterior summaries; the first three are features × contrasts, NaN where the score is.

    Attributes
    ----------
    shrinkage
        E(ν), with ν = γ/(γ + σ²) (eq. 12).
    variance
        var(β) = E(σ²ν) + x²·var(ν) (eq. 13).
    slab_probability
        P(I = 1).
    slab_weight
        E(w) for each contrast.
    noise_variance
        E(σ²).
    """

    shrinkage: FloatArray
    variance: FloatArray
    slab_probability: FloatArray
    slab_weight: FloatArray
    noise_variance: float


@dataclass(frozen=True)
class _Conditional:
    """Given σ²: its log likelihood, E(w) by contrast, and moments by contrast and grid node.

    The moments are E(1 − ν), E((1 − ν)²) and P(slab); 1 − ν keeps its precision where ν nears 1.
    """

    log_likelihood: float
    slab_weight: FloatArray
    moments: FloatArray


def quadrature_posterior(
    score: FloatArray,
    residuals: ResidualSquares | None = None,
    prior: SpikeSlabPrior | None = None,
    shared_weight: bool = False,
) -> SpikeSlabPosterior:
    """The posterior for features × contrasts scores. Without `residuals`, σ² is fixed at 1.

    It is that of Ishwaran and Rao (2005), integrated on a grid in place of their Gibbs sampler.

    Parameters
    ----------
    score
        Features × contrasts: standardised differences, standard normal where nothing changes.
    residuals
        The rescaled residual sum of squares, which informs σ².
    prior
        By default the paper's.
    shared_weight
        Whether all contrasts share one prior probability of the slab.

    Returns
    -------
    SpikeSlabPosterior
        Features × contrasts in `shrinkage`, `variance` and `slab_probability`. Zcut's statistic is
        the shrinkage times the score.

    Examples
    --------
    >>> import numpy as np, stagewise
    >>> scores = np.random.default_rng(1).normal(size=(1000, 1))
    >>> scores[:50] += 8
    >>> shrinkage = stagewise.quadrature_posterior(scores).shrinkage
    >>> bool(shrinkage[:50].min() > 0.9), bool(np.median(shrinkage[50:]) < 0.1)
    (True, True)
    """
    size = np.abs(score)
    steps = np.arcsinh(np.nanmax(size, initial=0.0) / _GRID_UNIT) / _GRID_STEP
    grid = _GRID_UNIT * np.sinh(_GRID_STEP * np.arange(int(steps) + 2))
    places = [_between_nodes(column, grid) for column in size.T]
    counts = np.array([_node_counts(left, share, len(grid)) for left, share in places])

    def given(noise: float) -> _Conditional:
        return _condition(noise, grid, counts, prior or SpikeSlabPrior(), shared_weight)

    noise, mass, parts = np.ones(1), np.ones(1), None
    if residuals is not None:
        noise, mass, parts = _integrate_noise(given, residuals)
    parts = parts or [given(1.0)]
    moments = np.array([part.moments for part in parts])
    loss, loss_squared, slab = np.tensordot(mass, moments, 1)
    variance = np.tensordot(mass * noise, 1 - moments[:, 0], 1) + grid**2 * (loss_squared - loss**2)

    def at_scores(table: FloatArray) -> FloatArray:
        rows = zip(places, table, strict=True)
        return np.array([y[left] + share * np.diff(y)[left] for (left, share), y in rows]).T

    return SpikeSlabPosterior(
        shrinkage=at_scores(1 - loss),
        variance=at_scores(variance),
        slab_probability=at_scores(np.clip(slab, 0, 1)),
        slab_weight=mass @ np.array([part.slab_weight for part in parts]),
        noise_variance=float(mass @ noise),
    )


def tabulate(
    grid: FloatArray, noise: float, prior: SpikeSlabPrior
) -> tuple[FloatArray, FloatArray]:
    """Integrate τ² out at each |x| in `grid`, by the trapezoid rule in log τ².

    Returns the log density of x, as (spike, slab) × grid, and E(1 − ν) and E((1 − ν)²) given the
    component, as 2 × (spike, slab) × grid.
    """
    mode, step = np.log(prior.rate / prior.shape), 0.6 / np.sqrt(prior.shape + 2)
    far = max(mode, np.log((grid[-1] ** 2 + 1) / prior.spike)) + 25 / prior.shape + 10 * step
    log_tau = np.arange(mode - np.log(1 + 40 / prior.shape) - 5 * step, far, step)
    log_prior = -prior.shape * log_tau - prior.rate * np.exp(-log_tau)
    log_prior -= log_sum(log_prior)

    total = noise + np.array([[prior.spike], [1.0]]) * np.exp(log_tau)
    terms = (log_prior - np.log(total) / 2)[:, None] - grid[:, None] ** 2 / (2 * total[:, None])
    peak = terms.max(axis=2, keepdims=True)
    loss = noise / total
    sums = np.exp(terms - peak) @ np.stack([np.ones_like(loss), loss, loss**2], axis=2)
    return peak[..., 0] + np.log(sums[..., 0]), np.moveaxis(sums[..., 1:] / sums[..., :1], 2, 0)


def _between_nodes(size: FloatArray, grid: FloatArray) -> tuple[IntArray, FloatArray]:
    """The node below each value, and how far the value is on the way to the next; NaN stays."""
    steps = np.arcsinh(np.fmax(size, 0) / _GRID_UNIT) / _GRID_STEP
    left = np.minimum(steps.astype(np.intp), len(grid) - 2)
    return left, (size - grid[left]) / np.diff(grid)[left]


def _node_counts(left: IntArray, share: FloatArray, nodes: int) -> FloatArray:
    """Share each value between its two nodes, so that a sum over nodes interpolates linearly."""
    seen = ~np.isnan(share)
    left, share = left[seen], share[seen]
    counts = np.bincount(left, 1 - share, nodes) + np.bincount(left + 1, share, nodes)
    return counts.astype(np.float64)


def _condition(
    noise: float, grid: FloatArray, counts: FloatArray, prior: SpikeSlabPrior, shared: bool
) -> _Conditional:
    log_density, loss = tabulate(grid, noise, prior)
    larger = log_density.max(axis=0)
    spike, slab = np.exp(log_density - larger)
    fitted = [_integrate_weight(spike, slab, c) for c in ([counts.sum(0)] if shared else counts)]
    log_likelihood = counts.sum(axis=0) @ larger + sum(evidence for evidence, _, _ in fitted)
    fitted *= len(counts) if shared else 1
    in_slab = np.array([probability for _, _, probability in fitted])
    moments = (1 - in_slab) * loss[:, :1] + in_slab * loss[:, 1:]
    weights = np.array([weight for _, weight, _ in fitted])
    return _Conditional(log_likelihood, weights, np.concatenate([moments, in_slab[None]]))


def _integrate_weight(
    spike: FloatArray, slab: FloatArray, counts: FloatArray
) -> tuple[float, float, FloatArray]:
    """The log evidence, E(w) and each node's P(slab), with w uniform.

    The log likelihood is concave in w, so the nodes can close in on the range that holds the mass.
    """
    nodes, node_weights = _WEIGHT_NODES
    low, high = 0.0, 1.0
    while True:
        weight = low + (high - low) * (nodes + 1) / 2
        mixture = spike + weight[:, None] * (slab - spike)
        log_likelihood = np.log(mixture) @ counts
        held = np.flatnonzero(log_likelihood > log_likelihood.max() - _NEGLIGIBLE)
        edges = np.concatenate([[low], weight, [high]])[[held[0], held[-1] + 2]]
        if edges[1] - edges[0] > 0.8 * (high - low):
            break
        low, high = edges
    mass = node_weights * (high - low) / 2 * np.exp(log_likelihood - log_likelihood.max())
    evidence = log_likelihood.max() + np.log(mass.sum())
    mass /= mass.sum()
    return evidence, mass @ weight, (mass * weight) @ (slab / mixture)


def _integrate_noise(
    given: Callable[[float], _Conditional], residuals: ResidualSquares
) -> tuple[FloatArray, FloatArray, list[_Conditional]]:
    """Gauss-Hermite nodes of σ² about the mode of its log, their masses and their conditionals."""
    shape, rate = NOISE_SHAPE + residuals.df / 2, NOISE_RATE + residuals.squares / 2

    def evaluate(logs: FloatArray) -> tuple[FloatArray, list[_Conditional]]:
        parts = [given(noise) for noise in np.exp(logs)]
        likelihood = np.array([part.log_likelihood for part in parts])
        return likelihood - shape * logs - rate * np.exp(-logs), parts

    centre, spread = np.log(rate / shape), min(1.0, shape**-0.5)
    for _ in range(50):
        (left, middle, right), _ = evaluate(centre + spread * np.array([-1, 0, 1]))
        curvature = max((2 * middle - left - right) / spread**2, 0.1 / spread**2)
        step = np.clip((right - left) / (2 * spread) / curvature, -0.5, 0.5)
        centre, spread = centre + step, min(1.0, curvature**-0.5)
        if abs(step) < 0.3 * spread:
            break
    nodes, node_weights = _NOISE_NODES
    log_posterior, parts = evaluate(centre + spread * nodes)
    mass = node_weights * np.exp(log_posterior - log_posterior.max() + nodes**2 / 2)
    return np.exp(centre + spread * nodes), mass / mass.sum(), parts


def gibbs_posterior(
    score: FloatArray,
    rng: np.random.Generator,
    residuals: ResidualSquares | None = None,
    prior: SpikeSlabPrior | None = None,
    shared_weight: bool = False,
    sweeps: int = 5000,
    burn_in: int = 1000,
) -> SpikeSlabPosterior:
    """Draw β, I, τ², w and σ² in turn, and average over the `sweeps` that follow the burn-in.

    Without `residuals`, σ² is fixed at 1.
    """
    prior = prior or SpikeSlabPrior()
    observed = ~np.isnan(score)
    x, contrast = score[observed], np.nonzero(observed)[1]
    pool = np.zeros_like(contrast) if shared_weight else contrast
    pool_size = np.bincount(pool, minlength=score.shape[1])

    weight, noise = np.full(len(pool_size), 0.5), 1.0
    tau = np.full(len(x), prior.rate / prior.shape)
    indicator = np.ones(len(x))
    totals = np.zeros((4, len(x)))
    weight_total, noise_total = np.zeros(len(weight)), 0.0
    for sweep in range(burn_in + sweeps):
        nu = indicator * tau / (indicator * tau + noise)
        beta = nu * x + np.sqrt(noise * nu) * rng.standard_normal(len(x))
        half_square = beta**2 / 2
        odds = ((1 - weight) / weight)[pool] / np.sqrt(prior.spike)
        slab = 1 / (1 + odds * np.exp(half_square / tau * (1 - 1 / prior.spike)))
        if sweep >= burn_in:
            for total, value in zip(totals, (nu, nu**2, noise * nu, slab), strict=True):
                total += value
            weight_total += weight
            noise_total += noise

        in_slab = rng.random(len(x)) < slab
        indicator = np.where(in_slab, 1.0, prior.spike)
        tau = (prior.rate + half_square / indicator) / rng.standard_gamma(prior.shape + 0.5, len(x))
        included = np.bincount(pool, in_slab, len(weight))
        weight = rng.beta(1 + included, 1 + pool_size - included)
        if residuals is not None:
            rate = NOISE_RATE + (residuals.squares + np.sum((x - beta) ** 2)) / 2
            noise = rate / rng.standard_gamma(NOISE_SHAPE + (residuals.df + len(x)) / 2)

    means = np.full((4, *score.shape), np.nan)
    means[:, observed] = totals / sweeps
    if shared_weight:
        weight_total[:] = weight_total[0]
    return SpikeSlabPosterior(
        shrinkage=means[0],
        variance=means[2] + score**2 * (means[1] - means[0] ** 2),
        slab_probability=means[3],
        slab_weight=weight_total / sweeps,
        noise_variance=noise_total / sweeps,
    )


def hypervariance_density(gamma: FloatArray, weight: float, prior: SpikeSlabPrior) -> FloatArray:
    """The prior of γ, a mixture of two inverse gammas (Ishwaran and Rao 2005, Theorem 3)."""

    def inverse_gamma(rate: float) -> FloatArray:
        ratio = rate / gamma
        return np.exp(prior.shape * np.log(ratio) - ratio - special.gammaln(prior.shape)) / gamma

    return (1 - weight) * inverse_gamma(prior.spike * prior.rate) + weight * inverse_gamma(
        prior.rate
    )


def shrinkage_density(nu: FloatArray, x: float, weight: float, prior: SpikeSlabPrior) -> FloatArray:
    """The posterior of ν on a fine grid over (0, 1): the integrand of equation 12, normalised."""
    height = np.exp((nu - 1) * x**2 / 2) * (1 - nu) ** -1.5
    height *= hypervariance_density(nu / (1 - nu), weight, prior)
    return height / np.trapezoid(height, nu)


def shrinkage_moments(
    x: FloatArray, weight: float, prior: SpikeSlabPrior
) -> tuple[FloatArray, FloatArray]:
    """E(ν) and var(ν) at ascending values of |x| (equations 12 and 13)."""
    log_density, loss = tabulate(x, 1.0, prior)
    slab = special.expit(special.logit(weight) + log_density[1] - log_density[0])
    first, second = (1 - slab) * loss[:, 0] + slab * loss[:, 1]
    return 1 - first, second - first**2


def zcut_fit(scores: RescaledScores, posterior: SpikeSlabPosterior) -> Fit:
    """The fit of either form. The calibrated one shrinks its score, the published one Z."""
    calibrated = scores.p_value is not None
    shape = scores.z.shape
    columns = {
        "z": scores.z,
        "score": scores.score,
        "shrinkage": posterior.shrinkage,
        "posterior_variance": posterior.variance,
        "slab_probability": posterior.slab_probability,
        "cluster": np.broadcast_to(scores.cluster[:, None] + 1, shape),
    }
    model = {
        "level": np.array(scores.levels, dtype=object),
        "slab_weight": posterior.slab_weight,
        "noise_variance": np.full(shape[1], posterior.noise_variance),
        "clusters": np.full(shape[1], scores.cluster.max() + 1),
        "error_control": np.full(shape[1], "FDR" if calibrated else "none", dtype=object),
    }
    statistic = posterior.shrinkage * (scores.score if calibrated else scores.z)
    if scores.f_statistic is not None:
        statistic[:, list(scores.tests)] = scores.f_statistic
    return Fit(
        effect=scores.effect,
        statistic=statistic,
        p_value=scores.p_value,
        columns=columns,
        tables={"model": model},
        details={
            "variance_limit": posterior.noise_variance,
            "cluster_sd": scores.cluster_sd,
            "pooled_sd": scores.pooled_sd,
            "df": scores.df,
        },
        notes=() if calibrated else (_UNCALIBRATED,),
        variance_limit=posterior.noise_variance,
        tests=scores.tests,
    )
