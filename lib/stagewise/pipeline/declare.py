"""The pieces from which rules are declared: paths, rerun triggers and resources."""

import hashlib
import json
import math
import os
import platform
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import stagewise
from stagewise.files.atomic import write_text
from stagewise.locations import IS_CLONE
from stagewise.messages import InputError

INTERMEDIATE = "intermediate"
LOGS = "logs"
PARTS = "parts"

_SOURCE, _SOURCE_FILES = "source code", (".py", ".html", ".js", ".css")
# In Snakemake's working directory, which the jobs of a cluster share.
_CHECKSUMS = Path(".snakemake", "stagewise", "checksums.json")
# A second edit within this time may leave no trace; or within two seconds, where times are whole.
_SETTLED_NS = 10**8


@dataclass(frozen=True)
class Layout:
    """The three kinds of file in a result folder; or those of one `part`, named by its folder."""

    out: str
    part: str = ""

    def result(self, name: str) -> str:
        """A file for the user."""
        return str(Path(self.out, self.part, name))

    def stored(self, name: str) -> str:
        """A binary file that passes from one rule to the next."""
        return str(Path(self.out, INTERMEDIATE, self._within, f"{name}.npz"))

    def log(self, name: str) -> str:
        return str(Path(self.out, LOGS, self._within, f"{name}.log"))

    @property
    def _within(self) -> str:
        return self.part and f"{PARTS}/{self.part}"


def versions(*libraries: str) -> dict[str, str | None]:
    """As a rule's param, these rerun it after an upgrade, or after an edit of a clone's library."""
    return _installed(*libraries) | ({_SOURCE: _source_digest()} if IS_CLONE else {})


def versions_here(named: Iterable[str]) -> dict[str, str | None]:
    """For a job: the `versions` that its param names, in the job's own environment."""
    libraries = (name for name in named if name not in ("python", "stagewise", _SOURCE))
    return {"python": platform.python_version(), **_installed(*libraries)}


@cache
def _installed(*libraries: str) -> dict[str, str | None]:
    found: dict[str, str | None] = {"stagewise": stagewise.__version__}
    for name in libraries:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = None
    return found


@cache
def _source_digest() -> str:
    found = hashlib.sha256()
    for folder, within, names in os.walk(Path(stagewise.__file__).parent):
        within[:] = sorted(set(within) - {"__pycache__"})
        for name in sorted(name for name in names if name.endswith(_SOURCE_FILES)):
            found.update(Path(folder, name).read_bytes())
    return found.hexdigest()


def literal(value: Any) -> Callable[[Any], Any]:
    """A param in which Snakemake does not take braces for wildcards."""
    return lambda wildcards: value


def untracked(value: Any) -> Callable[..., Any]:
    """A param whose change does not rerun the rule.

    Snakemake keeps no record of a param that it takes to be derived from the threads.
    """
    return lambda wildcards, threads: value


def user_files(*paths: str | None) -> list[str]:
    """The user's files as a rule's inputs. Give their `fingerprints` as a param too.

    Snakemake has no way to escape a brace in an input, so only its fingerprint tracks such a file.
    """
    return [path for path in paths if path and not {"{", "}"} & set(path)]


def checksum(path: Path) -> str:
    """The SHA-256 of a file."""
    with path.open("rb") as handle:
        return hashlib.file_digest(handle, "sha256").hexdigest()


def fingerprints(*paths: str | None) -> list[str]:
    """The checksums of the user's files. Snakemake alone would miss an edit that keeps the time.

    A file is read again only if its size, inode, time or time of last change (ctime) is new. The
    system sets the last at every write, and no program can set it back.
    """
    known, found, learnt = _known_checksums(_CHECKSUMS.absolute()), [], False
    for path in filter(None, paths):
        try:
            now, status = time.time_ns(), Path(path).stat()
            stamp = [status.st_size, status.st_ino, status.st_mtime_ns, status.st_ctime_ns]
            *earlier, digest = known.get(path, [""])
            if earlier != stamp:
                digest = checksum(Path(path))
                settled = _SETTLED_NS * (1 if status.st_ctime_ns % 10**9 else 20)
                if now - status.st_ctime_ns > settled:
                    known[path], learnt = [*stamp, digest], True
        except OSError as error:
            raise InputError(f"{path}: cannot read it: {error.strerror}.") from error
        found.append(digest)
    if learnt:
        with suppress(OSError):
            write_text(json.dumps(known), _CHECKSUMS)
    return found


@cache
def _known_checksums(record: Path) -> dict[str, list[Any]]:
    with suppress(OSError, ValueError):
        return dict(json.loads(record.read_bytes()))
    return {}


def memory(per_input_mb: float, base: int = 500) -> Callable[..., int]:
    """`mem_mb` that grows with the job's input, and doubles with each retry."""
    return lambda wildcards, input, attempt: _scaled(base, per_input_mb, input, attempt)


def minutes(per_input_mb: float = 0.02, base: int = 5) -> Callable[..., int]:
    """`runtime` that grows with the job's input, and doubles with each retry."""
    return lambda wildcards, input, attempt: _scaled(base, per_input_mb, input, attempt)


def _scaled(base: int, slope: float, files: Any, attempt: int) -> int:
    megabytes = sum(_expected_bytes(Path(name)) for name in files) / 2**20
    return int(math.ceil(base + slope * megabytes) * 2 ** (attempt - 1))


def _expected_bytes(path: Path) -> int:
    """The size of an input, or that of the study if an earlier step of its group has yet to run.

    Snakemake's `input.size_mb` fails on such a file, and the group then asks nothing for the step.
    """
    nearest_first = (folder / "study" for folder in path.parents[:3])
    studies = (folder / name for folder in nearest_first for name in ("prepared.npz", "read.npz"))
    return next((file.stat().st_size for file in (path, *studies) if file.is_file()), 0)
