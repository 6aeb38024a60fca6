"""Remembering each feature's inverses while a study is fitted again and again.

They depend on the weights and the model but not on the values, so a search for a shifted bulk, or
a series of rotations, asks for the same ones many times. The order of a list of p-values is
remembered in the same way, and so is a fit that the courses need again.
"""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

_MOST_BYTES = 2**27
_Function = TypeVar("_Function", bound=Callable[..., tuple[Any, ...]])
# From a call to its results and their size with the call's, least recently used first.
_KNOWN: ContextVar[dict[Any, tuple[Any, int]] | None] = ContextVar("known", default=None)


@contextmanager
def remembering() -> Iterator[None]:
    """Within this block, a `remembered` function works out each answer only once."""
    outer = _KNOWN.get()
    token = _KNOWN.set({} if outer is None else outer)
    try:
        yield
    finally:
        _KNOWN.reset(token)


def remembered(function: _Function) -> _Function:
    """For a function from arrays and numbers to a tuple of arrays, which nobody may then change."""

    @wraps(function)
    def recall(*arguments: Any) -> Any:
        if _KNOWN.get() is None:
            return function(*arguments)
        given = [np.asarray(argument) for argument in arguments]

        def work_out() -> tuple[Any, int]:
            results = function(*arguments)
            arrays = [array for array in results if array is not None]
            for array in arrays:
                array.flags.writeable = False
            return results, sum(array.nbytes for array in (*given, *arrays))

        return recalled((function, *((x.shape, x.dtype, x.tobytes()) for x in given)), work_out)

    return cast(_Function, recall)


def recalled(call: Hashable, work_out: Callable[[], tuple[Any, int]]) -> Any:
    """The known answer to `call`; or else `work_out` gives it, with its size in bytes."""
    known = _KNOWN.get()
    if known is None:
        return work_out()[0]
    answer, _ = known[call] = known.pop(call) if call in known else work_out()
    while sum(size for _, size in known.values()) > _MOST_BYTES:
        del known[next(iter(known))]
    return answer
