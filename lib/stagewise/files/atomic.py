"""Files that appear whole or not at all."""

import errno
import os
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]

PARTIAL_PREFIX = ".stagewise-partial-"

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# Each is called before a file takes its name. A job checks here that its run still has the folder.
BEFORE_RENAMING: list[Callable[[], None]] = []


@contextmanager
def atomic_file(path: PathLike) -> Iterator[BinaryIO]:
    """Open a hidden file for writing, which takes the name `path` once it is complete."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(PARTIAL_PREFIX + uuid.uuid4().hex)
    try:
        with partial.open("wb") as handle:
            yield handle
        for check in BEFORE_RENAMING:
            check()
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def write_text(text: str, path: PathLike) -> None:
    """Write UTF-8 text atomically."""
    with atomic_file(path) as handle:
        handle.write(text.encode())


def write_error(folder: Path) -> OSError | None:
    """What writing a megabyte in the folder meets. Permissions do not show a used-up quota."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as trial:
            # Zeros would take no room where files are compressed.
            trial.write(os.urandom(2**20))
    except OSError as error:
        return error
    return None


def lack_of_room(error: BaseException | None) -> str | None:
    """The system's words for it, if a full disk, a quota or a limit on size led to the error."""
    while error and not (isinstance(error, OSError) and error.errno in _NO_ROOM):
        error = error.__context__
    return os.strerror(error.errno or 0) if isinstance(error, OSError) else None


def no_room_message(place: object, reason: str) -> str:
    return (
        f"{place}: the disk is full, or a quota is used up ({reason}). Free some space there, and "
        "in the temporary folder (TMPDIR) if that is full, then run the same command again."
    )
