import bz2
import gzip
import lzma
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

from stagewise.ingest import limits
from stagewise.locations import EXAMPLE

HEADER = "id,a1,a2,b1,b2\n"


@pytest.mark.parametrize("codec", [gzip, bz2, lzma])
def test_a_file_that_expands_to_ten_gigabytes_is_refused_after_little_of_it(refusal, codec):
    member = codec.compress(b"0" * (2**22 - 1) + b"\n")
    assert "expands to more than" in refusal(member * 2_500)


def test_a_workbook_that_expands_is_refused_unopened(refusal, tmp_path):
    with zipfile.ZipFile(tmp_path / "m.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(limits.ALWAYS_EXPANDED + 1))
    assert "expands to more than" in refusal(tmp_path / "m.xlsx")


def test_too_many_rows_or_columns(refusal):
    assert "which is the limit" in refusal(HEADER + "g,,,,\n" * (limits.MOST_FEATURES + 1))
    assert "which is the limit" in refusal("a," * (limits.MOST_FEATURES + 1))
    assert "2,000,000 features" in refusal("#1.2\n3000000\t4\n" + HEADER)
    sheet = "".join(f"s{row},{row % 2}\n" for row in range(limits.MOST_SAMPLES + 1))
    assert "20,000 samples" in refusal(HEADER + "g,1,2,3,4\n", "sample,group\n" + sheet)


def test_two_thousand_samples_read_across_several_blocks(read, monkeypatch):
    monkeypatch.setattr("stagewise.ingest.grid._BLOCK", 50_000)
    monkeypatch.setattr("stagewise.ingest.grid._BLOCK_PER_COLUMN", 0)
    monkeypatch.delattr("stagewise.ingest.grid.to_floats")
    rng = np.random.default_rng(0)
    matrix = pd.DataFrame(rng.normal(size=(20, 2000))).add_prefix("s").add_prefix("g", axis=0)
    matrix = matrix.mask(rng.random(matrix.shape) < 0.1)
    sheet = pd.DataFrame({"sample": matrix.columns, "group": ["A", "B"] * 1000})
    np.testing.assert_array_equal(read(matrix.to_csv(), sheet.to_csv(index=False)).values, matrix)


def test_planning_and_reading_text_load_no_heavy_library():
    script = """if True:
        import sys
        from stagewise.ingest.reading import read_design, read_study
        files = dict(zip(("matrix", "samples", "features"), sys.argv[1:]))
        read_design(files, {})
        assert not {"pandas", "pyarrow", "openpyxl", "scipy"} & set(sys.modules)
        assert read_study(files, {}).values.shape == (12_625, 90)
        assert "pandas" not in sys.modules
    """
    paths = [EXAMPLE / name for name in ("matrix.tsv.xz", "samples.tsv", "features.tsv")]
    subprocess.run([sys.executable, "-c", script, *paths], check=True)
