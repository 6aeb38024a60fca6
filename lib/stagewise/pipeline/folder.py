"""Keeping a result folder honest: one live run, no stale table, and the user's files safe.

The run holds the file `lock` alone. Its jobs share a lock on `jobs`, so no other run starts while
one of them lives, and each ends as soon as `lock` falls free. Locks do not reach a job in a
cluster's queue, nor every file system. So `jobs` also holds a token of the latest run, which its
jobs inherit in their environment; a job with an earlier token ends and writes nothing.
"""

import errno
import hashlib
import json
import logging
import os
import shutil
import sys
import threading
import time
import uuid
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from stagewise.files.atomic import (
    BEFORE_RENAMING,
    PARTIAL_PREFIX,
    lack_of_room,
    write_error,
    write_text,
)
from stagewise.messages import InputError, Note, quoted
from stagewise.pipeline.declare import INTERMEDIATE, LOGS, checksum

STATE = ".stagewise"
"""The folder, inside a result folder, for stagewise's own records."""

# What the systems answer when another process has the lock.
_TAKEN = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES)
_TOKEN_PREFIX = "STAGEWISE_RUN_"

_held: dict[Path, int] = {}


def lock_folder(out: Path) -> None:
    """Hold the folder until this process ends.

    The system drops the lock with the process, however it dies, so nobody ever unlocks by hand.
    """
    if out.resolve() in _held:
        return
    try:
        (out / STATE).mkdir(parents=True, exist_ok=True)
        run, jobs = _open(out, "lock"), _open(out, "jobs")
    except OSError as error:
        if lack_of_room(error):
            raise
        raise InputError(f"{out}: cannot write results there: {error.strerror}.") from error
    with os.fdopen(jobs, "r+", encoding="utf-8") as record:
        if _is_taken(run) or _is_taken(jobs):
            os.close(run)
            raise InputError(
                f"{out}: another stagewise run, or a job that one left behind, is using this "
                "folder. Wait for it to end, or choose another --out."
            )
        _held[out.resolve()] = run
        token = os.environ[_token_name(out)] = uuid.uuid4().hex
        record.write(token)
        record.truncate()


def release_folder(out: Path) -> None:
    """Free the folder early, for jobs that are meant to outlive this process."""
    os.close(_held.pop(out.resolve()))


def run_tokens() -> dict[str, str]:
    """What jobs must have in their environment."""
    return {name: value for name, value in os.environ.items() if name.startswith(_TOKEN_PREFIX)}


@contextmanager
def serving_run(out: Path) -> Iterator[None]:
    """For a job: keep other runs out, end with its own run, and tell that one of a full disk."""
    if sys.platform != "win32":
        with suppress(OSError):
            _lock(_open(out, "jobs"), shared=True, wait=True)
    end_if_replaced(out)
    BEFORE_RENAMING.append(partial(end_if_replaced, out))
    run = _open(out, "lock")
    # A lock that looks free from here may only be out of sight, as from another node.
    is_watched = sys.platform != "win32" and _is_taken(run, shared=True)
    if not is_watched:
        os.close(run)

    def watch() -> None:
        if is_watched:
            with suppress(OSError):
                _lock(run, shared=True, wait=True)
                os._exit(1)
        while True:
            time.sleep(1)
            end_if_replaced(out)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except BaseException as error:
        # The log may have no room for this, and the disk has again once the partial file is gone.
        _note_full_disk(out, lack_of_room(error))
        raise


def end_if_replaced(out: Path) -> None:
    """End this process at once if it belongs to a run that another has followed."""
    own, latest = os.environ.get(_token_name(out)), _read_jobs(out)[0]
    if own and latest and own != latest:
        os._exit(1)


def full_disk(out: Path) -> str | None:
    """After a failure: the system's words for it, if the run has lacked room to write."""
    if noted := _read_jobs(out)[1]:
        return noted
    reason = lack_of_room(write_error(out / STATE))
    _note_full_disk(out, reason)
    return reason


def _note_full_disk(out: Path, reason: str | None) -> None:
    # These few bytes fit in the block that the token already has.
    if reason:
        with suppress(OSError), (out / STATE / "jobs").open("a", encoding="utf-8") as record:
            record.write(f"\n{reason}")


def _read_jobs(out: Path) -> list[str]:
    """The latest run's token, then any reasons why it could not write."""
    with suppress(OSError):
        return [*(out / STATE / "jobs").read_text("utf-8").split("\n"), ""]
    return ["", ""]


def _token_name(out: Path) -> str:
    # One workflow may fill several folders.
    return _TOKEN_PREFIX + hashlib.sha256(os.fsencode(out.resolve())).hexdigest()[:8].upper()


