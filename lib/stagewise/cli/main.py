"""The command line: each command is a module with `add_arguments` and `execute`."""

import argparse
import atexit
import gc
import importlib
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import stagewise
from stagewise.files.atomic import lack_of_room, no_room_message
from stagewise.messages import InputError

_COMMANDS = {
    "run": "analyse a features × samples table",
    "check": "show what a run would understand of the files and options, and fit nothing",
    "plot": "draw a figure for a paper from a finished result",
    "plan": "forecast the calls and the power of a larger study, from a finished result",
    "demo": "analyse the leukaemia example",
    "init": "write a commented config to edit",
    "adjust": "add q-values and SPADE to a table of p-values from any tool",
    "simulate": "rerun a simulation study",
}
# Python's default is to look for garbage after every 700 new objects. Loading Snakemake makes
# about a million, nearly all of which stay.
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000


def collect_garbage_rarely() -> None:
    """Spare this process the search for garbage while it loads libraries, and when it ends."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 on success, 2 for bad input and 1 for any other failure."""
    if argv is None:
        collect_garbage_rarely()
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--") if "--" in words else len(words)
    parser = _Parser(prog="stagewise", description=(stagewise.__doc__ or "").partition("\n")[0])
    parser.add_argument("--version", action="version", version=f"stagewise {stagewise.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:
            module = importlib.import_module(f"stagewise.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(execute=module.execute, snakemake_arguments=words[split + 1 :])
    try:
        arguments = parser.parse_args(words[:split])
        return int(arguments.execute(arguments))
    except InputError as error:
        for problem in error.problems:
            print(f"Error: {problem}", file=sys.stderr)
        return 2
    except OSError as error:
        if not (reason := lack_of_room(error)):
            raise
        place = getattr(arguments, "out", None) or error.filename or Path.cwd()
        print(no_room_message(place, reason), file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted. The same command resumes the run.", file=sys.stderr)
        return 130
