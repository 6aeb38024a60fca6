"""Which features change across the groups of an experiment, and in what pattern.

`__all__` is the public interface, and docs/reference/python.md its reference.
"""

import importlib
import sys
import typing

from stagewise.legacy import FormerModules

__version__ = "0.4.0"

# Every job imports this package, and most have no use for pandas. So each name is imported from its
# module on first use.
_HOMES = {
    "analysis": ("analyze", "fit_model", "Model", "example"),
    "results": ("Result",),
    "results.loading": ("load",),
    "messages": ("InputError", "Note"),
    "ingest.lists": ("read_gene_sets",),
    "preprocess.counts": ("enough_counts", "tmm_factors", "log_cpm", "precision_weights"),
    "linear.least_squares": ("least_squares",),
    "linear.moderation": ("moderate",),
    "methods.zcut.spike_slab": ("quadrature_posterior",),
    "threshold.adjust": ("q_values", "spade"),
    "threshold.pi0": ("null_share",),
    "patterns.mapping": ("map_patterns",),
}
__all__ = ["__version__", *(name for names in _HOMES.values() for name in names)]

if typing.TYPE_CHECKING:
    from stagewise.analysis import Model as Model
    from stagewise.analysis import analyze as analyze
    from stagewise.analysis import fit_model as fit_model
    from stagewise.results import Result as Result
    from stagewise.results.loading import load as load

sys.meta_path.append(FormerModules())


def __getattr__(name: str) -> typing.Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"stagewise.{module}"), name)
    raise AttributeError(f"module 'stagewise' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
