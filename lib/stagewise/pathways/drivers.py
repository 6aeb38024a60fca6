"""The genes that drive each set's result."""

import numpy as np
from scipy import sparse

from stagewise.arrays import FloatArray, IntArray, tied


def driving_genes(members: sparse.csr_array, z: FloatArray, shift: FloatArray) -> list[IntArray]:
    """For each set, its strongest genes in the direction of its shift, the strongest first.

    They are as many as make their sum over the root of their number largest: the part of the set
    that stands out most. That is a few genes if a few carry it, and most if all move a little.
    """
    if not members.shape[0]:
        return []
    z = np.column_stack([tied(column, 1.0) for column in z.T])
    usable = ~np.isnan(z[:, 0])
    kept = usable[members.indices]
    of_set = np.repeat(np.arange(len(shift)), np.diff(members.indptr))[kept]
    gene = members.indices[kept]
    push = np.einsum("ij,ij->i", (z - z[usable].mean(axis=0))[gene], np.nan_to_num(shift)[of_set])
    ends = np.cumsum(np.bincount(of_set, minlength=len(shift)))
    root = np.sqrt(np.arange(1, len(z) + 1))
    found = []
    for start, end in zip([0, *ends[:-1].tolist()], ends.tolist(), strict=True):
        own = push[start:end]
        order = (-own).argsort(kind="stable")
        count = (own[order].cumsum() / root[: end - start]).argmax() + 1
        found.append(gene[start:end][order[:count]])
    return found
