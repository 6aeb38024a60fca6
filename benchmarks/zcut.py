"""Zcut by quadrature beside the Gibbs sampler, at 59,618 × 104."""

import numpy as np

from colon import colon_shaped
from stagewise.config.resolve import default_options
from stagewise.ingest.frames import study_from_frames
from stagewise.methods.zcut.scores import rescale
from stagewise.methods.zcut.spike_slab import gibbs_posterior, quadrature_posterior
from stagewise.methods.zcut.steps import cluster_step
from timing import best_time, compare

SWEEPS_TIMED = 250


def main() -> None:
    matrix, groups = colon_shaped()
    # The published form is the harder one for quadrature: it integrates over σ² too.
    study, options = study_from_frames(matrix, groups), default_options("zcut_published")
    scores = rescale(cluster_step(study, options, calibrated=False))
    x, residuals, rng = scores.score, scores.residuals, np.random.default_rng(1)
    quadrature = best_time(lambda: quadrature_posterior(x, residuals))
    gibbs = best_time(lambda: gibbs_posterior(x, rng, residuals, sweeps=SWEEPS_TIMED, burn_in=0), 1)
    peer = f"5,000 Gibbs sweeps, scaled from {SWEEPS_TIMED}"
    compare("quadrature", quadrature, peer, gibbs * 5000 / SWEEPS_TIMED, "peer/ours at least 100")


if __name__ == "__main__":
    main()