def _open(out: Path, name: str) -> int:
    return os.open(out / STATE / name, os.O_RDWR | os.O_CREAT, 0o666)


def _is_taken(descriptor: int, shared: bool = False) -> bool:
    """Take the lock, unless another process has it."""
    try:
        _lock(descriptor, shared)
    except OSError as error:
        # Any other answer comes from a file system without locks, where a run must still work.
        return error.errno in _TAKEN
    return False


def _lock(descriptor: int, shared: bool, wait: bool = False) -> None:
    """Take the system's own lock on a file. On Windows it is never shared or waited for.

    The library filelock would fall back on a marker file, which can outlive a killed run.
    """
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        kind = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
        fcntl.flock(descriptor, kind if wait else kind | fcntl.LOCK_NB)


def announce(note: Note) -> None:
    """From the workflow's own process: put a note in Snakemake's log and on the terminal."""
    logging.getLogger("snakemake.logging").warning(str(note), extra={"note": note})


class ResultFolder:
    """The files in `out` that belong to one `scope`: the analysis, or one simulation study.

    A manifest lists the files that stagewise wrote. When a run starts, the results that it outdates
    move out of sight. They are deleted when it succeeds, and put back if it fails before it has
    written a result of its own, or for want of room.

    `settings` is all that decides the results, as plain data.
    """

    def __init__(self, out: str, scope: str, settings: Any = None) -> None:
        self.out = Path(out).absolute()
        place = hashlib.sha256(out.encode()).hexdigest()[:8]
        self.history = Path(".snakemake", "stagewise", f"{scope}-{place}")
        # The run may end after Snakemake has left its working directory.
        self._history = self.history.absolute()
        self._manifest = self.out / STATE / f"{scope}.files.json"
        self._aside = self.out / STATE / f"{scope}.outdated"
        self._settings = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
        self._earlier_settings = self._settings
        self._pending: set[str] = set()
        self._moved: set[str] = set()

    @property
    def has_manifest(self) -> bool:
        return self._manifest.exists()

    def adopt(self, paths: Iterable[str]) -> None:
        """Start the manifest with files that an earlier run is known to have written."""
        if names := self._names(paths):
            self._write(dict.fromkeys(names))

    def renew_history(self) -> None:
        """Outdate everything unless Snakemake's records here are those of the folder's last run.

        They are not when that run started in another working directory, or `.snakemake` is gone.
        Snakemake then cannot tell which settings made the files, and would take them as current.
        The first rules have `history` as an input, so writing it anew reruns them.
        """
        known = self.history.read_text() if self.history.exists() else None
        if known is None or (self._manifest.exists() and self._read()["history"] != known):
            write_text(uuid.uuid4().hex, self.history)

    def begin(self, dag: Any, jobs: Iterable[Any] | None = None) -> None:
        """Claim the files that the run will write, and set aside the results that it outdates.

        `jobs` are stagewise's own, where the graph has those of another workflow too.
        """
        lock_folder(self.out)
        jobs = list(dag.jobs if jobs is None else jobs)
        due = [job for job in jobs if dag.needrun(job)]
        outputs = self._names(_outputs(due))
        if not outputs:
            return
        logs = self._names(path for job in due for path in job.log)
        manifest = self._read()
        owned, self._earlier_settings = manifest["files"], manifest.get("settings", self._settings)
        self._refuse_foreign(outputs | logs, owned)
        outdated = set(outputs)
        # Only the rule `all` has no output. A run of less than that spares the other results,
        # unless they come from other settings.
        narrowed = dag.batch or dag.workflow.dag_settings.allowed_rules
        whole = not narrowed and any(not job.output for job in jobs)
        if whole or self._earlier_settings != self._settings:
            planned = self._names(_outputs(jobs))
            outdated |= {name for name in owned if _is_result(name)} - planned
        for name in sorted(outdated):
            self._set_aside(name, owned.get(name))
        for folder in {(self.out / name).parent for name in outputs | owned.keys()}:
            for unfinished in folder.glob(f"{PARTIAL_PREFIX}*"):
                unfinished.unlink(missing_ok=True)
        self._pending = outputs
        self._write(owned | dict.fromkeys(outputs | logs))

    def end(self, succeeded: bool) -> None:
        """Record what was written, and drop or restore what was set aside."""
        pending, moved, self._pending, self._moved = self._pending, self._moved, set(), set()
        if not pending and not moved:
            return
        wrote = any((self.out / name).exists() for name in pending if _is_result(name))
        if not succeeded and full_disk(self.out) and moved and wrote:
            # The same command would fail again, so the earlier results are worth more than a part
            # of the new ones. Snakemake's records then describe files that are gone.
            self._history.unlink(missing_ok=True)
            for name in pending:
                (self.out / name).unlink(missing_ok=True)
            wrote = False
        if succeeded:
            shutil.rmtree(self._aside, ignore_errors=True)
        elif not wrote:
            self._settings = self._earlier_settings
            for name in moved:
                # Snakemake clears away the folders that a failed run left empty.
                (self.out / name).parent.mkdir(parents=True, exist_ok=True)
                (self._aside / name).replace(self.out / name)
        manifest = self._read()
        owned = manifest["files"]
        present = {name: digest for name, digest in owned.items() if (self.out / name).is_file()}
        for name, digest in present.items():
            if digest is None and _is_result(name):
                present[name] = checksum(self.out / name)
        self._write(present, manifest["history"])
        self._remove_empty_folders(owned.keys() - present.keys())

    def files(self) -> list[str]:
        """The files that stagewise is known to have written here."""
        return list(self._read()["files"])

    def replace_with(self, finished: Path) -> None:
        """Move in the files of a folder that was written without Snakemake, for the earlier ones.

        The caller holds the lock.
        """
        found = (path for path in finished.rglob("*") if path.is_file())
        names = [path.relative_to(finished).as_posix() for path in found]
        owned = self._read()["files"]
        self._refuse_foreign(names, owned)
        digests = {name: checksum(finished / name) if _is_result(name) else None for name in names}
        # No history of Snakemake's matches this one, so a later run makes every file anew.
        self._write(digests | owned, history="saved")
        for name, digest in owned.items():
            self._set_aside(name, digest)
        # The record marks a finished analysis, so it comes last.
        for name in sorted(names, key=lambda name: name == "run.json"):
            (self.out / name).parent.mkdir(parents=True, exist_ok=True)
            (finished / name).replace(self.out / name)
        shutil.rmtree(self._aside, ignore_errors=True)
        self._write(digests, history="saved")
        self._remove_empty_folders(owned.keys() - digests.keys())

    def _refuse_foreign(self, names: Iterable[str], owned: Collection[str]) -> None:
        if foreign := sorted(name for name in names if name not in owned and self._occupied(name)):
            raise InputError(
                f"{self.out}: stagewise did not write {quoted(foreign)}, and will not overwrite "
                "them. Move them, or choose another --out."
            )

    def _remove_empty_folders(self, gone: Iterable[str]) -> None:
        for name in gone:
            for folder in Path(name).parents[:-1]:
                with suppress(OSError):
                    (self.out / folder).rmdir()

    def _set_aside(self, name: str, digest: str | None) -> None:
        path = self.out / name
        if not path.is_file():
            return
        if not _is_result(name):
            path.unlink()
        elif digest is None or digest == checksum(path):
            (self._aside / name).parent.mkdir(parents=True, exist_ok=True)
            path.replace(self._aside / name)
            self._moved.add(name)
        else:
            kept = self.out / "edited" / checksum(path)[:8] / name
            kept.parent.mkdir(parents=True, exist_ok=True)
            path.replace(kept)
            announce(Note(f"{name} was edited by hand; it is kept as {kept}.", warning=True))

    def _occupied(self, name: str) -> bool:
        path = self.out / name
        blocked = any((self.out / parent).is_file() for parent in Path(name).parents)
        return blocked or path.exists() or path.is_symlink()

    def _names(self, paths: Iterable[str]) -> set[str]:
        absolute = (Path(str(path)).absolute() for path in paths)
        return {p.relative_to(self.out).as_posix() for p in absolute if p.is_relative_to(self.out)}

    def _read(self) -> dict[str, Any]:
        if not self._manifest.exists():
            return {"history": None, "files": {}}
        manifest: dict[str, Any] = json.loads(self._manifest.read_text(encoding="utf-8"))
        # A folder may come from anyone: its manifest has no say over files outside it.
        manifest["files"] = {
            name: digest
            for name, digest in manifest["files"].items()
            if not Path(name).is_absolute() and ".." not in Path(name).parts
        }
        return manifest

    def _write(self, files: dict[str, str | None], history: str | None = None) -> None:
        manifest = {
            "history": history or self._history.read_text(),
            "settings": self._settings,
            "files": dict(sorted(files.items())),
        }
        write_text(json.dumps(manifest, indent=1), self._manifest)


def _outputs(jobs: Iterable[Any]) -> Iterator[str]:
    """The jobs' outputs, and the files in a rule's param `optional_outputs`.

    Whether a job writes one of those depends on the data, so Snakemake cannot be promised it.
    """
    for job in jobs:
        yield from (*job.output, *job.rule.params.get("optional_outputs", ()))


def _is_result(name: str) -> bool:
    return Path(name).parts[0] not in (INTERMEDIATE, LOGS)
