"""Which features change across the groups of an experiment, and in what pattern."""

import sys
from typing import TYPE_CHECKING, Any

from stagewise.legacy import FormerModules

if TYPE_CHECKING:
    from stagewise.analysis import analyze
    from stagewise.results import Result

__all__ = ["Result", "__version__", "analyze"]
__version__ = "0.2.0"

sys.meta_path.append(FormerModules())


def __getattr__(name: str) -> Any:
    # Every job imports this package, and most have no use for pandas.
    if name in ("Result", "analyze"):
        from stagewise import analysis

        return getattr(analysis, name)
    raise AttributeError(f"module 'stagewise' has no attribute {name!r}")
