"""Where the workflow's own files are, in a clone or in an installed package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent

IS_CLONE = not (_PACKAGE / "_workflow").is_dir()

WORKFLOW = _PACKAGE.parents[1] if IS_CLONE else _PACKAGE / "_workflow"
"""The folder that holds the Snakefile, `config/`, `rules/`, `scripts/` and `resources/`."""

EXAMPLE = WORKFLOW / "resources" / "leukemia_stages"
