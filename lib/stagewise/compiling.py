"""Numba's cache, keyed on all the source that went into a compiled function.

Numba itself watches only the function's own file, though it compiles in the functions and constants
that come from others. After an update of one of those it would run the old code. The key is
private to Numba: where it cannot be extended there is no cache, which is slow but never stale.
"""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

_IMPORT = re.compile(r"^ *(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)


def cached_njit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Use this in place of `numba.njit(cache=True, ...)`."""

    def compile_lazily(func: Callable[..., Any]) -> Any:
        compiled = numba.njit(**options)(func)
        # The RuntimeError is Numba's when it finds no folder to write to.
        with suppress(RuntimeError, ImportError, AttributeError, TypeError):
            compiled._cache = _source_cache(func)
        return compiled

    return compile_lazily


def _source_cache(function: Callable[..., Any]) -> Any:
    from numba.core.caching import FunctionCache

    store: Any = FunctionCache(function)
    index, save = store._cache_file, store.save_overload
    index._source_stamp = (index._source_stamp, _source_digest(function.__module__))

    def save_if_room(*arguments: Any, **options: Any) -> None:
        # A cache without room costs the next process some time, and need not stop this one.
        with suppress(OSError):
            save(*arguments, **options)

    store.save_overload = save_if_room
    return store


@cache
def _source_digest(module: str) -> str:
    """A digest of a module and of all that it imports from its own package, at any remove."""
    package = module.partition(".")[0]
    root = Path(sys.modules[package].__file__ or "").parents[1]
    sources: dict[str, str] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name in sources or name.partition(".")[0] != package:
            continue
        sources[name] = _source(root.joinpath(*name.split(".")))
        for origin, members, plain in _IMPORT.findall(sources[name]):
            # A member may itself be a module.
            pending += [origin or plain, *(f"{origin}.{m}" for m in re.findall(r"\w+", members))]
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()


@cache
def _source(stem: Path) -> str:
    files = (stem.with_suffix(".py"), stem / "__init__.py")
    return next((path.read_text("utf-8") for path in files if path.is_file()), "")
