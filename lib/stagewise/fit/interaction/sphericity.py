"""How far a gene's probes are from being equally noisy and equally correlated."""

import numpy as np

from stagewise.arrays import TIE, FloatArray
from stagewise.fit.interaction.layout import Block, Layout


def probe_sphericity(layout: Layout) -> FloatArray:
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


def _excess(layout: Layout, block: Block) -> FloatArray:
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
