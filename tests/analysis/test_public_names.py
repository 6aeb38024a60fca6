"""The public names: each has an example that runs, and a line on the reference page."""

import doctest
import inspect
import re

import pytest

import stagewise
from stagewise.locations import WORKFLOW
from support.report import blank_figures

NAMES = [name for name in stagewise.__all__ if name != "__version__"]
PAGE = WORKFLOW / "docs/reference/python.md"

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("name", NAMES)
def test_a_name_has_an_example_that_runs_and_explains_its_parameters(name):
    offered = getattr(stagewise, name)
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(offered, globs={}):
        runner.run(example)
    assert runner.tries and not runner.failures
    if inspect.isfunction(offered) and name != "fit_model":
        headings = ", ".join(re.findall(r"^\w[\w, ]*$", inspect.getdoc(offered), re.MULTILINE))
        assert set(inspect.signature(offered).parameters) <= set(headings.split(", "))


def test_the_package_shows_the_names_of_the_reference_page_and_no_others():
    reference = PAGE.read_text().partition("## Reference")[2]
    listed = re.findall(r"^\| `(\w+)", reference, re.MULTILINE)
    assert sorted(listed) == sorted(NAMES)
    assert dir(stagewise) == sorted(stagewise.__all__)


@blank_figures()
def test_the_code_on_the_reference_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)), names)
    assert repr(stagewise.load("results")) == repr(names["result"])
    assert names["late"].table["call"].any()
