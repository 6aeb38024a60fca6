import pytest

from stagewise.config.resolve import default_options
from stagewise.ingest.reading import read_design, read_study
from stagewise.messages import InputError

SHEET = "sample,group\na1,A\na2,A\nb1,B\nb2,B\n"


@pytest.fixture(scope="session")
def defaults():
    return default_options("input"), default_options("design")


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file and give its path. A path is passed through."""

    def write(content, name="table.txt"):
        if not isinstance(content, str | bytes):
            return content and str(content)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / name)

    return write


@pytest.fixture
def read(write, defaults):
    """Read a study from contents or paths, with keys of `input` and `design`."""

    def read(matrix, samples=SHEET, features=None, **keys):
        files, options = ({k: keys.get(k, v) for k, v in block.items()} for block in defaults)
        assert keys.keys() <= files.keys() | options.keys()
        files["matrix"] = write(matrix, "matrix.txt")
        files["samples"] = write(samples, "sheet.txt")
        files["features"] = write(features, "features.txt")
        study = read_study(files, options)
        planned = read_design(files, options)
        assert planned.levels == study.design.levels
        assert planned.group_sizes.tolist() == study.design.group_sizes.tolist()
        return study

    return read


@pytest.fixture
def refusal(read):
    """The message with which `read` fails."""

    def refusal(*contents, **keys):
        with pytest.raises(InputError) as caught:
            read(*contents, **keys)
        return str(caught.value)

    return refusal


@pytest.fixture(params=["general", "quick"])
def either_reader(request, monkeypatch):
    """Run a test with the general reader, and with Arrow's, which small files would not reach."""
    smallest = 0 if request.param == "quick" else 2**60
    monkeypatch.setattr("stagewise.ingest.grid._SMALLEST_FILE", smallest)
