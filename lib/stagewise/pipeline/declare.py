"""The pieces from which rules are declared: paths, rerun triggers and resources."""

import math
import platform
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import stagewise

INTERMEDIATE = "intermediate"
LOGS = "logs"
PARTS = "parts"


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


@cache
def versions(*libraries: str) -> dict[str, str | None]:
    """The versions of stagewise and the libraries: as a rule's param, an upgrade reruns it."""
    found: dict[str, str | None] = {"stagewise": stagewise.__version__}
    for name in libraries:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = None
    return found


def versions_here(named: Iterable[str]) -> dict[str, str | None]:
    """For a job: the `versions` that its param names, in the job's own environment."""
    libraries = (name for name in named if name not in ("python", "stagewise"))
    return {"python": platform.python_version(), **versions(*libraries)}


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


def fingerprints(*paths: str | None) -> list[tuple[int, int]]:
    """Sizes and times, which show a file replaced by an older one; Snakemake alone would not."""
    return [(s.st_size, s.st_mtime_ns) for s in (Path(path).stat() for path in paths if path)]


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
