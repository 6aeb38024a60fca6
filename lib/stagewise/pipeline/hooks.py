"""Holding Snakemake to the result folder's promises, under any profile and in any workflow.

The `onstart`, `onsuccess` and `onerror` of a Snakefile will not do. Snakemake ignores those of a
module, and a profile can turn them off. Nor has it an interface by which some rules rerun on
changed params while the others do not. So two methods of the running workflow are extended here.
"""

import atexit
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from stagewise.files.atomic import no_room_message
from stagewise.messages import InputError
from stagewise.pipeline.declare import Layout
from stagewise.pipeline.folder import (
    ResultFolder,
    full_disk,
    lock_folder,
    release_folder,
    run_tokens,
)
from stagewise.pipeline.job import stopping_on_bad_input

# Snakemake's record of when a job ended may be this much coarser than the file's own time.
_CLOCK_SECONDS = 2


def attach(workflow: Any, folder: ResultFolder) -> None:
    """Look after the folder and its rules. All other rules of the workflow are left as they are."""
    # A module's Snakefile is read again for each `use rule`.
    attached = vars(workflow).setdefault("stagewise_folders", set())
    if folder.out in attached:
        return
    attached.add(folder.out)
    folder.renew_history()

    def is_ours(rule: Any) -> bool:
        layout = rule.module_globals.get("OUT")
        return isinstance(layout, Layout) and Path(layout.out).absolute() == folder.out

    def on_jobs_known() -> None:
        jobs = [job for job in workflow.dag.jobs if is_ours(job.rule)]
        if jobs:
            _rerun_changed(workflow, jobs)
        if jobs and workflow.execution_settings:
            _guard(workflow, folder, jobs)

    workflow.check = _both(workflow.check, partial(_yield_default_target, workflow, is_ours))
    workflow._build_dag = _both(workflow._build_dag, on_jobs_known)


def _both(first: Callable[..., None], then: Callable[..., None]) -> Callable[..., None]:
    def in_turn(*arguments: Any) -> None:
        first(*arguments)
        then(*arguments)

    return in_turn


def _yield_default_target(workflow: Any, is_ours: Callable[[Any], bool]) -> None:
    """Keep the main Snakefile's first rule as the default, even if the module stands above it."""
    own = [rule.name for rule in workflow.rules if rule.snakefile == workflow.main_snakefile]
    target = workflow.default_target
    if own and target not in own and is_ours(workflow.get_rule(target)):
        workflow.default_target = own[0]


def _rerun_changed(workflow: Any, jobs: list[Any]) -> None:
    """Rerun the jobs whose files are not known to match the settings, whatever the triggers."""
    from snakemake.settings.types import RerunTrigger

    dag, records = workflow.dag, workflow.persistence
    checked = set(workflow.rerun_triggers) >= set(RerunTrigger.all())

    def changed(job: Any) -> bool:
        return not records.has_metadata(job) if checked else _differs(records, job)

    stale = [path for job in jobs if not dag.needrun(job) and changed(job) for path in job.output]
    if stale:
        dag.forcefiles.update(stale)
        workflow.async_run(dag.update_needrun())


def _differs(records: Any, job: Any) -> bool:
    """Whether the job's files are not known to come from its present settings."""
    return bool(
        not records.has_metadata(job)
        or records.params_changed(job)
        or any(records.input_changed(job))
        or any(records.software_stack_changed(job))
    )


def _allow_touch(workflow: Any, folder: ResultFolder, jobs: list[Any]) -> None:
    """Refuse `--touch` unless only the times of files are wrong, as after copying them.

    It records the present settings as those that made each file, so no later run could tell.
    """
    records, due = workflow.persistence, list(filter(workflow.dag.needrun, jobs))

    def made_at(paths: Any) -> list[float]:
        return [record.endtime or 0 for record in map(records.metadata, paths) if record]

    def is_current(job: Any) -> bool:
        if _differs(records, job) or not all(Path(path).exists() for path in job.output):
            return False
        # A run of only some steps leaves the later ones with the settings that they always had.
        return max(made_at(job.input), default=0) <= min(made_at(job.output), default=float("inf"))

    any_made = any(Path(path).exists() for job in jobs for path in job.output)
    if any_made and not all(map(is_current, due)):
        raise InputError(
            f"{folder.out}: --touch would mark results as current that are not: a setting or the "
            "contents of an input changed, or a run was left unfinished. Run without --touch."
        )


def _guard(workflow: Any, folder: ResultFolder, jobs: list[Any]) -> None:
    """Have the folder's `begin` and `end` called beside the workflow's own handlers."""
    settings, records = workflow.execution_settings, workflow.persistence
    submits_and_leaves = workflow.remote_execution_settings.immediate_submit

    def made_by_snakemake(job: Any, path: str) -> bool:
        record = records.metadata(path)
        if not record or record.rule != job.rule.name or not Path(path).is_file():
            return False
        return bool(Path(path).stat().st_mtime <= (record.endtime or 0) + _CLOCK_SECONDS)

    def begin(log: Any) -> None:
        with stopping_on_bad_input():
            lock_folder(folder.out)
            if workflow.touch:
                return _allow_touch(workflow, folder, jobs)
        workflow.register_envvars(*run_tokens())
        if not folder.has_manifest:
            # The first release, used as a module, kept no list of its files.
            made = [job for job in jobs if any(made_by_snakemake(job, p) for p in job.output)]
            folder.adopt(
                [path for job in made for path in job.output if made_by_snakemake(job, path)]
                + [path for job in made for path in job.log]
            )
        # Snakemake calls no handler when it fails itself, as on a full disk.
        atexit.register(end_quietly)
        with stopping_on_bad_input():
            folder.begin(workflow.dag, jobs)
        if submits_and_leaves:
            release_folder(folder.out)
        if not settings.keep_metadata:
            # Snakemake would leave the records of the files that these jobs replace.
            for job in filter(workflow.dag.needrun, jobs):
                records.cleanup(job)

    def end(succeeded: bool, log: Any = None) -> None:
        atexit.unregister(end_quietly)
        if not succeeded and (reason := full_disk(folder.out)):
            with suppress(OSError):
                print(no_room_message(folder.out, reason), file=sys.stderr)
        if not submits_and_leaves:
            folder.end(succeeded)

    def end_quietly() -> None:
        with suppress(OSError):
            end(False)

    if settings.no_hooks:
        settings.no_hooks = False
        workflow._onstart = workflow._onsuccess = workflow._onerror = lambda log: None
    workflow._onstart = _both(begin, workflow._onstart)
    workflow._onsuccess = _both(partial(end, True), workflow._onsuccess)
    workflow._onerror = _both(partial(end, False), workflow._onerror)
