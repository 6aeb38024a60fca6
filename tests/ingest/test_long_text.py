"""A matrix that is too large to hold as text is read in blocks, with the same result."""

import codecs
import gzip

import numpy as np
import pandas as pd
import pytest

from stagewise.messages import InputError

NAMES = [f"é{row}" for row in range(3000)]
MATRIX = pd.DataFrame(np.random.default_rng(0).random((3000, 4)), NAMES, ["a1", "a2", "b1", "b2"])
TEXT = MATRIX.mask(MATRIX < 0.01).to_csv(index_label="id")
AS_SAVED = {
    "plain": TEXT.encode(),
    "packed": gzip.compress(TEXT.encode()),
    "by Excel": codecs.BOM_UTF8 + (TEXT + ",,,,\n" * 3000).replace("\n", "\r\n").encode(),
    "old Mac": TEXT.replace("\n", "\r").encode(),
    "no last line end": TEXT.strip().encode(),
    "under comments": ("# made today\n" * 900 + TEXT).encode(),
    "late blank line": TEXT.replace("\né2900", "\n\né2900").encode(),
    "late quote": TEXT.replace(",", "\t").replace("é2900", '5" end').encode(),
    "late bad cell": TEXT.replace("é2900,", "é2900,x").encode(),
    "cut short": TEXT[:-45].encode(),
    "Latin-1": TEXT.encode("latin-1"),
    "UTF-16": TEXT.encode("utf-16"),
}


@pytest.mark.parametrize("name", AS_SAVED)
def test_a_long_file_reads_as_a_short_one(read, monkeypatch, name):
    def outcome():
        try:
            study = read(AS_SAVED[name])
        except InputError as error:
            assert name in ("late bad cell", "cut short")
            return error.problems
        assert study.values.shape == MATRIX.shape
        return study.values.tobytes(), study.features.ids.tolist(), study.notes

    short = outcome()
    monkeypatch.setattr("stagewise.ingest.rows.LONG_FILE", 0)
    monkeypatch.setattr("stagewise.ingest.opening._TOP_BYTES", 70_000)
    monkeypatch.setattr("stagewise.ingest.grid._BLOCK", 5_001)
    monkeypatch.setattr("stagewise.ingest.grid._BLOCK_PER_COLUMN", 0)
    if name not in ("Latin-1", "UTF-16"):
        monkeypatch.setattr("stagewise.ingest.limits.MOST_BYTES", 1_000)
    assert outcome() == short
