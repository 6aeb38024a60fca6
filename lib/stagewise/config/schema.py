"""The config's JSON Schema, and the same as text for people.

The schema is kept in `config/schema/`, as one file for each top-level block.
"""

import json
import textwrap
from collections.abc import Iterator
from functools import cache
from typing import Any, TypeAlias

import yaml

from stagewise.locations import WORKFLOW

Config: TypeAlias = dict[str, Any]
Schema: TypeAlias = dict[str, Any]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@cache
def config_schema() -> Schema:
    """The whole schema: `run.yaml` holds the top-level keys, every other file one block.

    A block that is `like` another takes that one's keys, with its own changes; null drops a key.
    """
    blocks = {
        path.stem: yaml.load(path.read_text(encoding="utf-8"), Loader=_LOADER)
        for path in sorted((WORKFLOW / "config" / "schema").glob("*.yaml"))
    }
    for block in blocks.values():
        if "like" in block:
            model, changes = blocks[block.pop("like")]["properties"], block["properties"]
            kept = [key for key in model if changes.get(key, {}) is not None]
            block["properties"] = {key: model[key] | changes.get(key, {}) for key in kept}
    schema: Schema = blocks.pop("run")
    schema["properties"].update(blocks)
    _close(schema)
    return schema


def schema_keys(schema: Schema, path: tuple[str, ...] = ()) -> Iterator[tuple[str, Schema]]:
    """Every key under `schema` as its dotted path and its own schema, blocks included."""
    for name, child in schema.get("properties", {}).items():
        yield ".".join((*path, name)), child
        yield from schema_keys(child, (*path, name))


def _close(schema: Any) -> None:
    """Make every block an object that refuses unknown keys, unless it says otherwise."""
    if not isinstance(schema, dict):
        return
    if "properties" in schema:
        schema.setdefault("type", "object")
        schema.setdefault("additionalProperties", False)
    children = [*schema.get("properties", {}).values(), schema.get("additionalProperties")]
    for child in (*children, schema.get("items")):
        _close(child)


# -- A commented config, and the manual's table of keys

_FIRST = ("input", "design", "methods", "threshold")
_HEADER = """\
# Fill in input.matrix and input.samples, then run:
#     stagewise run --config config.yaml --out results
# Every other key shows its default. Relative paths start from this file's folder.
"""


def commented_config() -> str:
    """A config with every key of an analysis at its default, under its description."""
    blocks = config_schema()["properties"]
    names = [*_FIRST, *(name for name in blocks if name not in (*_FIRST, "out", "simulate"))]
    return _HEADER + "".join("\n" + "".join(_lines(name, blocks[name], "")) for name in names)


# The keys that most people need, and then the blocks that concern every method.
_MOST_NEEDED = (
    *("input.matrix", "input.samples", "input.features", "input.gene_sets", "out", "design.group"),
    *("design.baseline", "design.levels", "design.covariates", "design.subject", "design.formula"),
    *("design.contrasts", "design.exclude_samples", "threshold.fdr", "design.lfc", "methods"),
    *("preprocess.scale", "preprocess.normalisation", "preprocess.quality_weights", "design"),
    *("input", "preprocess", "threshold", "pathways", "patterns", "figures", "report", "shuffle"),
    *("seed", "format_version"),
)


def key_reference() -> str:
    """A Markdown table of every key, with its default and meaning; the most needed first."""

    def place(key: str) -> int:
        names = (key, key.partition(".")[0])
        return next(
            (_MOST_NEEDED.index(name) for name in names if name in _MOST_NEEDED), len(_MOST_NEEDED)
        )

    rows = [
        f"| `{key}` | `{_default(schema)}` | {_meaning(schema).replace('|', '&#124;')} |\n"
        for key, schema in sorted(schema_keys(config_schema()), key=lambda item: place(item[0]))
        if "properties" not in schema
    ]
    return "| key | default | meaning |\n| --- | --- | --- |\n" + "".join(rows)


def _lines(name: str, schema: Schema, indent: str) -> Iterator[str]:
    for line in textwrap.wrap(_meaning(schema), 96 - len(indent)):
        yield f"{indent}# {line}\n"
    if "properties" not in schema:
        yield f"{indent}{name}: {_default(schema)}\n"
        return
    yield f"{indent}{name}:\n"
    for child, child_schema in schema["properties"].items():
        yield from _lines(child, child_schema, indent + "  ")


def _default(schema: Schema) -> str:
    return json.dumps(schema.get("default"), ensure_ascii=False)


def _meaning(schema: Schema) -> str:
    choices = schema.get("enum") or schema.get("items", {}).get("enum") or []
    listed = f" Choices: {', '.join(map(str, choices))}." if len(choices) > 1 else ""
    return " ".join(schema.get("description", "").split()) + listed
