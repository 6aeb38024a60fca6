"""The folder's lock, with stand-ins for the systems that are not at hand."""

import errno
import fcntl
import subprocess
import sys
from types import SimpleNamespace

import pytest

from stagewise.messages import InputError
from stagewise.pipeline.folder import lock_folder


def failing(number):
    def lock(*arguments):
        raise OSError(number, "no")

    return lock


# 45 is ENOTSUP on macOS, and 524 the Linux kernel's own ENOTSUPP.
@pytest.mark.parametrize("number", [45, 524, errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_is_no_other_run(number, tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", failing(number))
    lock_folder(tmp_path)
    assert (tmp_path / ".stagewise/lock").exists()


def test_a_lock_that_is_held_refuses_the_run_until_it_is_dropped(tmp_path):
    (tmp_path / ".stagewise").mkdir()
    with (tmp_path / ".stagewise/lock").open("w") as other:
        fcntl.flock(other, fcntl.LOCK_EX)
        with pytest.raises(InputError, match="another stagewise run"):
            lock_folder(tmp_path)
    lock_folder(tmp_path)


def test_a_lock_that_is_held_on_windows(tmp_path, monkeypatch):
    msvcrt = SimpleNamespace(locking=failing(errno.EACCES), LK_NBLCK=2)
    monkeypatch.setitem(sys.modules, "msvcrt", msvcrt)
    monkeypatch.setattr("stagewise.pipeline.folder.sys", SimpleNamespace(platform="win32"))
    with pytest.raises(InputError, match="another stagewise run"):
        lock_folder(tmp_path)


def test_the_library_and_the_commands_import_without_the_modules_of_unix():
    code = """
import os, sys
sys.modules.update(dict.fromkeys(["fcntl", "resource", "termios"]))
del os.fork
from stagewise import analyze
from stagewise.cli import adjust, check, demo, init, run, simulate
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
