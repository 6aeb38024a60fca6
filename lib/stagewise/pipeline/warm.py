"""The workflow's side of the warm worker, which runs local scripts without a new interpreter."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from stagewise.legacy import keep_former_names
from stagewise.locations import WORKFLOW
from stagewise.methods import METHOD_NAMES

_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# glibc would hand each array of some megabytes back to the system, and fault in the next afresh.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}
_EVERY_JOB = ("numpy", "snakemake.io", "snakemake.logging", "stagewise.pipeline.job")
_EVERY_ANALYSIS = ("ingest", "prepare", "check_methods", "threshold", "patterns", "provenance")
_EVERY_REPORT = ("shuffle_batch", "sample_figures", "figures", "trust", "report", "workbook")
_ON_FIRST_USE = ("encodings.cp437", "stagewise.methods.zcut.steps")
_ON_FIRST_FIGURE = (
    *(f"matplotlib.backends.backend_{name}" for name in ("agg", "pdf")),
    *(f"PIL.{name}ImagePlugin" for name in ("Bmp", "Gif", "Jpeg", "Ppm", "WebP")),
    *(f"stagewise.figures.{name}" for name in ("samples", "calls", "courses", "heat_map")),
)
# It imports its statistics inside its functions, where the scripts do not show them.
_STEPS = Path(__file__).parents[1] / "steps.py"


def likely_modules(config: Mapping[str, Any]) -> list[str]:
    """What the scripts that every such run has will import, in the order of need."""
    if config["simulate"]["study"]:
        return ["scipy.special", "stagewise.pipeline.simulation"]
    modules = [
        "pyarrow.csv",
        *(f"stagewise.methods.{m}" for m in METHOD_NAMES if m in config["methods"]),
    ]
    unused = tuple(f"stagewise.methods.{m}." for m in set(METHOD_NAMES) - {*config["methods"]})
    steps = _STEPS.read_text("utf-8")
    found = re.findall(r"^ *from (stagewise\S*) import", steps[steps.find("\ndef ") + 1 :], re.M)
    modules += ["stagewise.steps", *(m for m in found if not f"{m}.".startswith(unused))]
    modules += _script_imports(_EVERY_ANALYSIS)
    if config["report"]["enabled"]:
        modules += [*_script_imports(_EVERY_REPORT), *_ON_FIRST_USE, *_ON_FIRST_FIGURE]
    return list(dict.fromkeys([*modules, *_ON_FIRST_USE]))


def _script_imports(scripts: Sequence[str]) -> list[str]:
    sources = ((WORKFLOW / "scripts" / f"{name}.py").read_text("utf-8") for name in scripts)
    return [name for text in sources for name in re.findall(r"^from (\S+) import", text, re.M)]


class Worker:
    """A running `pipeline.worker`, which imports `modules` in order whenever it is idle."""

    def __init__(self, modules: Sequence[str]) -> None:
        self._channel, theirs = socket.socketpair()
        self._sending = threading.Lock()
        # -P keeps the user's folder off the path, where a file such as random.py would do harm.
        command = [sys.executable, "-P", "-m", "stagewise.pipeline.worker", str(theirs.fileno())]
        with theirs:
            self._process = subprocess.Popen(
                [*command, *_EVERY_JOB, *modules],
                pass_fds=[theirs.fileno()],
                env=_KEEP_MEMORY | os.environ | dict.fromkeys(_ONE_THREAD, "1"),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
        self.has_run = False

    def run(self, script: str, environment: dict[str, str]) -> int | None:
        """Run the script with our output as its own. Its exit status; None if it did not start."""
        request = {"script": script, "folder": str(Path.cwd()), "environment": environment}
        ours, theirs = socket.socketpair()
        with ours:
            try:
                with theirs, self._sending:
                    socket.send_fds(self._channel, [b"j"], [theirs.fileno(), 1, 2])
                ours.sendall(json.dumps(request).encode() + b"\n")
                self.has_run = True
                with ours.makefile("rb") as answers:
                    if not answers.readline():
                        return None
                    answer = answers.readline()
            except OSError:
                return None
        # Only a job that was killed leaves without a word.
        return int(answer) if answer else -signal.SIGKILL

    def stop(self) -> None:
        self._channel.close()
        if not self.has_run:
            self._process.kill()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=2)


@contextmanager
def warm_worker(modules: Sequence[str]) -> Iterator[Worker | None]:
    """A worker for the time of this block. Only Linux can safely fork with libraries loaded."""
    worker = Worker(modules) if sys.platform == "linux" else None
    try:
        yield worker
    finally:
        if worker:
            worker.stop()


keep_former_names(__name__)
