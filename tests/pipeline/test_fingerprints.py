import os
import shutil

import pytest

from stagewise.pipeline import declare
from stagewise.pipeline.declare import fingerprints


@pytest.fixture
def reads(tmp_path, monkeypatch):
    """The files that were read for their checksum."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.tsv").write_text("1 2")
    seen, usual = [], declare.checksum
    monkeypatch.setattr(declare, "checksum", lambda path: seen.append(path) or usual(path))
    return seen


def test_a_settled_file_is_read_once_until_it_is_edited(reads, tmp_path, monkeypatch):
    monkeypatch.setattr(declare, "_SETTLED_NS", -(10**12))
    path, before = tmp_path / "m.tsv", fingerprints("m.tsv", None)
    declare._known_checksums.cache_clear()
    assert (fingerprints("m.tsv"), len(reads)) == (before, 1)

    status = path.stat()
    while path.stat().st_ctime_ns == status.st_ctime_ns:
        path.write_text("2 1")
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert fingerprints("m.tsv") != before


def test_a_file_just_written_is_read_each_time_and_a_copy_is_the_same(reads, monkeypatch):
    monkeypatch.setattr(declare, "_SETTLED_NS", 10**12)
    assert fingerprints("m.tsv") == fingerprints("m.tsv") == fingerprints(shutil.copy("m.tsv", "c"))
    assert len(reads) == 3
