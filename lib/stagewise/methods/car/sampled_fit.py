"""From the chains of the CAR model to its fit, with a verdict on whether they agree.

R-hat and the effective sample sizes are those of Vehtari et al. (2021). They take one parameter's
draws as chains × draws.
"""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from stagewise.arrays import FloatArray, mid_ranks, tied
from stagewise.fit.declaration import Options
from stagewise.fit.result import Fit
from stagewise.messages import Note, quoted
from stagewise.methods.car import Neighbours, Run, sources
from stagewise.methods.car.chains import Chain, histogram_quantile
from stagewise.methods.car.graphs import morans_i
from stagewise.methods.car.steps import chain_step, neighbourhood_step
from stagewise.methods.scott_berger.inclusion import (
    INTERVAL,
    InclusionPosterior,
    InclusionPrior,
    Row,
    ZScores,
    count_row,
    inclusion_fit,
    other_alphas,
    parameter_rows,
    prediction_row,
    stacked,
    waic_terms,
    z_scores,
)
from stagewise.methods.scott_berger.posterior import scott_berger
from stagewise.study import Study

# The chains agree if no R-hat, and no feature's range of probability between them, is above these.
LARGEST_R_HAT = 1.05
LARGEST_RANGE = 0.25
# A changed share above this part of `max_changed` is reported as held back by that limit.
_AT_THE_LIMIT = 0.9


# -- Convergence diagnostics


def split_r_hat(draws: FloatArray) -> float:
    """The larger of the rank-normalised split R-hats of the draws and of their spread."""
    folded = np.abs(draws - np.median(draws))
    return max(_r_hat(_normal_ranks(_split(each))) for each in (draws, folded))


def bulk_ess(draws: FloatArray) -> float:
    """The effective sample size for the centre of the posterior."""
    return _ess(_normal_ranks(_split(draws)))


def tail_ess(draws: FloatArray) -> float:
    """The smaller of the effective sample sizes for the 5% and 95% quantiles."""
    return min(_ess(_split(1.0 * (draws <= end))) for end in np.quantile(draws, [0.05, 0.95]))


def _split(draws: FloatArray) -> FloatArray:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_ranks(draws: FloatArray) -> FloatArray:
    ranks = 1 + mid_ranks(tied(draws.ravel())).reshape(draws.shape)
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))


def _variances(draws: FloatArray) -> tuple[float, float]:
    """The variance within chains, and the estimate that adds that between them."""
    within = float(draws.var(axis=1, ddof=1).mean())
    return within, float(draws.var(axis=1).mean() + draws.mean(axis=1).var(ddof=1))


def _r_hat(draws: FloatArray) -> float:
    within, overall = _variances(draws)
    return float(np.sqrt(overall / within)) if within > 0 else np.inf


def _ess(draws: FloatArray) -> float:
    """By Geyer's initial monotone sequence of the autocorrelations, summed in pairs."""
    length = draws.shape[1]
    within, overall = _variances(draws)
    if overall == 0:
        return np.nan
    spectrum = np.abs(np.fft.rfft(draws - draws.mean(axis=1, keepdims=True), 2 * length)) ** 2
    covariance = np.fft.irfft(spectrum.mean(axis=0))[: length - length % 2] / length
    correlation = 1 - (within - covariance) / overall
    correlation[0] = 1
    pairs = correlation.reshape(-1, 2).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(draws.size / max(time, 1 / np.log10(draws.size)))


# -- Several chains as one posterior


@dataclass(frozen=True)
class Agreement:
    """The parameters' largest R-hat, and each feature's range of probability between chains."""

    r_hat: float
    probability_range: FloatArray

    @property
    def holds(self) -> bool:
        return bool(
            self.r_hat <= LARGEST_R_HAT and np.nanmax(self.probability_range) <= LARGEST_RANGE
        )


def agreement(chains: Sequence[Chain]) -> Agreement:
    draws = np.array([chain.draws for chain in chains])
    r_hat = max(split_r_hat(parameter) for parameter in np.moveaxis(draws, 2, 0))
    return Agreement(r_hat, np.ptp([chain.tally.null_probability for chain in chains], axis=0))


def null_probability(chains: Sequence[Chain]) -> FloatArray:
    """The chains' mean; but if they disagree, the most doubtful chain's value for each feature."""
    each = np.array([chain.tally.null_probability for chain in chains])
    return each.mean(axis=0) if agreement(chains).holds else each.max(axis=0)


