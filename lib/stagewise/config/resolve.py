"""From the settings that a user gave, in a file or as `key.path=value`, to a checked config."""

import copy
import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, reduce
from operator import getitem
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError

from stagewise.config.schema import Config, Schema, config_schema, schema_keys
from stagewise.messages import InputError, suggestion
from stagewise.methods import get_method
from stagewise.methods.own import FILE

URL = re.compile(r"([a-z][a-z0-9]+)://")
"""Begins a path that is in a storage, and not on disk."""

# -- Reading the settings


class _Loader(yaml.SafeLoader):
    """Keeps scalars as written, for the schema to interpret: the level 01 is not the number 1."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value in seen:
                problem = f'the key "{key.value}" is given twice'
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


class _Written(str):
    """A scalar's text, with the value that YAML would read."""

    value: Any


def _keep_text(loader: _Loader, node: Any) -> _Written:
    written = _Written(node.value)
    timestamp = node.tag.endswith("timestamp")
    written.value = node.value if timestamp else yaml.safe_load(node.value)
    return written


for _tag in ("int", "float", "bool", "timestamp"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", _keep_text)


def read_config(path: Path, base: Path | None = None) -> Config:
    """The settings in a YAML or JSON file, or the config inside a `run.json`.

    A relative path in it starts from `base`, by default the file's folder; if nothing is there
    but the working directory has such a file, that is meant.
    """
    try:
        content = yaml.load(path.read_bytes(), Loader=_Loader)
    except OSError as error:
        raise InputError(f"{path}: cannot read the config: {error.strerror}.") from error
    except yaml.YAMLError as error:
        raise InputError(f"{path}: {_yaml_problem(error)}") from error
    if not isinstance(content, dict | None):
        raise InputError(f"{path}: a config must be a block of `key: value` lines.")
    if content and "config" in content and "versions" in content:
        content = content["config"]
    config: Config = _interpret(content or {}, config_schema(), base or path.absolute().parent)
    return config


def parse_setting(setting: str) -> Config:
    """`threshold.fdr=0.1` as nested blocks."""
    key, equals, text = setting.partition("=")
    if not equals or not key.strip():
        raise InputError(f'--set "{setting}": write it as key.path=value, like threshold.fdr=0.1.')
    kinds = dict(schema_keys(config_schema())).get(key.strip(), {}).get("type", [])
    value: Any = text
    # In YAML, a colour such as #0072B2 would be a comment, and the pattern *-AS1 an alias.
    is_text = kinds in ("string", ["string", "null"]) or text.startswith(("#", "*"))
    if not is_text or text in ("", "null"):
        try:
            value = yaml.load(text, Loader=_Loader)
        except yaml.YAMLError as error:
            raise InputError(f'--set "{setting}": {_yaml_problem(error)}') from error
    if kinds == "array" and not isinstance(value, list | dict):
        value = [] if value is None else [item.strip() for item in text.split(",")]
    for name in reversed(key.strip().split(".")):
        value = {name: value}
    config: Config = _interpret(value, config_schema(), Path.cwd())
    return config


def _interpret(value: Any, schema: Schema, base: Path) -> Any:
    if isinstance(value, Mapping):
        known, other = schema.get("properties", {}), schema.get("additionalProperties")
        fallback = other if isinstance(other, dict) else {}
        # A simulation's scenarios list methods too.
        known = known or {"methods": config_schema()["properties"]["methods"]}
        return {str(k): _interpret(v, known.get(k, fallback), base) for k, v in value.items()}
    if isinstance(value, list):
        return [_interpret(item, schema.get("items", {}), base) for item in value]
    is_path = schema.get("format") == "path" or (
        schema.get("format") == "method" and str(value).endswith(".py")
    )
    if is_path and isinstance(value, str) and value and not URL.match(value):
        given = Path(value).expanduser()
        return str(given.absolute() if given.exists() > (base / given).exists() else base / given)
    if isinstance(value, _Written) and schema.get("type") == "array":
        return [_interpret(value, schema.get("items", {}), base)]
    if isinstance(value, _Written):
        kinds = str(schema.get("type"))
        is_text = "string" in kinds and not any(
            k in kinds for k in ("number", "integer", "boolean")
        )
        return str(value) if is_text else value.value
    return value


def _yaml_problem(error: yaml.YAMLError) -> str:
    if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark:
        return f"line {error.problem_mark.line + 1} is not valid YAML: {error.problem}."
    return "not valid YAML text; save it as UTF-8."


# -- Checking them, and filling in the defaults

# What a result folder holds besides the folders of its methods.
_FOLDERS = ("values", "logs", "intermediate", "edited", "parts")
# What messages call each type of the schema.
_KINDS = {
    "array": "a list",
    "boolean": "true or false",
    "integer": "a whole number",
    "null": "empty",
    "number": "a number",
    "object": "a block of keys",
    "string": "text",
}


def resolve_config(given: Mapping[str, Any], base: Path | None = None) -> Config:
    """Check `given` against the schema and fill in the defaults.

    Keys marked `format: path` become absolute; relative ones start from `base`, by default the
    working directory. All mistakes are reported together. A key marked `needs: {other.key: value}`
    may be set only if that other key has that value.
    """
    schema = config_schema()
    config: Config = _complete(given, schema, base or Path.cwd())
    own = _own_methods(config, schema, base or Path.cwd())
    problems = [
        problem
        for error in Draft202012Validator(schema).iter_errors(config)
        for problem in _explain(error)
    ]
    for name in config["methods"] if isinstance(config["methods"], list) else []:
        try:
            if str(name) not in own:
                get_method(str(name))
        except InputError as error:
            problems.extend(error.problems)
    if problems:
        raise InputError(*problems)
    _inherit(config, schema)
    _keep_former_defaults(config, given, schema)
    for key, child in schema_keys(schema):
        needs = child.get("needs", {}) if _value(config, key) is not None else {}
        for other, value in needs.items():
            if _value(config, other) != value:
                raise InputError(f"config: {key} applies only if {other} is {value}. Set that too.")
    return config | own


def _own_methods(config: Config, schema: Schema, base: Path) -> dict[str, Config]:
    """Take the blocks of the user's own methods out of `config`, which the schema cannot check.

    An entry of `methods` that ends in .py becomes the file's name, whose block holds its path.
    """
    own, taken = {}, {*schema["properties"], *_FOLDERS}
    for at, entry in enumerate(config["methods"] if isinstance(config["methods"], list) else []):
        is_path = str(entry).endswith(".py")
        name = Path(entry).stem if is_path else str(entry)
        block = config.get(name) or {}
        if not is_path and (name in taken or not isinstance(block, dict) or FILE not in block):
            continue
        if name.casefold() in taken or name in own or not re.fullmatch(r"\w[\w-]*", name, re.A):
            raise InputError(
                f'{entry}: a method cannot be called "{name}". Name its file with letters, digits, '
                "- and _, and unlike any other method, config block or result folder."
            )
        if not isinstance(block, dict):
            raise InputError(f"config: {name} is {block!r}, but must be a block of options.")
        path = base / Path(entry if is_path else str(block[FILE])).expanduser()
        config["methods"][at], own[name] = name, block | {FILE: str(path)}
        config.pop(name, None)
    return own


def merge(config: Mapping[str, Any], changes: Mapping[str, Any]) -> Config:
    """`config` with `changes` laid over it, block by block."""
    merged = dict(config)
    for key, value in changes.items():
        both_blocks = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = merge(merged[key], value) if both_blocks else value
    return merged


def one_or_list(paths: list[str]) -> str | list[str] | None:
    """The value of a key that takes one file or several."""
    return paths if len(paths) > 1 else next(iter(paths), None)


def default_options(block: str, **changes: Any) -> Config:
    """One block of the config at its defaults, but for `changes`."""
    options: Config = copy.deepcopy(_resolved_block(block, json.dumps(changes)))
    return options


@cache
def _resolved_block(block: str, changes: str) -> Any:
    # A simulation asks for the same options in every replicate.
    return resolve_config({block: json.loads(changes)})[block]


def _complete(value: Any, schema: Schema, base: Path) -> Any:
    kinds = schema.get("type", [])
    kinds = [kinds] if isinstance(kinds, str) else kinds
    if value is None and kinds == ["object"]:
        value = {}
    if isinstance(value, Mapping):
        known, other = schema.get("properties", {}), schema.get("additionalProperties")
        defaults = {key: copy.deepcopy(child.get("default")) for key, child in known.items()}
        return {
            key: _complete(item, known.get(key, other if isinstance(other, dict) else {}), base)
            for key, item in {**defaults, **value}.items()
        }
    if "array" in kinds and "string" not in kinds and isinstance(value, str):
        value = [item.strip() for item in value.split(",") if item.strip()]
    if isinstance(value, list | tuple):
        return [_complete(item, schema.get("items", {}), base) for item in value]
    if schema.get("format") == "path" and value and isinstance(value, str | Path):
        return str(value if URL.match(str(value)) else base / Path(value).expanduser())
    return _scalar(value, kinds)


def _value(config: Config, key: str) -> Any:
    value: Any = config
    for name in key.split("."):
        value = (value or {}).get(name)
    return value


def _inherit(config: Config, schema: Schema) -> None:
    """Give each empty key that is marked `inherit: other.key` that key's value, or its first."""
    for key, child in schema_keys(schema):
        if "inherit" in child:
            *blocks, name = key.split(".")
            block, other = reduce(getitem, blocks, config), _value(config, child["inherit"])
            block[name] = block[name] or (
                next(iter(other), None) if isinstance(other, list) else other
            )


def _keep_former_defaults(config: Config, given: Mapping[str, Any], schema: Schema) -> None:
    """Let a config that is older than a key give the results that it gave.

    A key whose default changes results is marked `formerly: {value: …, if_given: [other.keys]}`.
    A config that lacks the key but sets one of those others was written for the old behaviour,
    and gets `value`. Every resolved config holds the key, so none is taken for old again.
    """

    def is_given(key: str) -> bool:
        *blocks, name = key.split(".")
        return name in reduce(lambda block, inner: block.get(inner) or {}, blocks, given)

    for key, child in schema_keys(schema):
        former = child.get("formerly")
        if former and not is_given(key) and any(map(is_given, former["if_given"])):
            *blocks, name = key.split(".")
            reduce(getitem, blocks, config)[name] = former["value"]


def _scalar(value: Any, kinds: list[str]) -> Any:
    """Undo YAML's guesses: it reads the level 2 as a number, and the number 1e-3 as text."""
    if type(value).__module__ == "numpy" and getattr(value, "ndim", 1) == 0:
        value = value.item()
    numeric = "number" in kinds or "integer" in kinds
    if numeric and isinstance(value, str):
        with suppress(ValueError):
            value = int(value) if value.isdecimal() else float(value)
    if isinstance(value, float) and math.isnan(value):
        return "nan"
    if "integer" in kinds and isinstance(value, float) and value.is_integer():
        return int(value)
    if "string" in kinds and not numeric and type(value) in (int, float):
        return str(value)
    return value


def _explain(error: ValidationError) -> Iterator[str]:
    place = ".".join(str(part) for part in error.absolute_path)
    value, rule = error.instance, error.validator_value
    schema: Any = error.schema
    if error.validator == "additionalProperties" and isinstance(value, dict):
        for key in value:
            if key not in schema["properties"]:
                yield _unknown_key(place, str(key), list(schema["properties"]))
    elif error.validator == "enum":
        choices = [str(choice) for choice in schema["enum"]]
        yield (
            f'config: {place} is "{value}", but must be one of {", ".join(choices)}.'
            + suggestion(str(value), choices)
        )
    elif error.validator == "type":
        wanted = " or ".join(_KINDS[kind] for kind in (rule if isinstance(rule, list) else [rule]))
        yield f"config: {place} is {value!r}, but must be {wanted}."
    else:
        yield f"config: {place}: {error.message}."


def _unknown_key(place: str, key: str, siblings: list[str]) -> str:
    prefix = f"{place}." if place else ""
    elsewhere = [path for path, _ in schema_keys(config_schema()) if path.endswith(f".{key}")]
    near = suggestion(key, siblings, cutoff=0.6).replace('"', f'"{prefix}', 1)
    moved = f' The closest is "{elsewhere[0]}".' if elsewhere else ""
    hint = near or moved or f" The keys there are {', '.join(siblings)}."
    return f'config: unknown key "{prefix}{key}".{hint}'
