"""Starting the packaged Snakefile: the options of the commands that do, and its progress.

Snakemake runs inside this process, so that killing the command also ends the scheduling and frees
the result folder.
"""

import argparse
import json
import logging
import os
import re
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, ClassVar, TextIO

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from stagewise.cli.failure import explain_failure
from stagewise.config.resolve import URL, merge, parse_setting, read_config, resolve_config
from stagewise.config.schema import Config
from stagewise.files.atomic import write_error, write_text
from stagewise.locations import WORKFLOW
from stagewise.messages import InputError
from stagewise.pipeline.adapter import Invocation, hiding, scheduler_messages_logged, scripts_run_by
from stagewise.pipeline.folder import STATE, lock_folder
from stagewise.pipeline.plan import input_files
from stagewise.pipeline.warm import likely_modules, warm_worker

LOGGER = "stagewise"
"""The name by which Snakemake's `--logger` knows the progress bar."""

_BAR = 24


def add_workflow_arguments(parser: argparse.ArgumentParser, needs_out: bool = True) -> None:
    """Add --out, --seed, --cores, --config and --set."""
    parser.add_argument(
        "--out", required=needs_out, type=Path, metavar="DIR", help="the result folder"
    )
    parser.add_argument("--seed", type=int, metavar="N", help="the random seed (default 1)")
    parser.add_argument("--cores", type=_positive, metavar="N", help="cores to use (default all)")
    parser.add_argument("--config", type=Path, metavar="FILE", help="a config file")
    parser.add_argument(
        "--set",
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY=VALUE",
        help="any key of the config, such as threshold.min_effect=0.5",
    )
    parser.epilog = "Whatever follows -- goes to Snakemake, as in: -- --dry-run"


def assemble_config(
    arguments: argparse.Namespace, flags: Mapping[str, Any], beneath: Config | None = None
) -> Config:
    """Lay the config file, then the flags (by dotted key), then each --set over `beneath`."""
    config = merge(beneath or {}, read_config(arguments.config) if arguments.config else {})
    for key, value in {**flags, "seed": arguments.seed}.items():
        if value is not None:
            for name in reversed(key.split(".")):
                value = {name: value}
            config = merge(config, value)
    for setting in arguments.set:
        config = merge(config, parse_setting(setting))
    # Snakemake works inside the result folder, so that no rule sees the characters of its path.
    config = resolve_config(config | {"out": "."})
    if re.match(r"\w\w+:/", str(arguments.out)):
        raise InputError(
            "--out must be a folder on disk. To store the results too, end the command with "
            "-- --default-storage-provider NAME --default-storage-prefix PLACE."
        )
    paths = input_files(config).values()
    words = getattr(arguments, "snakemake_arguments", [])
    has_words = words or os.environ.get("SNAKEMAKE_PROFILE")
    if arguments.out and any(URL.match(p) or (has_words and not Path(p).exists()) for p in paths):
        from stagewise.pipeline.remote import Storage

        extra = _with_packaged_profile(words)
        given = Invocation(["--snakefile", str(WORKFLOW / "Snakefile")], extra, Path(), 1).arguments
        return Storage(given, arguments.out).fetched(config)
    return config


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f'"{text}" is not a whole number of at least 1')
    return int(text)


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
    """Send all output of this process and its jobs to `log`, and the bar to the terminal."""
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


def launch(config: Config, arguments: argparse.Namespace, summary: Callable[[], list[str]]) -> int:
    """Run the workflow in `arguments.out`, then print the summary or the cause of the failure."""
    _keep_caches_writable(arguments.out.absolute() / STATE / "cache")
    # The worker loads its libraries on another core while this process loads Snakemake.
    with (
        warm_worker(likely_modules(config)) as worker,
        scripts_run_by(worker),
        _terminated_as_by_ctrl_c(),
    ):
        return _launch(config, arguments, summary)


