"""Reading a finished result folder of any release. Nothing in the folder is run as code."""

import json
import os
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from stagewise.config.resolve import resolve_config
from stagewise.config.schema import Config
from stagewise.design.sheet import Sheet, distinct_names
from stagewise.figures.view import MethodView, load_view
from stagewise.files import storage
from stagewise.fit.declaration import Method
from stagewise.fit.result import Fit
from stagewise.ingest.selection import select_samples
from stagewise.messages import InputError, Note
from stagewise.methods import method_of_run
from stagewise.pipeline.declare import LOGS, Layout
from stagewise.pipeline.folder import ResultFolder
from stagewise.pipeline.provenance import FORMAT_VERSION
from stagewise.report.wording import gathered_notes
from stagewise.results import NO_FIT, Origin, Result, lazy_trust, led_by_first, result_of, stacked
from stagewise.study import Features, Study

T = TypeVar("T")

_STORED = ("fit", "patterns", "pathways", "trust")
# Columns of names, which stay text even where every name looks like a number.
_TEXT = (
    *("feature", "symbol", "sample", "level", "contrast", "gene_set", "description"),
    *("collection", "folded_under", "reason", "resembles", "pattern"),
)


def load(folder: str | os.PathLike[str]) -> Result:
    """Read a finished result folder, as `stagewise run` of any release or `Result.save` wrote it.

    The tables come from its TSV files, and `fit` and `values` from `intermediate/`. No input file
    is needed, and no code from the folder is run.

    Parameters
    ----------
    folder
        The folder that holds `run.json`.

    Returns
    -------
    Result
        That of the run's first method. With several, its `methods` has each one's.

    Raises
    ------
    InputError
        If the folder holds no finished analysis, or one of its tables is missing.

    Examples
    --------
    >>> import tempfile
    >>> import stagewise
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     stagewise.analyze(**stagewise.example(), method="moderated_t").save(folder)
    ...     result = stagewise.load(folder)
    >>> int(result.table.query("level == 'B2'")["call"].abs().sum())
    354
    """
    out = Path(folder).absolute()
    record = read_record(out)
    write = Copying(out)
    methods = record["config"]["methods"]
    if "parts" not in record:
        return led_by_first({name: _result(_layout(out), name, write) for name in methods})
    done = [part for part in record["parts"] if not part["problems"]]
    layouts = {part["title"]: _layout(out, part["folder"]) for part in done}
    by, values = record["config"]["design"]["by"], [part["value"] for part in done]
    results = {}
    for name in methods:
        results[name] = stacked(
            {title: _result(layout, name, only_whole) for title, layout in layouts.items()},
            by,
            values,
            notes=tuple(gathered_notes(record)),
            shared_changes=_table(out / "shared_changes.tsv") if by else pd.DataFrame(),
            origin=Origin(name, None, write),
        )
    return led_by_first(results)


def read_record(folder: Path) -> dict[str, Any]:
    """The folder's `run.json`, with today's defaults for the keys that its release lacked."""
    path = folder / "run.json"
    try:
        record: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        version, config = record["format_version"], record["config"]
    except FileNotFoundError as error:
        raise InputError(
            f"{folder}: it has no run.json, so it holds no finished analysis. Name the folder that "
            "the run wrote, or let the run finish."
        ) from error
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: it is not the record of a stagewise run ({error}).") from error
    if version != FORMAT_VERSION:
        raise InputError(f"{path}: its format, {version}, needs a later release of stagewise.")
    if "calls" not in record and "parts" not in record:
        raise InputError(f"{folder}: it holds a simulation study, and no analysis.")
    return record | {"config": resolve_config(config)}


def analyses_in(folder: Path) -> list[Layout]:
    """Where each finished analysis of a folder has its files."""
    parts = read_record(folder).get("parts", [{"folder": "", "problems": ()}])
    return [_layout(folder, part["folder"]) for part in parts if not part["problems"]]


def stored_study(layout: Layout, config: Config, name: str | None = None) -> Study:
    """The study that the methods analysed, or the one stored under `name`."""
    path = Path(layout.stored(name or study_name(config)))
    if not path.is_file():
        raise InputError(f"{path}: it is gone, and with it the values. Run the analysis again.")
    return _stored(Study, path)


def study_name(config: Config) -> str:
    """The name under which the study that the methods analyse is stored."""
    return "study/normalised" if config["mvr_normalisation"]["enabled"] else "study/prepared"


def with_stated_hypotheses(study: Study, config: Config) -> Study:
    """A stored study with its run's hypotheses, which the workflow keeps only in the config."""
    block = config["design"]
    is_plain = not any(block[key] for key in ("formula", "contrasts", "tests", "contrasts_file"))
    if study.design.stated or not study.samples:
        return study
    if is_plain:
        which = block["compare"]
        pairs = () if which in ("auto", "baseline") else study.design.comparisons(which)
        return study.with_hypotheses(pairs, block["lfc"])
    names = distinct_names([*study.sample_columns, "sample"])[-1]
    columns = {names: study.samples} | {name: list(c) for name, c in study.sample_columns.items()}
    design = select_samples(Sheet.of("the stored sheet", columns), block | {"rows_chosen": True})
    model, stored = design.design.model_matrix(), study.design.model_matrix()
    if model.shape != stored.shape or not np.allclose(model, stored):
        raise InputError("The folder's contrasts cannot be stated anew. Run the analysis again.")
    return study.with_hypotheses(design.design.stated, block["lfc"])


