"""What a run will do, worked out from the config and the sample sheet before any job starts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from stagewise.config.files import read_config
from stagewise.config.resolve import merge, resolve_config
from stagewise.config.schema import Config, config_schema
from stagewise.files.names import hypothesis_files
from stagewise.files.storage import digest
from stagewise.ingest.model.contrast_file import chosen_entries
from stagewise.ingest.opening import files_read
from stagewise.ingest.reading import read_design, read_study
from stagewise.ingest.source import Source
from stagewise.locations import WORKFLOW
from stagewise.messages import InputError
from stagewise.methods import get_method
from stagewise.methods.admission import plan_problems
from stagewise.methods.declaration import Method
from stagewise.study import Design

_SHARED_TABLES = ("patterns", "pattern_summary", "pathways", "gene_set_tests")
_QUESTIONS = ("contrasts", "tests", "contrasts_file", "contrast_ids", "compare", "lfc")


@dataclass(frozen=True)
class Plan:
    """An analysis: its resolved config, its design and its methods."""

    config: Config
    design: Design
    methods: dict[str, Method]

    @cached_property
    def contrasts(self) -> tuple[str, ...]:
        """The file name of each hypothesis."""
        return hypothesis_files(self.design)

    @property
    def basis(self) -> dict[str, Any]:
        """What decides the stored study: the `design` block, with a digest for its hypotheses."""
        block = self.config["design"]
        return {key: value for key, value in block.items() if key not in _QUESTIONS} | {
            "excluded": [entry.excluded for entry in chosen_entries(block)[:1]],
            "digest": digest(self.design.unasked()),
        }

    def tests(self, method: str) -> tuple[str, ...]:
        """The file name of each column of a method's fit."""
        return self.contrasts if self.methods[method].per_contrast else ("results",)


def workflow_config(given: Mapping[str, Any]) -> Config:
    """Resolve what Snakemake was given.

    `config/config.yaml` lies beneath it unless it names a matrix or a simulation study of its
    own, so that the example's settings never leak into another analysis.
    """
    own = [(given.get("input"), "matrix"), (given.get("simulate"), "study")]
    if not any(isinstance(block, Mapping) and block.get(key) for block, key in own):
        given = merge(read_config(WORKFLOW / "config" / "config.yaml", base=WORKFLOW), given)
    return resolve_config(given)


def plan_analysis(config: Config, source: Source | None = None) -> Plan:
    """Plan the analysis, or report all that is wrong with its inputs.

    Given a `source`, as the parts of a run are, it never looks at the values.
    """
    if not config["input"]["matrix"]:
        raise InputError("No matrix is given. Name one with --matrix, or input.matrix in a config.")
    methods = {name: get_method(name).given(config[name]) for name in config["methods"]}
    absent = {key: path for key, path in input_files(config).items() if not Path(path).is_file()}
    if Path(config["input"]["matrix"]).is_dir():
        del absent["input.matrix"]
    problems = [f"{path}: there is no such file ({key})." for key, path in absent.items()]
    if absent.keys() & {"input.matrix", "input.samples"}:
        raise InputError(*problems)
    try:
        design = read_design(config["input"], config["design"], source)
        problems += plan_problems(methods.values(), design, config["mvr_normalisation"])
        problems += _name_problems(design, methods.values())
    except InputError as error:
        problems += error.problems
    if not problems:
        return Plan(config, design, methods)
    if source is not None:
        raise InputError(*source.losses(config["design"]), *problems)
    # The run stops here, so look at the other files now: the user can mend everything at once.
    found = {key: value for key, value in config["input"].items() if f"input.{key}" not in absent}
    try:
        read_study(dict.fromkeys(config["input"]) | found, config["design"])
    except InputError as error:
        problems += error.problems
    raise InputError(*dict.fromkeys(problems))


def _name_problems(design: Design, methods: Iterable[Method]) -> list[str]:
    taken = {*_SHARED_TABLES, *(table for method in methods for table in method.tables)}
    return [
        f'A contrast or test cannot be called "{name}", which is the name of another table. '
        "Give it another name."
        for name in hypothesis_files(design)
        if name.casefold() in taken
    ]


def input_files(config: Mapping[str, Any]) -> dict[str, str]:
    """The path of every file that the config names, by its dotted key."""
    found = _paths("", dict(config), config_schema())
    return {key.removeprefix("."): path for key, path in found.items()}


def recorded_files(config: Mapping[str, Any]) -> dict[str, str]:
    """Every file of the user's that a run may read. A folder is recorded by its files."""
    named = {key: path for key, path in input_files(config).items() if key != "input.matrix"}
    return files_read(config["input"]) | named


def _paths(key: str, value: Any, schema: Any) -> dict[str, str]:
    if not value or not isinstance(schema, dict):
        return {}
    if schema.get("format") == "path":
        return {key: value}
    if isinstance(value, list):
        children = [(index, item, schema.get("items")) for index, item in enumerate(value)]
    elif isinstance(value, dict):
        known, other = schema.get("properties", {}), schema.get("additionalProperties")
        children = [(name, item, known.get(name, other)) for name, item in value.items()]
    else:
        return {}
    return {
        k: v for name, item, sub in children for k, v in _paths(f"{key}.{name}", item, sub).items()
    }
