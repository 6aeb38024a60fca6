"""What is stored of a release, and how to get the same from any version of the library."""

import contextlib
import gzip
import importlib
import inspect
import io
import json
import pkgutil
import re
import tarfile
import warnings
from pathlib import Path

import pandas as pd

import stagewise
from stagewise.cli.main import main
from support import command

FORMAT_1 = Path(__file__).resolve().parents[1] / "released" / "format_1"
# Each release's stored files, by its commit.
RELEASES = {"7ba8251": FORMAT_1, "4b4e102": FORMAT_1.with_name("4b4e102")}
# The result folders in each release's archive, with the config that made each.
FOLDERS = {
    "7ba8251": {"out": "config.yaml"},
    "4b4e102": {"out": "config.yaml", "by": "by.yaml"},
}
RTOL, ATOL = 1e-5, 1e-8
# Every feature is fitted, but only one in so many is stored.
_STORED_ONE_IN = 6
# Like the notes, the verdicts on samples may improve. Only their columns must stay.
_VERDICTS = ["possible_outlier", "reason"]


def read_json(path):
    return json.loads(gzip.decompress(path.read_bytes()))


def write_json(value, path):
    path.write_bytes(gzip.compress(json.dumps(value, indent=0).encode(), mtime=0))


def run_case(case, config, folder=FORMAT_1):
    """The tables that `analyze` gives for one case, each as a dictionary of lists."""
    matrix, sheet, features = (
        pd.read_csv(folder / f"{name}.tsv.gz", sep="\t", index_col=0)
        for name in (case["matrix"], case.get("samples", "samples"), "features")
    )
    sheet, arguments = sheet.loc[matrix.columns], case.get("arguments", {})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        result = stagewise.analyze(
            matrix,
            None if "formula" in arguments else sheet["group"],
            case["baseline"],
            case["method"],
            covariates=sheet[case["covariates"]] if case["covariates"] else None,
            samples=sheet,
            features=features,
            config=config,
            **{k: folder / v if k == "gene_sets" else v for k, v in arguments.items()},
        )
    kept = result.table["feature"].unique()[::_STORED_ONE_IN]
    tables = {
        "table": result.table[result.table["feature"].isin(kept)],
        "calls": result.table.loc[result.table["call"] != 0, ["feature", "level", "call"]],
        "pattern_summary": result.pattern_summary,
        "patterns": result.patterns[::_STORED_ONE_IN],
        **{name: table.head(12) for name, table in result.tables.items()},
    }
    for name in ("gene_set_tests", "shared_changes"):
        if len(getattr(result, name, ())):
            tables[name] = getattr(result, name)
    return {name: table.to_dict("list") for name, table in tables.items()}


def unpack(release, place):
    """The release's inputs, configs and result folders, as a folder within `place`."""
    with tarfile.open(RELEASES[release] / "study.tar.xz") as archive:
        archive.extractall(place, filter="data")
    return Path(place, "study")


def rerun(release, study, out):
    """With the config that made the folder, and the ranked test that was then the default."""
    options = ["--config", FOLDERS[release][out], "--set", "pathways.test=camera"]
    command.stagewise("run", *options, "--out", out, cwd=study)


def folder_table(path):
    table = command.read_result(path)
    if path.name == "sample_quality.tsv":
        table[table.columns.intersection(_VERDICTS)] = ""
    return table


def corrections(release):
    """The tables that a rerun must give in place of the released ones, by path in the archive."""
    path = RELEASES[release] / "corrected.json.gz"
    return read_json(path) if path.exists() else {}


def expected_tables(release, study, out):
    """What a rerun of a freshly unpacked result folder must give, by path in the archive."""
    corrected = corrections(release)
    names = (path.relative_to(study).as_posix() for path in sorted((study / out).rglob("*.tsv")))
    return {
        name: pd.DataFrame(corrected[name]) if name in corrected else folder_table(study / name)
        for name in names
    }


def command_flags():
    """For each command, the flags that its help lists."""

    def listed(pattern, *words):
        with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
            main([*words, "--help"])
        return re.findall(pattern, text.getvalue(), re.MULTILINE)

    commands = listed(r"^    (\w+)\b")
    return {name: listed(r"^  (?:-\w, )?(--[\w-]+)", *name.split()) for name in ["", *commands]}


def public_names():
    """For each module, what it defines or hands on: each name with its parameters and members."""
    found = {}
    modules = (info.name for info in pkgutil.walk_packages(stagewise.__path__, "stagewise."))
    for module_name in ("stagewise", *modules):
        if not module_name.endswith("__main__"):
            module = importlib.import_module(module_name)
            source = inspect.getsource(module)
            own = [
                name
                for name, value in vars(module).items()
                if getattr(value, "__module__", None) == module_name
                or any(f"\n{name}{sign}" in source for sign in (" = ", ": "))
                or f"import {name} as {name}\n" in source
            ]
            found[module_name] = {
                name: outline(getattr(module, name))
                for name in (*own, *getattr(module, "__all__", ()))
                if not name.startswith("_")
            }
    return found


def outline(value):
    """A function's or class's parameters, and a class's members with its methods' outlines.

    The first `positional` parameters can be given by position.
    """
    is_class = inspect.isclass(value)
    is_function = inspect.isfunction(inspect.unwrap(getattr(value, "py_func", value)))
    parameters = list(_signature(value).parameters.values()) if is_class or is_function else []
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    members = [name for name in dir(value) if not name.startswith("_")] if is_class else []
    own = (name for name in members if name in vars(value))
    return {
        "parameters": [p.name for p in named],
        "positional": sum(p.kind != p.KEYWORD_ONLY for p in named),
        "required": [p.name for p in named if p.default is p.empty],
        "members": members,
        "methods": {n: outline(getattr(value, n)) for n in own if callable(getattr(value, n))},
    }


def refusals(value, was):
    """Why code written for a stored outline would fail on `value`, wherever that is defined."""
    for member in was["members"]:
        if not hasattr(value, member):
            yield f"has no {member}"
        elif member in was.get("methods", ()):
            for reason in refusals(getattr(value, member), was["methods"][member]):
                yield f"{member} {reason}"
    now = outline(value)
    if added := set(now["required"]) - set(was["required"]):
        yield f"now needs {sorted(added)}"
    if not was["parameters"]:
        return
    signature = _signature(value) if callable(value) else inspect.Signature()
    # An outline that does not count its positional parameters holds them all to their order.
    in_order = was["parameters"][: was.get("positional")]
    kinds = {p.kind for p in signature.parameters.values()}
    if {inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD} <= kinds:
        in_order = in_order[: now["positional"]]
    elif lost := set(was["parameters"]) - set(signature.parameters):
        yield f"no longer takes {sorted(lost)}"
    if list(signature.parameters)[: len(in_order)] != in_order:
        yield f"no longer starts with {in_order}"
    elif "positional" in was:
        try:
            signature.bind_partial(*range(was["positional"]))
        except TypeError:
            yield f"no longer takes {in_order} by position"


def _signature(value):
    try:
        return inspect.signature(getattr(value, "py_func", value))
    except ValueError:
        return inspect.Signature()