def stored_files(layout: Layout, record: Mapping[str, Any]) -> dict[str, Any]:
    """What `load_results` reads."""
    names = {"set_tests": "gene_set_tests"}
    for name in record["calls"]:
        names |= {f"{name}_{kind}": f"{kind}/{name}" for kind in _STORED}
    paths = {key: layout.stored(name) for key, name in names.items()}
    files: dict[str, Any] = {key: path for key, path in paths.items() if Path(path).is_file()}
    for name, tests in record["calls"].items():
        files[f"{name}_decisions"] = [layout.stored(f"calls/{name}/{test}") for test in tests]
    return files | {"record": layout.result("run.json")}


def _view(layout: Layout, record: Mapping[str, Any], method: Method) -> MethodView:
    config = record["config"]
    study = with_stated_hypotheses(stored_study(layout, config), config)
    try:
        return load_view(study, method, stored_files(layout, record), config["threshold"])
    except (OSError, BadZipFile, KeyError) as error:
        raise InputError(
            f"{layout.result('')}: its stored fit cannot be read ({error}). Run the analysis again."
        ) from error


def _layout(out: Path, part: str = "") -> Layout:
    if not (out / part).resolve().is_relative_to(out.resolve()):
        raise InputError(f'{out / "run.json"}: its part "{part}" lies outside the folder.')
    return Layout(str(out), part)


def _result(layout: Layout, name: str, write: Any) -> Result:
    folder = Path(layout.result(""))
    record = read_record(folder)
    config, stored = record["config"], Path(layout.stored(f"fit/{name}"))
    method = method_of_run(name).given(config[name])
    labels = dict(_labels(record, name)) if method.per_contrast else {"results": name}
    study = Path(layout.stored(study_name(config)))
    features = _stored(Features, study, part="features") if study.is_file() else None
    text = [*_TEXT, *(features.annotation if features else ())]
    needed = [f"{name}/{file}" for file in labels]
    paths = [*(folder / name).glob("*.tsv"), *folder.glob("*.tsv")]
    found = [path.relative_to(folder).with_suffix("").as_posix() for path in paths]
    tables = {key: _table(folder / f"{key}.tsv", text) for key in dict.fromkeys(needed + found)}
    calls = record["calls"][name]
    tests = [labels[f] for f in labels if not (method.per_contrast and calls[f].get("signed", 1))]
    return result_of(
        tables,
        name,
        labels,
        [table for table in method.tables if f"{name}/{table}" in tables],
        notes=tuple(Note(note["text"], note["warning"]) for note in record["notes"]),
        fit=_stored(Fit, stored) if stored.is_file() else NO_FIT,
        origin=Origin(
            name,
            cache(partial(stored_study, layout, config)),
            write,
            tuple(tests),
            view := cache(partial(_view, layout, record, method)),
            config["figures"],
            lazy_trust(view, name, config),
        ),
    )


def _stored(kind: type[T], path: Path, part: str = "") -> T:
    try:
        return storage.load(kind, path, part)
    except (
        OSError,
        BadZipFile,
        ValueError,
        TypeError,
        KeyError,
        AttributeError,
        ImportError,
    ) as error:
        raise InputError(
            f"{path}: it is not what stagewise stored there ({error}). Run the analysis again."
        ) from error


def _labels(record: Mapping[str, Any], method: str) -> Iterator[tuple[str, str]]:
    """Each contrast's file, with its entry in the column `level`."""
    design, block = record["design"], record["config"]["design"]
    against = {f"{level}_vs_{design['baseline']}": level for level in design["levels"]}
    usual = [name for name, level in against.items() if level != design["baseline"]]
    signed, tests = iter(design.get("contrasts", usual)), iter(design.get("tests", ()))
    by_level = block["compare"] in ("auto", "baseline") and not block["contrasts_file"]
    for file, counts in record["calls"][method].items():
        if Path(file).name != file:
            raise InputError(f'run.json: its table "{file}" lies outside the folder.')
        name = next(signed if counts.get("signed", True) else tests)
        yield file, against.get(name, name) if by_level and name not in block["contrasts"] else name


def _table(path: Path, text: tuple[str, ...] | list[str] = _TEXT) -> pd.DataFrame:
    try:
        table = pd.read_csv(
            path, sep="\t", dtype=dict.fromkeys(text, object), keep_default_na=False, na_values=[""]
        )
    except pd.errors.EmptyDataError:
        return pd.DataFrame()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: it cannot be read ({error}). Run the analysis again.") from error
    words = table.select_dtypes(exclude=["number", "bool"]).columns
    return table.fillna(dict.fromkeys(words, ""))


@dataclass(frozen=True)
class Copying:
    """Writes a loaded result, as a copy of its folder."""

    source: Path

    def __call__(self, target: Path) -> None:
        """Copy the files that stagewise wrote, or without a list of them, all but hidden ones."""
        source, listed = self.source, ResultFolder(str(self.source), "analysis").files()
        found = (path.relative_to(source) for path in source.rglob("*"))
        for name in map(Path, listed) if listed else found:
            is_wanted = not name.parts[0].startswith(".") and name.parts[0] != LOGS
            if is_wanted and (source / name).is_file() and not (source / name).is_symlink():
                (target / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source / name, target / name)


def only_whole(_: Path) -> None:
    """In place of writing one part of a run."""
    raise InputError("This is one part of a run. Save the whole result, which holds it.")
