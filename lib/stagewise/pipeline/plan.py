"""What a run will do, worked out from the config and the sample sheet."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from stagewise.config.resolve import URL, merge, read_config, resolve_config
from stagewise.config.schema import Config, config_schema
from stagewise.design import Design
from stagewise.files.names import hypothesis_files
from stagewise.files.storage import digest
from stagewise.fit.declaration import Method
from stagewise.ingest.contrast_file import chosen_entries
from stagewise.ingest.opening import files_read
from stagewise.ingest.reading import read_design, read_study
from stagewise.ingest.source import Source
from stagewise.locations import WORKFLOW
from stagewise.messages import InputError, quoted
from stagewise.methods import method_of_run
from stagewise.methods.admission import plan_problems
from stagewise.methods.own import FILE
from stagewise.pipeline.job import hypotheses_param

_SHARED_TABLES = ("patterns", "pattern_summary", "pathways", "gene_set_tests")
_HYPOTHESIS_KEYS = ("contrasts", "tests", "contrasts_file", "contrast_ids", "compare", "lfc")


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
        return {key: value for key, value in block.items() if key not in _HYPOTHESIS_KEYS} | {
            "excluded": [entry.excluded for entry in chosen_entries(block)[:1]],
            "digest": digest(self.design.without_hypotheses()),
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


def plan_analysis(config: Config, source: Source | None = None, thorough: bool = False) -> Plan:
    """Plan the analysis, or report all that is wrong with its inputs.

    Given a `source`, as the parts of a run are, it looks at the values only if it is `thorough`.
    """
    matrix, in_memory = config["input"]["matrix"], source is not None and source.in_memory
    if not (matrix or in_memory):
        raise InputError("No matrix is given. Name one with --matrix, or input.matrix in a config.")
    methods = {name: method_of_run(name).given(config[name]) for name in config["methods"]}
    absent = {key: path for key, path in input_files(config).items() if not Path(path).is_file()}
    if matrix and Path(matrix).is_dir():
        del absent["input.matrix"]
    if urls := [path for path in absent.values() if URL.match(path)]:
        raise InputError(f"{urls[0]}: only `stagewise run` fetches a URL. Give a copy on disk.")
    problems = [f"{path}: there is no such file ({key})." for key, path in absent.items()]
    if absent.keys() & {"input.matrix", "input.samples"}:
        raise InputError(*problems)
    try:
        design = read_design(config["input"], config["design"], source)
        problems += plan_problems(methods.values(), design, config["mvr_normalisation"])
        # Matplotlib is slow to load, so it is asked only about a look of the user's own.
        if config["figures"]["colours"] or config["figures"]["font"]:
            from stagewise.figures.style import check_look

            check_look(config["figures"])
    except InputError as error:
        problems += error.problems
    if not problems:
        return Plan(config, design, methods)
    if source is not None and not thorough:
        raise InputError(*source.losses(config["design"]), *problems)
    # The run stops here, so look at the other files now: the user can mend everything at once.
    found = {key: None if f"input.{key}" in absent else v for key, v in config["input"].items()}
    try:
        if source is None or (absent and not source.in_memory):
            source = Source(found, config["design"])
        read_study(source.files, config["design"], source)
    except InputError as error:
        problems += error.problems
    raise InputError(*dict.fromkeys(problems))


def check_file_names(plan: Plan) -> None:
    """Refuse a hypothesis whose table would take the file of another."""
    taken = {
        *_SHARED_TABLES,
        *(table for method in plan.methods.values() for table in method.tables),
    }
    if clashing := [name for name in plan.contrasts if name.casefold() in taken]:
        raise InputError(
            f"A contrast or test cannot be called {quoted(clashing)}, which is the name of another "
            "table. Give it another name."
        )


def input_files(config: Mapping[str, Any]) -> dict[str, str]:
    """The path of every file that the config names, by its dotted key."""
    found = _paths("", dict(config), config_schema())
    own = (name for name in config if name not in config_schema()["properties"])
    return {key.removeprefix("."): path for key, path in found.items()} | {
        f"{name}.{FILE}": config[name][FILE] for name in own
    }


def recorded_files(config: Mapping[str, Any]) -> dict[str, str]:
    """Every file of the user's that a run may read. A folder is recorded by its files."""
    named = {key: path for key, path in input_files(config).items() if key != "input.matrix"}
    return files_read(config["input"]) | named


def _paths(key: str, value: Any, schema: Any) -> dict[str, str]:
    if not value or not isinstance(schema, dict):
        return {}
    if schema.get("format") == "path" and isinstance(value, str):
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


# -- Which contrasts one job fits
# A contrast stays in its bundle when others are added, so its fit and its table stay too. The
# levels' comparisons with the baseline form one bundle, any other pairs of `design.compare` form a
# second, and each named contrast or test is a bundle by itself.

TOGETHER = "together"
"""The name of the baseline's bundle, or of the only one where contrasts cannot be fitted apart."""


@dataclass(frozen=True)
class Bundle:
    """Some of a fit's columns: their file names, their labels, and their `hypotheses_param`."""

    tests: tuple[str, ...]
    labels: tuple[str, ...]
    questions: dict[str, Any]


def bundles(plan: Plan, method: str) -> dict[str, Bundle]:
    """A method's bundles by name, in the order of the hypotheses."""
    design, files = plan.design, plan.tests(method)
    if not plan.methods[method].separable or plan.config["threshold"]["pooled"]:
        return {TOGETHER: Bundle(files, design.labels, hypotheses_param(design.stated, design.lfc))}

    hypotheses = [replace(h, words="") for h in design.hypotheses]
    # Pairs of levels come before the named hypotheses, and the baseline's before the other pairs.
    pairs = design.levels.pairs("baseline")
    shared = len(pairs) if [h.pair for h in hypotheses[: len(pairs)]] == pairs else 0
    hypotheses[:shared] = [h.on_baseline(design.levels) for h in hypotheses[:shared]]
    compared = sum(h.pair is not None for h in hypotheses)
    places = {TOGETHER: slice(shared), "pairs": slice(shared, compared)}
    places |= {f"only_{files[at]}": slice(at, at + 1) for at in range(compared, len(files))}
    return {
        name: Bundle(
            files[place],
            tuple(h.label for h in hypotheses[place]),
            hypotheses_param(hypotheses[place], design.lfc),
        )
        for name, place in places.items()
        if files[place]
    }
