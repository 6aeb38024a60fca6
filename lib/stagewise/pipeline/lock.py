"""One live run for each result folder, and no job that outlives its run.

The run holds the file `lock` alone. Its jobs share a lock on `jobs`, so no other run starts
while one of them lives, and each ends as soon as `lock` falls free. Locks do not reach a job in a
cluster's queue, nor every file system. So `jobs` also holds a token of the latest run, which its
jobs inherit in their environment; a job with an earlier token ends and writes nothing.
"""

import errno
import hashlib
import os
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from stagewise.files.atomic import _before_renaming, _lack_of_room, _write_error
from stagewise.messages import InputError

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
        if _lack_of_room(error):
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


def _release(out: Path) -> None:
    """Free the folder early, for jobs that are meant to outlive this process."""
    os.close(_held.pop(out.resolve()))


def _tokens() -> dict[str, str]:
    """What jobs must have in their environment."""
    return {name: value for name, value in os.environ.items() if name.startswith(_TOKEN_PREFIX)}


@contextmanager
def _serving_run(out: Path) -> Iterator[None]:
    """For a job: keep other runs out, end with its own run, and tell that one of a full disk."""
    if sys.platform != "win32":
        with suppress(OSError):
            _lock(_open(out, "jobs"), shared=True, wait=True)
    _end_if_replaced(out)
    _before_renaming.append(partial(_end_if_replaced, out))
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
            _end_if_replaced(out)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except BaseException as error:
        # The log may have no room for this, and the disk has again once the partial file is gone.
        _note_full_disk(out, _lack_of_room(error))
        raise


def _end_if_replaced(out: Path) -> None:
    """End this process at once if it belongs to a run that another has followed."""
    own, latest = os.environ.get(_token_name(out)), _read_jobs(out)[0]
    if own and latest and own != latest:
        os._exit(1)


def _full_disk(out: Path) -> str | None:
    """After a failure: the system's words for it, if the run has lacked room to write."""
    if noted := _read_jobs(out)[1]:
        return noted
    reason = _lack_of_room(_write_error(out / STATE))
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
