"""Starting quickly. A small run spends more time loading libraries than analysing."""

import atexit
import gc
import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

# Python's default is to look for garbage after every 700 new objects. Loading Snakemake makes
# about a million, nearly all of which stay.
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000


def collect_garbage_rarely() -> None:
    """Spare this process the search for garbage while it loads libraries, and when it ends."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


class _Postponed(ModuleType):
    """Stands for a module, and imports it when one of its names is first used."""

    def __getattr__(self, name: str) -> Any:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(importlib.import_module(self.__name__), name)


@contextmanager
def postponing(*names: str) -> Iterator[None]:
    """Within this block, `import name` costs nothing until the module is used."""
    stand_ins = {name: _Postponed(name) for name in names if name not in sys.modules}
    sys.modules.update(stand_ins)
    try:
        yield
    finally:
        for name, stand_in in stand_ins.items():
            if sys.modules.get(name) is stand_in:
                del sys.modules[name]


@contextmanager
def hiding(*names: str) -> Iterator[None]:
    """Within this block, a module that is not yet imported seems not to be installed."""
    hidden: dict[str, Any] = {name: None for name in names if name not in sys.modules}
    sys.modules.update(hidden)
    try:
        yield
    finally:
        for name in hidden:
            del sys.modules[name]
