"""Keeping a result folder honest: every table in it is current, and the user's files are safe.

A manifest lists the files that stagewise wrote. When a run starts, the results that it outdates
move out of sight. They are deleted when it succeeds, and put back if it fails before it has
written a result of its own, or for want of room.
"""

import hashlib
import json
import logging
import shutil
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from stagewise.files.atomic import PARTIAL_PREFIX, write_text
from stagewise.messages import InputError, Note, quoted
from stagewise.pipeline.declare import INTERMEDIATE, LOGS
from stagewise.pipeline.declare import checksum as checksum
from stagewise.pipeline.lock import STATE, _full_disk, lock_folder


class ResultFolder:
    """The files in `out` that belong to one `scope`: the analysis, or one simulation study.

    `settings` is all that decides the results, as plain data.
    """

    def __init__(self, out: str, scope: str, settings: Any = None) -> None:
        self.out = Path(out).absolute()
        place = hashlib.sha256(out.encode()).hexdigest()[:8]
        self.history = Path(".snakemake", "stagewise", f"{scope}-{place}")
        # The run may end after Snakemake has left its working directory.
        self._history = self.history.absolute()
        self._manifest = self.out / STATE / f"{scope}.files.json"
        self._aside = self.out / STATE / f"{scope}.outdated"
        self._settings = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
        self._earlier_settings = self._settings
        self._pending: set[str] = set()
        self._moved: set[str] = set()

    @property
    def has_manifest(self) -> bool:
        return self._manifest.exists()

    def adopt(self, paths: Iterable[str]) -> None:
        """Start the manifest with files that an earlier run is known to have written."""
        if names := self._names(paths):
            self._write(dict.fromkeys(names))

    def renew_history(self) -> None:
        """Outdate everything unless Snakemake's records here are those of the folder's last run.

        They are not when that run started in another working directory, or `.snakemake` is gone.
        Snakemake then cannot tell which settings made the files, and would take them as current.
        The first rules have `history` as an input, so writing it anew reruns them.
        """
        known = self.history.read_text() if self.history.exists() else None
        if known is None or (self._manifest.exists() and self._read()["history"] != known):
            write_text(uuid.uuid4().hex, self.history)

    def begin(self, dag: Any, jobs: Iterable[Any] | None = None) -> None:
        """Claim the files that the run will write, and set aside the results that it outdates.

        `jobs` are stagewise's own, where the graph has those of another workflow too.
        """
        lock_folder(self.out)
        jobs = list(dag.jobs if jobs is None else jobs)
        due = [job for job in jobs if dag.needrun(job)]
        outputs = self._names(path for job in due for path in job.output)
        if not outputs:
            return
        logs = self._names(path for job in due for path in job.log)
        manifest = self._read()
        owned, self._earlier_settings = manifest["files"], manifest.get("settings", self._settings)
        foreign = sorted(n for n in outputs | logs if n not in owned and self._occupied(n))
        if foreign:
            raise InputError(
                f"{self.out}: stagewise did not write {quoted(foreign)}, and will not overwrite "
                "them. Move them, or choose another --out."
            )
        outdated = set(outputs)
        # Only the rule `all` has no output. A run of less than that spares the other results,
        # unless they come from other settings.
        narrowed = dag.batch or dag.workflow.dag_settings.allowed_rules
        whole = not narrowed and any(not job.output for job in jobs)
        if whole or self._earlier_settings != self._settings:
            planned = self._names(path for job in jobs for path in job.output)
            outdated |= {name for name in owned if _is_result(name)} - planned
        for name in sorted(outdated):
            self._set_aside(name, owned.get(name))
        for folder in {(self.out / name).parent for name in outputs | owned.keys()}:
            for partial in folder.glob(f"{PARTIAL_PREFIX}*"):
                partial.unlink(missing_ok=True)
        self._pending = outputs
        self._write(owned | dict.fromkeys(outputs | logs))

    def end(self, succeeded: bool) -> None:
        """Record what was written, and drop or restore what was set aside."""
        pending, moved, self._pending, self._moved = self._pending, self._moved, set(), set()
        if not pending and not moved:
            return
        wrote = any((self.out / name).exists() for name in pending if _is_result(name))
        if not succeeded and _full_disk(self.out) and moved and wrote:
            # The same command would fail again, so the earlier results are worth more than a part
            # of the new ones. Snakemake's records then describe files that are gone.
            self._history.unlink(missing_ok=True)
            for name in pending:
                (self.out / name).unlink(missing_ok=True)
            wrote = False
        if succeeded:
            shutil.rmtree(self._aside, ignore_errors=True)
        elif not wrote:
            self._settings = self._earlier_settings
            for name in moved:
                # Snakemake clears away the folders that a failed run left empty.
                (self.out / name).parent.mkdir(parents=True, exist_ok=True)
                (self._aside / name).replace(self.out / name)
        manifest = self._read()
        owned = manifest["files"]
        present = {name: digest for name, digest in owned.items() if (self.out / name).is_file()}
        for name, digest in present.items():
            if digest is None and _is_result(name):
                present[name] = checksum(self.out / name)
        self._write(present, manifest["history"])
        for name in owned.keys() - present.keys():
            for folder in Path(name).parents[:-1]:
                with suppress(OSError):
                    (self.out / folder).rmdir()

    def _set_aside(self, name: str, digest: str | None) -> None:
        path = self.out / name
        if not path.is_file():
            return
        if not _is_result(name):
            path.unlink()
        elif digest is None or digest == checksum(path):
            (self._aside / name).parent.mkdir(parents=True, exist_ok=True)
            path.replace(self._aside / name)
            self._moved.add(name)
        else:
            kept = self.out / "edited" / checksum(path)[:8] / name
            kept.parent.mkdir(parents=True, exist_ok=True)
            path.replace(kept)
            note = Note(f"{name} was edited by hand; it is kept as {kept}.", True)
            logging.getLogger("snakemake.logging").warning(str(note), extra={"note": note})

    def _occupied(self, name: str) -> bool:
        path = self.out / name
        blocked = any((self.out / parent).is_file() for parent in Path(name).parents)
        return blocked or path.exists() or path.is_symlink()

    def _names(self, paths: Iterable[str]) -> set[str]:
        absolute = (Path(str(path)).absolute() for path in paths)
        return {p.relative_to(self.out).as_posix() for p in absolute if p.is_relative_to(self.out)}

    def _read(self) -> dict[str, Any]:
        if not self._manifest.exists():
            return {"history": None, "files": {}}
        manifest: dict[str, Any] = json.loads(self._manifest.read_text(encoding="utf-8"))
        # A folder may come from anyone: its manifest has no say over files outside it.
        manifest["files"] = {
            name: digest
            for name, digest in manifest["files"].items()
            if not Path(name).is_absolute() and ".." not in Path(name).parts
        }
        return manifest

    def _write(self, files: dict[str, str | None], history: str | None = None) -> None:
        manifest = {
            "history": history or self._history.read_text(),
            "settings": self._settings,
            "files": dict(sorted(files.items())),
        }
        write_text(json.dumps(manifest, indent=1), self._manifest)


def _is_result(name: str) -> bool:
    return Path(name).parts[0] not in (INTERMEDIATE, LOGS)
