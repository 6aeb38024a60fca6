"""Inputs and results in the storage of one of Snakemake's plugins.

A run is planned from its inputs, and its folder is guarded by file locks, so both must be on disk.
The inputs are therefore fetched before the run, and the results stored after it.
"""

import json
import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from stagewise.config.resolve import URL
from stagewise.config.schema import Config
from stagewise.files.atomic import write_text
from stagewise.messages import InputError, quoted
from stagewise.pipeline.adapter import storage_plugin
from stagewise.pipeline.declare import LOGS
from stagewise.pipeline.folder import STATE, ResultFolder
from stagewise.pipeline.plan import input_files

_STORED = f"{STATE}/stored.json"


class Storage:
    """The plugins, as set in Snakemake's parsed arguments. `out` is the result folder."""

    def __init__(self, arguments: Any, out: Path) -> None:
        self._arguments, self._out = arguments, out
        self.default: str | None = getattr(arguments, "default_storage_provider", None)
        self._prefix = (getattr(arguments, "default_storage_prefix", "") or "").rstrip("/")
        if self.default == "fs" and self._prefix:
            self._prefix = str(Path(self._prefix).expanduser().absolute())
        # Without a prefix, the file system's storage is where the files are anyway.
        if self.default == "none" or (self.default == "fs" and not self._prefix):
            self.default = None

    @property
    def results(self) -> str:
        """Where the results go: beneath the prefix, as --out is beneath the working directory."""
        is_within = not self._out.is_absolute() and ".." not in self._out.parts
        return f"{self._prefix}/{self._out.as_posix() if is_within else self._out.resolve().name}"

    def fetched(self, config: Config) -> Config:
        """The config with a local copy for each URL, and each file that only the storage has."""
        copies = {}
        for key, path in input_files(config).items():
            if scheme := URL.match(path):
                provider, query = {"https": "http", "gs": "gcs"}.get(scheme[1], scheme[1]), path
            elif self.default and not Path(path).exists() and Path(path).is_relative_to(Path.cwd()):
                provider, query = (
                    self.default,
                    f"{self._prefix}/{Path(path).relative_to(Path.cwd())}",
                )
            else:
                continue
            folder = self._out.absolute() / STATE / "fetched" / key
            with self._object(
                provider, query, folder / PurePosixPath(query.partition("?")[0]).name
            ) as file:
                if not file.exists():
                    raise InputError(f"{query}: there is no such file ({key}).")
                file.retrieve_object()
                copies[path] = str(file.local_path())
        replaced: Config = _replaced(config, copies)
        return replaced

    def store(self, scope: str) -> None:
        """Store the folder's files. Only what stagewise stored there is replaced or removed."""
        assert self.default
        out, listed = self._out.absolute(), dict[str, list[str]]()
        names = [
            name for name in ResultFolder(str(out), scope).files() if Path(name).parts[0] != LOGS
        ]
        with self._result(_STORED) as record:
            if record.exists():
                record.retrieve_object()
                listed = json.loads((out / _STORED).read_bytes())
        earlier = listed.get(scope, [])
        if foreign := [name for name in names if name not in earlier and self._exists(name)]:
            raise InputError(
                f"{self.results}: stagewise did not store {quoted(foreign)}, and will not "
                f"overwrite them. The results are in {out}."
            )
        gone = [name for name in earlier if name not in names and re.match(r"(?!/|.*\.\.)", name)]
        write_text(json.dumps(listed | {scope: names + gone}), out / _STORED)
        # The record of the run marks a finished analysis, so it comes last.
        for name in [_STORED, *gone, *sorted(names, key=lambda name: name.endswith("run.json"))]:
            with self._result(name) as file:
                if name not in gone:
                    file.store_object()
                elif file.exists():
                    file.remove()

    def _exists(self, name: str) -> bool:
        with self._result(name) as file:
            return bool(file.exists())

    def _result(self, name: str) -> Any:
        return self._object(
            self.default or "", f"{self.results}/{name}", self._out.absolute() / name
        )

    @contextmanager
    def _object(self, name: str, query: str, local: Path) -> Iterator[Any]:
        if not (plugin := storage_plugin(name)):
            raise InputError(
                f"{query}: this needs a storage plugin: pip install snakemake-storage-plugin-{name}"
            )
        try:
            tagged = plugin.get_settings(self._arguments)
            settings = tagged and tagged.get_settings(None)
            provider = plugin.storage_provider(
                local_prefix=local.parent,
                logger=logging.getLogger(__name__),
                settings=settings or (plugin.settings_cls and plugin.settings_cls()),
            )
            file = provider.object(query)
            file.set_local_path(local)
            yield file
        except InputError:
            raise
        # Each plugin has errors of its own.
        except Exception as error:
            cause = " ".join(str(error).split())[:300]
            raise InputError(f"{query}: the storage plugin {name} failed: {cause}") from error


def _replaced(value: Any, copies: Mapping[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _replaced(item, copies) for key, item in value.items()}
    if isinstance(value, list):
        return [_replaced(item, copies) for item in value]
    return copies.get(value, value) if isinstance(value, str) else value