def combine(scores: FloatArray, chains: Sequence[Chain]) -> InclusionPosterior:
    """The posterior from chains of equal length."""
    observed = ~np.isnan(scores)
    own, marginal, signal = (
        np.mean([getattr(chain.tally, name) for chain in chains], axis=0)
        for name in ("own", "marginal", "signal_mean")
    )
    histogram = _histogram(chains)
    ends = np.column_stack([_signal_quantile(histogram, scores, level) for level in INTERVAL])
    return InclusionPosterior(
        null_probability(chains),
        np.where(observed, signal, np.nan),
        np.where(observed[:, None], ends, np.nan),
        np.array([chain.draws for chain in chains]),
        float(waic_terms(own)[observed].sum()),
        float(waic_terms(marginal)[observed].sum()),
        float(np.sqrt(np.mean([chain.tally.squared_error for chain in chains]))),
    )


def interval_if_included(
    scores: FloatArray, chains: Sequence[Chain], levels: Iterable[float] = INTERVAL
) -> FloatArray:
    """Features × the ends of the 95% interval of μ, or other quantiles,
    given that the feature has a signal."""
    histogram = _histogram(chains)
    included = histogram.sum(axis=1)
    return np.column_stack([histogram_quantile(histogram, scores, q * included) for q in levels])


def _histogram(chains: Sequence[Chain]) -> np.ndarray:
    return np.asarray(sum(chain.tally.histogram for chain in chains)) / len(chains)


def _signal_quantile(histogram: np.ndarray, scores: FloatArray, level: float) -> FloatArray:
    """The rest of the mass lies at zero, between the histogram's negative and positive parts."""
    included = histogram.sum(axis=1, dtype=float)
    if_negative = histogram_quantile(histogram, scores, np.full(len(scores), level))
    if_positive = histogram_quantile(histogram, scores, level - (1 - included))
    negative = (included > level) & (if_negative < 0)
    positive = (included > 1 - level) & (if_positive > 0)
    return np.where(negative, if_negative, np.where(positive, if_positive, 0.0))


# -- The fit, its tables and its warnings


def combine_step(
    scores: ZScores,
    each: Sequence[Neighbours],
    runs: Callable[[int, int], Sequence[Run]],
    options: Options,
) -> Fit:
    """The fit from all the chains.

    `runs` gives the chains of one contrast and neighbourhood, so that few are held at once.
    """
    parameters, compared, sensitivity = list[Row](), list[Row](), list[Row]()
    posteriors, verdicts, independent, moran, effective = [], [], [], [], []
    notes = [note for neighbours in each for note in neighbours.notes]
    for contrast, (level, z) in enumerate(zip(scores.levels, scores.z.T, strict=True)):
        for index, neighbours in enumerate(each):
            done, key = runs(contrast, index), {"level": level, "neighbourhood": neighbours.name}
            chains = [run.main for run in done]
            posterior, verdict = combine(z, chains), agreement(chains)
            if index == 0:
                posteriors.append(posterior)
                verdicts.append(verdict)
                effective.append(np.array([chain.tally.effective_draws for chain in chains]).sum(0))
                sensitivity += [key | row for row in _sensitivity_rows(done, options)]
            replicates = np.concatenate([chain.tally.moran for chain in chains])
            moran.append(replicates)
            parameters += [key | row for row in _parameter_rows(posterior)]
            compared.append(
                key
                | _graph_row(neighbours, z, replicates)
                | prediction_row(posterior)
                | count_row(posterior.null_probability, posteriors[-1].null_probability)
                | _agreement_row(verdict, chains)
            )
            if not verdict.holds:
                notes.append(_disagreement(level, neighbours.name, verdict))
        alone = scott_berger(z, InclusionPrior(options["alpha"], options["min_noise_variance"]))
        independent.append(1 - alone.null_probability)
        compared.append(
            {"level": level, "neighbourhood": "none", "matched": 0, "isolated": len(z)}
            | prediction_row(alone)
            | count_row(alone.null_probability, posteriors[-1].null_probability)
            | {"chains_agree": ""}
        )

    fit = inclusion_fit("car", scores, posteriors, options["min_noise_variance"])
    agree = np.array(["yes" if verdict.holds else "no" for verdict in verdicts], dtype=object)
    columns = {
        "chain_range": np.column_stack([verdict.probability_range for verdict in verdicts]),
        "chains_agree": np.tile(agree, (len(scores.z), 1)),
        "effective_sample_size": np.where(np.isnan(scores.z), np.nan, np.column_stack(effective)),
    }
    tables = {"parameters": parameters, "neighbourhoods": compared, "sensitivity": sensitivity}
    details = {
        "independent": np.column_stack(independent),
        "moran": moran,
        "rho_bounds": each[0].field.rho_bounds,
    }
    return replace(
        fit,
        columns=fit.columns | columns,
        tables={name: stacked(rows) for name, rows in tables.items()},
        details=fit.details | details,
        notes=(
            *notes,
            *fit.notes,
            *_limit_notes(scores.levels, posteriors, options["max_changed"]),
        ),
    )