@contextmanager
def _terminated_as_by_ctrl_c() -> Iterator[None]:
    """Answer SIGTERM, with which a scheduler ends a job, by the signal of Ctrl-C.

    Snakemake replaces any handler with its own, but Python still reports each signal to a socket.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def watch() -> None:
        with reader:
            while number := reader.recv(1):
                if number[0] == signal.SIGTERM:
                    _interrupt_with_jobs()

    reader, writer = socket.socketpair()
    writer.setblocking(False)
    threading.Thread(target=watch, daemon=True).start()
    handler = signal.signal(signal.SIGTERM, lambda *_: None)
    earlier = signal.set_wakeup_fd(writer.fileno())
    try:
        yield
    finally:
        signal.set_wakeup_fd(earlier)
        signal.signal(signal.SIGTERM, handler)
        writer.close()


def _interrupt_with_jobs() -> None:
    """A terminal sends Ctrl-C to the jobs too."""
    import psutil

    for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
        with suppress(psutil.Error):
            process.send_signal(signal.SIGINT)


def _keep_caches_writable(spare: Path) -> None:
    """Where the home folder takes no files, give the libraries a folder that all jobs share.

    Snakemake would stop, and every job would list the fonts and compile its functions anew.
    """
    home, given = Path(os.path.expanduser("~")), os.environ.get  # noqa: PTH111 (never raises)
    settings = Path(given("XDG_CONFIG_HOME") or home / ".config")
    usual = {
        "XDG_CACHE_HOME": Path(given("XDG_CACHE_HOME") or home / ".cache", "snakemake"),
        "MPLCONFIGDIR": Path(given("MPLCONFIGDIR") or settings / "matplotlib"),
    }
    for name, folder in usual.items():
        if folder.parts[:1] == ("~",) or write_error(folder):
            os.environ[name] = str(spare)


def _launch(config: Config, arguments: argparse.Namespace, summary: Callable[[], list[str]]) -> int:
    out = arguments.out.absolute()
    config_file, log = out / STATE / "config.json", out / STATE / "snakemake.log"
    extra = _with_packaged_profile(arguments.snakemake_arguments)
    words = ["--snakefile", str(WORKFLOW / "Snakefile"), "--directory", str(out)]
    words += ["--nolock", "--rerun-incomplete"]
    if arguments.cores:
        words += ["--cores", str(arguments.cores)]
    if "--scheduler" not in extra:
        # The default scheduler starts an optimiser for each choice: more cost than gain here.
        words += ["--scheduler", "greedy"]
    snakemake = Invocation(words, extra, config_file, _usable_cores())
    page = (out / "report.html").resolve()
    is_ours = page.exists() or (config["report"]["enabled"] and not config["simulate"]["study"])
    if snakemake.report and is_ours and (out / snakemake.report).resolve() == page:
        raise InputError(
            "after --: --report would replace the analysis's own report.html. Name another file, "
            "as in --report snakemake-report.html."
        )

    lock_folder(out)
    write_text(json.dumps(config, indent=1), config_file)
    if snakemake.is_question:
        return snakemake.run()
    snakemake.log_to(LOGGER, ProgressBar)
    # Snakemake loads pandas, if installed, to see if a param is a data frame. Ours never are.
    # A simulation does use pandas, and so might a plugin of the user's.
    unused = [] if extra or snakemake.has_profile or config["simulate"]["study"] else ["pandas"]
    messages = scheduler_messages_logged() if snakemake.is_remote else nullcontext()
    with messages, logging_to(log), hiding(*unused):
        status = snakemake.run()
    if status != 0:
        print(explain_failure(log, out), file=sys.stderr)
        return 1
    some = [f"The steps that you asked for are done in {out}."]
    print("\n".join(some if snakemake.is_partial else summary()))
    if getattr(snakemake.arguments, "default_storage_provider", None):
        from stagewise.pipeline.remote import Storage

        if (storage := Storage(snakemake.arguments, arguments.out)).default:
            storage.store(config["simulate"]["study"] or "analysis")
            print(f"Stored: {storage.results}")
    return 0


def _with_packaged_profile(words: list[str]) -> list[str]:
    """Let `--profile slurm` mean the packaged profile, unless a folder has that name."""
    words = [
        part for w in words for part in (w.split("=", 1) if w.startswith("--profile=") else [w])
    ]
    for index, word in enumerate(words[1:], start=1):
        packaged = WORKFLOW / "config" / "profiles" / word
        if words[index - 1] == "--profile" and packaged.is_dir() and not Path(word).exists():
            words[index] = str(packaged)
    return words


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
