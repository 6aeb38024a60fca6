"""A method of the user's own: a Python file with a function `test`.

The file is run only to fit. So a run can be planned, and its results read, without it.
"""

import inspect
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.fit.declaration import Method, Options
from stagewise.fit.result import Fit
from stagewise.messages import InputError, Note, quoted
from stagewise.seeds import random_stream
from stagewise.study import Study

FILE = "file"
"""The key of the method's block that holds its path. Any other key there is an option of `test`."""
FAILED = "Your method failed:"
"""What begins the message of an error in the user's code. Its traceback follows."""

_COLUMNS = ("p_value", "effect", "statistic")
_FORM = "def test(values, model_matrix, contrast)"


def own_method(name: str) -> Method:
    """The declaration that every such method shares."""
    return Method(
        name=name,
        title=name,
        fit=_fit,
        describe=lambda options: (
            f"Each contrast was tested by our own method, in the file {Path(options[FILE]).name}."
        ),
        references=(),
        separable=True,
        takes_contrasts=True,
        takes_covariates=True,
        takes_missing=True,
        takes_weights=True,
        smallest_group=1,
    )


def _fit(study: Study, options: Options, seed: int, threads: int) -> Fit:
    from scipy import special

    from stagewise.linear.least_squares import summarise_study

    path, given = options[FILE], {key: value for key, value in options.items() if key != FILE}
    try:
        test = _function(path, Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}.") from error
    takes, effect = inspect.signature(test).parameters, summarise_study(study).effect
    p_value, statistic = np.empty((2, *effect.shape))
    for at, hypothesis in enumerate(study.design.hypotheses):
        # Copies, so that a function which changes its arguments changes nothing else.
        arrays = map(np.array, (study.values, study.design.model_matrix(), hypothesis.weights[0]))
        offered = {
            "weights": None if study.weights is None else study.weights.copy(),
            "rng": random_stream(seed, "own method", hypothesis.name),
        }
        keywords = {key: value for key, value in offered.items() if key in takes} | given
        try:
            call = inspect.signature(test).bind(*arrays, **keywords)
        except TypeError as error:
            raise InputError(
                f"{path}: its function test cannot be called: {error}. Write it as {_FORM}, with "
                "a further argument for each option."
            ) from error
        with _users_traceback(path):
            returned = test(*call.args, **call.kwargs)
        own = _checked(returned, study, f'{path}: for "{hypothesis.name}", test')
        effect[:, at] = own.get("effect", effect[:, at])
        p_value[:, at] = np.where(np.isnan(effect[:, at]), np.nan, own["p_value"])
        score = -np.sign(effect[:, at]) * special.ndtri(np.maximum(p_value[:, at], 1e-300) / 2)
        statistic[:, at] = np.where(np.isnan(score), np.nan, own.get("statistic", score))
    unused = study.weights is not None and "weights" not in takes
    text = f"{Path(path).stem} does not use the precision weights. Give test an argument `weights`."
    return Fit(effect, statistic, p_value, notes=(Note(text, warning=True),) * unused)


@cache
def _function(path: str, source: bytes) -> Callable[..., Any]:
    """Run the file as a module. No compiled copy is kept, which an edit could outdate."""
    module = ModuleType(f"stagewise_own_{Path(path).stem}")
    module.__file__, sys.modules[module.__name__] = path, module
    with _users_traceback(path):
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    test: Callable[..., Any] | None = getattr(module, "test", None)
    if not callable(test):
        raise InputError(f"{path}: it has no function test. Write one as {_FORM}.")
    return test


@contextmanager
def _users_traceback(path: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = error.__traceback__
        while frames and frames.tb_frame.f_code.co_filename != path:
            frames = frames.tb_next
        lines = traceback.format_exception(type(error), error, frames)
        raise RuntimeError(f"{FAILED} {path}\n{''.join(lines).rstrip()}") from error


def _checked(returned: Any, study: Study, subject: str) -> dict[str, FloatArray]:
    """What `test` returned, as columns. `subject` begins any message."""
    is_named = isinstance(returned, Mapping) or hasattr(returned, "columns")
    columns, ids = dict(returned) if is_named else {"p_value": returned}, study.features.ids
    if "p_value" not in columns or not set(columns) <= set(_COLUMNS):
        raise InputError(
            f"{subject} returned {quoted(map(str, columns))}. Return the p-values, or a dictionary "
            'with "p_value" and perhaps "effect" and "statistic".'
        )
    for name, column in columns.items():
        try:
            columns[name] = np.asarray(column).astype(float, casting="same_kind")
        except (TypeError, ValueError) as error:
            kind = "nothing" if column is None else f"a {type(column).__name__}"
            raise InputError(f"{subject} returned {kind} for {name}, not numbers.") from error
        if columns[name].shape != ids.shape:
            raise InputError(
                f"{subject} returned the shape {columns[name].shape} for {name}, but there must be "
                f"one number for each of the {len(ids):,} features."
            )
    p_value = columns["p_value"]
    if (outside := (p_value < 0) | (p_value > 1)).any():
        raise InputError(
            f"{subject} returned {outside.sum():,} p-values outside 0 to 1, such as "
            f'{p_value[outside][0]:g} for "{ids[outside][0]}".'
        )
    if np.isnan(p_value).all():
        raise InputError(f"{subject} returned NaN for every p-value.")
    return columns