def _parameter_rows(posterior: InclusionPosterior) -> list[Row]:
    each = np.moveaxis(posterior.draws, 2, 0)
    return [
        row
        | {"r_hat": split_r_hat(draws), "ess_bulk": bulk_ess(draws), "ess_tail": tail_ess(draws)}
        for row, draws in zip(parameter_rows(posterior.draws), each, strict=True)
    ]


def _graph_row(neighbours: Neighbours, z: FloatArray, replicates: FloatArray) -> Row:
    graph = neighbours.field.graph
    observed, (lower, upper) = morans_i(graph, z), np.quantile(replicates, INTERVAL)
    return {
        "matched": neighbours.matched,
        "isolated": np.sum(graph.degree == 0),
        "morans_i": observed,
        "morans_i_lower": lower,
        "morans_i_upper": upper,
        "morans_i_p": np.mean(replicates >= observed) if np.isfinite(observed) else np.nan,
    }


def _agreement_row(verdict: Agreement, chains: Sequence[Chain]) -> Row:
    return {
        "chains_agree": "yes" if verdict.holds else "no",
        "r_hat": verdict.r_hat,
        "chain_range": np.nanmax(verdict.probability_range),
        "mode_jumps": sum(chain.jumps for chain in chains),
    }


def _sensitivity_rows(runs: Sequence[Run], options: Options) -> list[Row]:
    main = [run.main for run in runs]
    fits = {float(options["alpha"]): main} | {
        alpha: [run.by_alpha[alpha] for run in runs if alpha in run.by_alpha]
        for alpha in other_alphas(options)
    }
    return [
        {"alpha": alpha, "p": np.mean([chain.draws[:, 0] for chain in chains])}
        | count_row(null_probability(chains), null_probability(main))
        | _agreement_row(agreement(chains), chains)
        for alpha, chains in fits.items()
    ]


def _disagreement(level: str, name: str, verdict: Agreement) -> Note:
    return Note(
        f'The chains of car disagree for "{level}" with "{name}": R-hat is {verdict.r_hat:.2f}, '
        f"and a probability differs by up to {np.nanmax(verdict.probability_range):.2f}. "
        "Each feature is given the lowest probability of any chain; the other summaries pool the "
        "chains and are not to be trusted. Raise car.sweeps and car.burn_in.",
        warning=True,
    )


def _limit_notes(
    levels: Sequence[str], posteriors: Sequence[InclusionPosterior], most: float
) -> tuple[Note, ...]:
    pressed = [
        level
        for level, posterior in zip(levels, posteriors, strict=True)
        if 1 - posterior.draws[..., 0].mean() > _AT_THE_LIMIT * most
    ]
    text = (
        f"In {quoted(pressed)} the changed share is at its limit of {most:g} (car.max_changed), so "
        "car's list errs on the short side. Either more features change, or neighbours share "
        "noise; in the second case a higher limit gives false calls."
    )
    return (Note(text),) if pressed and most < 1 else ()


def all_steps(study: Study, options: Options, seed: int, threads: int) -> Fit:
    """The whole fit in one process."""
    scores = z_scores(study, options["trend"])
    each = [neighbourhood_step(study.features, source, options) for source in sources(options)]
    with ThreadPoolExecutor(threads) as pool:

        def runs(contrast: int, index: int) -> list[Run]:
            def run(chain: int) -> Run:
                return chain_step(scores, contrast, each[index], chain, options, seed, index == 0)

            return list(pool.map(run, range(options["chains"])))

        return combine_step(scores, each, runs, options)
