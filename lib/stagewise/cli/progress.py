"""Snakemake's output goes to a file, and the terminal shows how far the run has come."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import ClassVar, TextIO

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent, logger_plugin_module_prefix
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

LOGGER = "stagewise"
"""The name by which Snakemake's `--logger` knows the progress bar, within `logging_to`."""

_BAR = 24


class ProgressBar(LogHandlerBase):
    """Redraws one line on a terminal; elsewhere prints a line for each quarter of the run."""

    # Snakemake makes the handler itself, so it cannot be given this as an argument.
    terminal: ClassVar[TextIO]

    # Snakemake's own handler goes on writing to the standard streams, which lead to the log.
    writes_to_stream = writes_to_file = needs_rulegraph = False
    has_filter = has_formatter = True

    def __post_init__(self) -> None:
        self._live = self.terminal.isatty()
        self._quarter = 0

    def emit(self, record: logging.LogRecord) -> None:
        facts = vars(record)
        if "note" in facts:
            self._show(f"{facts['note']}\n")
        elif facts.get("event") == LogEvent.PROGRESS:
            done, total = facts["done"], facts["total"]
            bar = f"[{'#' * (_BAR * done // total):<{_BAR}}] {done} of {total} steps"
            if self._live:
                self._show(bar)
            elif 4 * done // total > self._quarter:
                self._show(f"{bar}\n")
            self._quarter = 4 * done // total

    def _show(self, text: str) -> None:
        print(_wipe(self.terminal) + text, end="", file=self.terminal, flush=True)


@contextmanager
def logging_to(log: Path) -> Iterator[None]:
    """Send all output of this process and its jobs to `log`, and offer Snakemake the `LOGGER`."""
    plugin = ModuleType(logger_plugin_module_prefix + LOGGER)
    vars(plugin)["LogHandler"] = ProgressBar
    LoggerPluginRegistry().register_plugin(plugin.__name__, plugin)
    sys.stdout.flush()
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    with log.open("wb") as sink, open(saved[2], "w", closefd=False) as terminal:
        ProgressBar.terminal = terminal
        for descriptor in saved:
            os.dup2(sink.fileno(), descriptor)
        try:
            yield
        finally:
            for stream in (sys.stdout, sys.stderr):
                try:
                    stream.flush()
                except OSError:
                    # What a full disk would not take must not spill into the terminal later.
                    with Path(os.devnull).open("wb") as nowhere:
                        os.dup2(nowhere.fileno(), stream.fileno())
                    stream.flush()
            print(_wipe(terminal), end="", file=terminal, flush=True)
            for descriptor, copy in saved.items():
                os.dup2(copy, descriptor)
    for copy in saved.values():
        os.close(copy)


def _wipe(terminal: TextIO) -> str:
    return "\r\033[K" if terminal.isatty() else ""
