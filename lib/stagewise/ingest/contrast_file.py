"""Contrasts from a file: nf-core/differentialabundance's table and YAML, or named expressions."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import yaml

from stagewise.design.contrasts import Entry
from stagewise.design.formula import parse_formula
from stagewise.design.sheet import UNKNOWN
from stagewise.ingest.tables import read_table
from stagewise.ingest.text import read_text
from stagewise.messages import InputError, Problems, quoted, suggestion
from stagewise.spelling import folded

_COMPARISON = ("variable", "reference", "target")
_EXCLUSION = ("exclude_samples_col", "exclude_samples_values")
_MODEL = ("blocking", "formula", *_EXCLUSION)
_FIELDS = ("id", *_COMPARISON, *_MODEL, "make_contrasts_str", "expression", "test")
_SYNONYMS = {"name": "id", "contrast": "expression", "blockingfactors": "blocking"}


def chosen_entries(options: Mapping[str, Any]) -> list[Entry]:
    """The entries of `design.contrasts_file` that this analysis tests; they share one model."""
    models = _by_model(options)
    if len(models) > 1:
        raise InputError(
            f"{Path(options['contrasts_file']).name}: its contrasts need {len(models)} different "
            "models or sets of samples. stagewise run fits each apart; here, choose those of one "
            f"with design.contrast_ids, such as {quoted(entry.name for entry in models[0])}."
        )
    return models[0] if models else []


def separate_models(
    options: Mapping[str, Any], has_numbers: Callable[[str], bool] | None = None
) -> dict[str, dict[str, Any]]:
    """A folder name and a `design` block for each model that the file needs; {} if one serves.

    A column that `has_numbers` may be a factor for one contrast and an amount for another.
    """
    models = _by_model(options, has_numbers)
    if len(models) > 1 and (options.get("contrasts") or options.get("tests")):
        raise InputError(
            f"{Path(options['contrasts_file']).name}: its contrasts need different models, so it "
            "is not clear which --contrast and --test belong to. Put them in the file."
        )
    return {
        f"model_{number}": {**options, "contrast_ids": [entry.name for entry in entries]}
        for number, entries in enumerate(models if len(models) > 1 else [], start=1)
    }


def read_contrasts(path: str) -> list[Entry]:
    """Every entry of a table or of a YAML file, or all that is wrong with them."""
    name, problems = Path(path).name, Problems()
    is_yaml = Path(path).suffix.lower() in (".yaml", ".yml", ".json")
    entries: dict[str, Entry] = {}
    for place, record in _yaml_records(path) if is_yaml else _table_records(path):
        with problems.gathering():
            entry = _entry(record, f"{name}, {place}")
            if entries.setdefault(entry.name, entry) is not entry:
                raise InputError(f'{name}, {place}: the id "{entry.name}" is used twice.')
    if problems or not entries:
        raise problems.error() if problems else InputError(f"{name}: it holds no contrast.")
    return list(entries.values())


def _by_model(
    options: Mapping[str, Any], has_numbers: Callable[[str], bool] | None = None
) -> list[list[Entry]]:
    if not options.get("contrasts_file"):
        return []
    entries = {entry.name: entry for entry in read_contrasts(options["contrasts_file"])}
    models = defaultdict(list)
    factors = {folded(column) for entry in entries.values() for column in entry.factors}
    factors -= {folded(c) for key in ("numeric", "categorical") for c in options.get(key, ())}
    for name in options.get("contrast_ids") or entries:
        if name not in entries:
            raise InputError(
                f'{Path(options["contrasts_file"]).name}: there is no contrast "{name}" '
                f"(design.contrast_ids).{suggestion(name, entries)}"
            )
        formula = parse_formula(entries[name].model(options))
        terms = frozenset(frozenset(symbol.text for symbol in term) for term in formula.terms)
        both = [column for column in entries[name].as_read if folded(column) in factors]
        amounts = frozenset(filter(has_numbers, both) if has_numbers else ())
        models[terms, formula.subject, entries[name].excluded, amounts].append(entries[name])
    return list(models.values())


def _table_records(path: str) -> list[tuple[str, dict[str, Any]]]:
    table = read_table(path, expect=("id", "name", *_COMPARISON))
    rows = zip(table.lines, zip(*table.columns, strict=True), strict=True)
    return [(f"line {line}", dict(zip(table.header, row, strict=True))) for line, row in rows]


def _yaml_records(path: str) -> list[tuple[str, dict[str, Any]]]:
    text = read_text(path, None)
    try:
        # This loader keeps every value as text, so that a level such as NO or 01 stays as it is.
        content = yaml.load(text.data, Loader=yaml.BaseLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        raise InputError(f"{text.name}{line}: it is not valid YAML.") from error
    listed = content.get("contrasts", content) if isinstance(content, dict) else content
    if isinstance(listed, dict):
        listed = [{"id": name, "expression": value} for name, value in listed.items()]
    if not isinstance(listed, list) or not all(isinstance(record, dict) for record in listed):
        raise InputError(f"{text.name}: it needs a list under `contrasts:`, each with an id.")
    return [(f"contrast {number}", record) for number, record in enumerate(listed, start=1)]


def _entry(record: Mapping[str, Any], place: str) -> Entry:
    known = {folded(field): field for field in (*_FIELDS, "comparison")} | _SYNONYMS
    for key in record.keys() - {key for key in record if folded(key) in known}:
        # Any other column is the user's own, but a misspelt one would change the model unseen.
        if near := suggestion(key, [*_FIELDS, "blocking_factors"], cutoff=0.8):
            raise InputError(f'{place}: there is no field "{key}".{near}')
    fields = {known[folded(key)]: value for key, value in record.items() if folded(key) in known}

    def text(field: str) -> str:
        value = fields.get(field, "")
        if not isinstance(value, str):
            raise InputError(f"{place}: {field} must be one piece of text.")
        return "" if value.strip() in UNKNOWN else value.strip()

    def several(field: str) -> tuple[str, ...]:
        value = fields.get(field, "")
        items = value if isinstance(value, list) else text(field).split(";")
        return tuple(str(item).strip() for item in items if str(item).strip())

    comparison = several("comparison") or tuple(filter(None, map(text, _COMPARISON)))
    ways = [comparison, text("make_contrasts_str"), text("expression"), text("test")]
    if sum(map(bool, ways)) != 1 or len(comparison) not in (0, 3):
        raise InputError(
            f"{place}: give a variable with its reference and target, or a formula with "
            "make_contrasts_str, or an expression, or a term to test; one of these."
        )
    if text("make_contrasts_str") and not text("formula"):
        raise InputError(f"{place}: make_contrasts_str needs a formula.")
    column, values = text(_EXCLUSION[0]), several(_EXCLUSION[1])
    if bool(column) != bool(values):
        raise InputError(f"{place}: {' and '.join(_EXCLUSION)} go together. Give both or neither.")
    if not (name := text("id") or "_".join(comparison)):
        raise InputError(f"{place}: it has no id. Name the contrast.")
    return Entry(
        name,
        comparison,
        text("make_contrasts_str"),
        text("expression"),
        text("test"),
        text("formula"),
        several("blocking"),
        (column, *sorted(values)) if column else (),
    )
