"""`stagewise plot`: one figure from a finished result folder."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stagewise.config.resolve import merge, parse_setting, read_config
from stagewise.figures.catalogue import PLOTS
from stagewise.ingest.lists import read_names
from stagewise.messages import InputError, quoted

if TYPE_CHECKING:
    from stagewise.results import Result

_FORMATS = (".pdf", ".svg", ".png")
_LIST_FILES = (".txt", ".tsv", ".csv", ".xlsx")


def add_result_arguments(parser: argparse.ArgumentParser) -> None:
    """Those that `chosen_result` reads."""
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="the result folder")
    add("--method", metavar="NAME", help="one of the run's methods (default the first)")
    add("--part", metavar="NAME", help="one of the analyses of a run with --by")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_result_arguments(parser)
    add = parser.add_argument
    add("kind", choices=PLOTS, help="the figure")
    add("--features", metavar="A,B", help="IDs or symbols, or a file with one on each line")
    add("--top", type=int, metavar="N", help="without --features, how many of the strongest calls")
    add("--contrast", metavar="NAME", help="one contrast (default all)")
    add("--columns", metavar="A,B", help="the sheet's columns to colour by, or to plot along")
    add("--shrunken", action="store_true", help="draw the shrunken effects")
    add("--config", type=Path, metavar="FILE", help="a config whose block `figures` sets the look")
    add(
        "--set",
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY=VALUE",
        help="such as figures.width=3.5",
    )
    add("--out", type=Path, required=True, metavar="FILE", help="a .pdf, .svg or .png file")


def execute(arguments: argparse.Namespace) -> int:
    from stagewise.figures.style import save_figure

    check_format(arguments.out)
    settings = reduce(merge, map(parse_setting, arguments.set), dict[str, Any]())
    if others := [key for key in settings if key != "figures"]:
        raise InputError(f'A figure takes only the settings under "figures", not "{others[0]}".')
    look = merge(read_config(arguments.config) if arguments.config else {}, settings).get("figures")

    result = chosen_result(arguments, arguments.contrast)
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", UserWarning)
        figure = result.plot(
            arguments.kind,
            _features(arguments.features),
            arguments.contrast,
            top=arguments.top,
            columns=arguments.columns and _listed(arguments.columns),
            shrunken=arguments.shrunken,
            **look or {},
        )
        save_figure(figure, [arguments.out])
    for text in dict.fromkeys(str(warning.message) for warning in raised):
        print(f"Warning: {text}", file=sys.stderr)
    print(f"Figure: {arguments.out.absolute()}")
    return 0


def check_format(figure: Path) -> None:
    """Refuse a figure's file whose name gives no known format."""
    if figure.suffix not in _FORMATS:
        raise InputError(f"{figure}: end the name with {quoted(_FORMATS)}, for its format.")


def chosen_result(
    arguments: argparse.Namespace, contrast: str | None = None, needs_one: bool = True
) -> "Result":
    """The folder's result for --method and --part. Of several parts, `contrast` may choose one."""
    from stagewise.results.loading import load

    result = load(arguments.folder)
    assert result.origin is not None
    methods = result.methods or {result.origin.method: result}
    result = _chosen("method", arguments.method, methods) or result
    parts = result.parts
    # The contrasts of a file may lie in several models, each of which is a part.
    holding = [part for part in parts.values() if contrast in set(part.table["level"])]
    if arguments.part is not None or (needs_one and len(parts) > 1 and len(holding) != 1):
        return _chosen("part", arguments.part or "", parts) or result
    return holding[0] if len(holding) == 1 else result


def _chosen(what: str, name: str | None, results: "Mapping[str, Result]") -> "Result | None":
    if name is not None and name not in results:
        choices = f"Give one of {quoted(results, 20)}" if results else "Leave out the choice"
        problem = f'The run has no {what} "{name}".' if name else f"The run has several {what}s."
        raise InputError(f"{problem} {choices} with --{what}.")
    return None if name is None else results[name]


def _features(given: str | None) -> list[str] | None:
    if given is None:
        return None
    # `Path.is_file` would fail on a list that is too long for a file's name.
    if os.path.isfile(given):  # noqa: PTH113
        return read_names(given)
    if given.lower().endswith(_LIST_FILES):
        raise InputError(f"{given}: there is no such file.")
    return _listed(given)


def _listed(text: str) -> list[str]:
    return [name.strip() for name in re.split(r"[,\n]", text) if name.strip()]
