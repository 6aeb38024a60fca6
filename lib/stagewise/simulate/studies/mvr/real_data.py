"""Table 5 and Figure 6 of Dazard and Rao (2012): every statistic's calls on two real groups.

As in their section 4.3, a feature's p-value is the share of its own bootstrap statistics that are
larger than the observed one. It can be 0, which passes any adjustment.
"""

from collections.abc import Iterator

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.methods.mvr.clusters import moments_by_group
from stagewise.methods.mvr.normalise import cluster_levels
from stagewise.methods.mvr.statistics import SCHEMES, null_statistics, regularised_t
from stagewise.seeds import random_stream
from stagewise.simulate.bench import fit_method
from stagewise.simulate.declaration import Scenario
from stagewise.simulate.studies.mvr import Replicate, Results, Row, fits
from stagewise.study import Study
from stagewise.threshold.adjust import benjamini_yekutieli, q_values
from stagewise.threshold.pi0 import NullShare, null_share

_FDRS, _RANKS_SHOWN = (0.01, 0.05), 200


def p_values(data: Replicate, scenario: Scenario, seed: int) -> Results:
    """By scale and method."""
    scales = {"raw": data.values, "log": fits.logged(data.values)}
    return {
        scale: _bootstrapped(Study.from_arrays(values, data.groups), scenario, seed)
        for scale, values in scales.items()
    }


def _bootstrapped(study: Study, scenario: Scenario, seed: int) -> dict[str, FloatArray]:
    values, groups, found = study.values, study.design.groups, {}
    first = int(np.sum(groups == 0))
    tests = {name: (rival, values) for name, rival in fits.RIVALS.items()}
    tests |= {n: (fits.welch, fits.NORMALISE[n](values)) for n in scenario["normalisations"]}
    streams = range(scenario["resamples"])
    # A resample may draw one value throughout, and its statistic then counts as small.
    with np.errstate(invalid="ignore", divide="ignore"):
        for name, (statistic, own) in tests.items():
            observed = np.abs(statistic(*np.hsplit(own, [first])))
            drawn = (SCHEMES["bootstrap"](own, random_stream(seed, b)) for b in streams)
            larger = [np.abs(statistic(*np.hsplit(each, [first]))) > observed for each in drawn]
            found[name] = np.where(np.isnan(observed), 1, np.mean(larger, axis=0))
    one, other = cluster_levels(study, fits.mvr_options(scenario), seed)
    baseline, level = moments_by_group(values, groups)
    observed = np.abs(regularised_t(baseline, level, one.label, other.label).statistic)
    nulls = (
        null_statistics(values, (one, other), "bootstrap", random_stream(seed, b)) for b in streams
    )
    found["mvr"] = np.mean([np.abs(null.statistic) > observed for null in nulls], axis=0)
    for name in scenario["methods"]:
        p_value = fit_method(name, study, scenario, seed).p_value
        assert p_value is not None
        found[name] = np.nan_to_num(p_value[:, 0], nan=1)
    return found


def rows(results: Results) -> Iterator[Row]:
    """The calls under each adjustment, and the adjusted p-values at some ranks."""
    for scale, methods in results.items():
        for method, p_value in methods.items():
            adjusted = {
                "by": benjamini_yekutieli(p_value),
                "bh": q_values(p_value, NullShare(1.0)),
                "storey": q_values(p_value, null_share(p_value, "storey")),
            }
            ranks = np.unique(np.geomspace(1, len(p_value), _RANKS_SHOWN).astype(int))
            for name, q_value in adjusted.items():
                for fdr in _FDRS:
                    yield "real_calls", scale, method, f"{name}_{fdr}", int(np.sum(q_value <= fdr))
                for rank, value in zip(ranks, np.sort(q_value)[ranks - 1], strict=True):
                    yield "real_ranks", scale, method, f"{name}_{rank}", value
