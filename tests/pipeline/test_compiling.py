"""Numba's cache follows the sources."""

import importlib
import importlib.resources
import sys

import pytest
from numba.core import caching

import stagewise
from stagewise.compiling import _source, _source_digest

OUTER = """
from stagewise.compiling import cached_njit
from sample.middle import (
    inner,
)

@cached_njit()
def outer():
    return inner()
"""
INNER = "import numba\n@numba.njit\ndef inner():\n    return {}\n"


def call_anew():
    """The function's value and whether it came from the cache, as a new process would see them."""
    _source.cache_clear()
    _source_digest.cache_clear()
    for name in [name for name in sys.modules if name.partition(".")[0] == "sample"]:
        del sys.modules[name]
    outer = importlib.import_module("sample.outer").outer
    return outer(), bool(outer.stats.cache_hits)


@pytest.fixture
def package(tmp_path, monkeypatch):
    package = tmp_path / "sample"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "outer.py").write_text(OUTER)
    (package / "middle.py").write_text("from sample.deep import inner")
    (package / "deep.py").write_text(INNER.format(1))
    monkeypatch.syspath_prepend(tmp_path)
    return package


def test_a_change_in_another_file_compiles_anew(package):
    assert call_anew() == (1, False)
    (package / "unrelated.py").write_text("x = 1")
    assert call_anew() == (1, True)
    (package / "deep.py").write_text(INNER.format(22))
    assert call_anew() == (22, False)


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.delattr(caching, "FunctionCache"),
        lambda patch: patch.setattr(caching.FunctionCache, "__init__", lambda self, a, b: None),
        lambda patch: patch.setattr(caching.FunctionCache, "__init__", lambda self, function: None),
        lambda patch: patch.setattr(caching, "IndexDataCacheFile", lambda **given: object()),
    ],
    ids=["class", "signature", "index", "stamp"],
)
def test_with_another_numba_nothing_is_cached(package, monkeypatch, change):
    change(monkeypatch)
    assert call_anew() == (1, False)
    assert not list(package.rglob("*.nbi"))


def test_no_module_uses_numbas_own_cache():
    library = importlib.resources.files(stagewise)
    found = [path.name for path in library.rglob("*.py") if "cache=True" in path.read_text("utf-8")]
    assert found == ["compiling.py"]
