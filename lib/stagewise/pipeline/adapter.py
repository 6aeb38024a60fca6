"""All that stagewise needs of Snakemake beyond its documented interface.

Any name used here may change with Snakemake. What only saves time then falls back to the ordinary
way, and a guard says in one line that it is off.
"""

import argparse
import atexit
import copy
import importlib
import inspect
import io
import logging
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, chdir, contextmanager, redirect_stderr, suppress
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from stagewise.files.atomic import no_room_message
from stagewise.messages import InputError, Note
from stagewise.pipeline.declare import Layout
from stagewise.pipeline.folder import (
    STATE,
    ResultFolder,
    announce,
    end_if_replaced,
    full_disk,
    lock_folder,
    release_folder,
    run_tokens,
)
from stagewise.pipeline.job import stopping_on_bad_input
from stagewise.pipeline.warm import Worker

REFUSED = "The scheduler did not take a job:"
ENDED = "The scheduler reports:"
"""What leads a scheduler's message in Snakemake's log. The message is the rest of the line."""

# How a module, a name or a signature that has changed shows itself.
_CHANGED = (ImportError, AttributeError, TypeError)
_REMEDY = "Install a version of Snakemake that stagewise's requirements allow."
_CANCEL = {"qsub": "qdel", "sbatch": "scancel"}
# Snakemake's record of when a job ended may be this much coarser than the file's own time.
_CLOCK_SECONDS = 2
# With any of these, Snakemake answers a question and its own output is what the user wants.
_QUESTIONS = (
    "dryrun dag rulegraph filegraph d3dag summary detailed_summary list_rules list_target_rules "
    "list_changes list_input_changes list_params_changes lint report reporter unlock "
    "list_untracked list_conda_envs print_compilation containerize"
)
# With any of these it may stop short of the record that the summary reads.
_PARTS = (
    "targets until omit_from batch allowed_rules touch immediate_submit cleanup_metadata "
    "delete_all_output delete_temp_output conda_create_envs_only conda_cleanup_envs "
    "cleanup_shadow container_cleanup_images archive generate_unit_tests target_jobs"
)


def attach(workflow: Any, folder: ResultFolder) -> None:
    """Look after the folder and its rules. All other rules of the workflow are left as they are.

    A Snakefile's `onstart`, `onsuccess` and `onerror` will not do: Snakemake ignores those of a
    module, and a profile can turn them off. Nor can some rules be made to rerun on changed params
    while the others do not. So two methods of the running workflow are extended.
    """
    if getattr(getattr(workflow, "storage_settings", None), "default_storage_provider", None):
        with stopping_on_bad_input():
            raise InputError(
                "Under plain Snakemake, stagewise cannot use a default storage provider. Leave it "
                "out, or pass it on: stagewise run … -- --default-storage-provider …"
            )
    # A module's Snakefile is read again for each `use rule`.
    attached = vars(workflow).setdefault("stagewise_folders", set())
    if folder.out in attached:
        return
    attached.add(folder.out)

    def is_ours(rule: Any) -> bool:
        layout = rule.module_globals.get("OUT")
        return isinstance(layout, Layout) and Path(layout.out).absolute() == folder.out

    @_or_unguarded(folder)
    def on_jobs_known(*_: Any, **__: Any) -> None:
        jobs = [job for job in workflow.dag.jobs if is_ours(job.rule)]
        if jobs:
            _rerun_changed(workflow, jobs)
        if jobs and workflow.execution_settings:
            _guard(workflow, folder, jobs)

    displaced = "stagewise's target may displace the workflow's default"

    @_or_warning(displaced)
    def on_rules_known(*_: Any, **__: Any) -> None:
        """Keep the main Snakefile's first rule as the default, even below the module."""
        own = [rule.name for rule in workflow.rules if rule.snakefile == workflow.main_snakefile]
        target = workflow.default_target
        if own and target not in own and is_ours(workflow.get_rule(target)):
            workflow.default_target = own[0]

    with _or_unguarded(folder):
        if not workflow.is_main_process:
            # On a cluster's node, Snakemake would begin by deleting the job's outputs.
            return end_if_replaced(folder.out)
        folder.renew_history()
        workflow._build_dag = _both(workflow._build_dag, on_jobs_known)
    with _or_warning(displaced):
        workflow.check = _both(workflow.check, on_rules_known)


def _both(first: Callable[..., Any], then: Callable[..., Any]) -> Callable[..., Any]:
    def in_turn(*arguments: Any, **options: Any) -> Any:
        result = first(*arguments, **options)
        then(*arguments, **options)
        return result

    return in_turn


@contextmanager
def _or_warning(loss: str) -> Iterator[None]:
    """Leave the block with one line on what is lost, if Snakemake has changed."""
    try:
        yield
    except _CHANGED as error:
        announce(Note(f"with this Snakemake, {loss} ({error}). {_REMEDY}", warning=True))


@contextmanager
def _or_unguarded(folder: ResultFolder) -> Iterator[None]:
    """If Snakemake has changed, go on only in an empty folder, where nothing is lost or stale."""
    with _or_warning(f"{folder.out} is not guarded"), stopping_on_bad_input():
        try:
            yield
        except _CHANGED as error:
            if any(path.name not in (STATE, ".snakemake") for path in folder.out.glob("*")):
                raise InputError(
                    f"{folder.out}: with this Snakemake the files there cannot be guarded "
                    f"({error}). {_REMEDY} Or choose an empty --out."
                ) from error
            lock_folder(folder.out)
            folder.renew_history()
            raise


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

    @_or_unguarded(folder)
    def begin(*_: Any) -> None:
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
        folder.begin(workflow.dag, jobs)
        if submits_and_leaves:
            release_folder(folder.out)
        if not settings.keep_metadata:
            # Snakemake would leave the records of the files that these jobs replace.
            for job in filter(workflow.dag.needrun, jobs):
                records.cleanup(job)

    def end(succeeded: bool, *_: Any) -> None:
        atexit.unregister(end_quietly)
        if not succeeded and (reason := full_disk(folder.out)):
            with suppress(OSError):
                print(no_room_message(folder.out, reason), file=sys.stderr)
        if not submits_and_leaves:
            folder.end(succeeded)

    def end_quietly() -> None:
        with suppress(OSError):
            end(False)

    start, success, error = workflow._onstart, workflow._onsuccess, workflow._onerror
    if settings.no_hooks:
        settings.no_hooks = False
        start = success = error = lambda *_: None
    workflow._onstart = _both(begin, start)
    workflow._onsuccess = _both(partial(end, True), success)
    workflow._onerror = _both(partial(end, False), error)


class Invocation:
    """Snakemake's command line: our `own` words, the user's `extra` ones, and their meaning.

    `cores` is the default of a local run.
    """

    def __init__(self, own: list[str], extra: list[str], config_file: Path, cores: int) -> None:
        self._words = ["--cores", str(cores), *own, "--configfile", str(config_file)]
        self._given: argparse.Namespace | None = None
        self.is_question = self.is_partial = self.is_remote = self.has_profile = False
        self.report: str | None = None
        self.arguments: argparse.Namespace | None = None
        try:
            # Targets come first among the extra words, or our options would take them as values.
            self._read([*extra, *own], config_file, cores)
        except _CHANGED as error:
            # Our own words need no reading, but the user's might ask for no run at all.
            if extra:
                raise InputError(
                    f"after --: with this Snakemake no words can follow ({error}). {_REMEDY}"
                ) from error

    def _read(self, words: list[str], config_file: Path, cores: int) -> None:
        # SLURM's plugin imports pandas for a report of its own, which few runs ask for.
        with postponing("pandas"):
            from snakemake.cli import args_to_api, parse_args
        from snakemake.exceptions import print_exception

        with redirect_stderr(io.StringIO()) as complaint:
            try:
                parser, given = parse_args(words)
            except SystemExit as end:
                if not end.code:
                    raise
                # The last line of a page of usage.
                cause = complaint.getvalue().strip().splitlines()[-1:]
                raise InputError(f"after --: {''.join(cause)}") from end
        inspect.signature(args_to_api).bind(given, parser)

        def has_any(names: str) -> bool:
            return any(getattr(given, name) for name in names.split())

        self.is_question = given.executor == "dryrun" or has_any(_QUESTIONS)
        self.is_partial = given.executor == "touch" or has_any(_PARTS)
        self.is_remote = given.executor not in (None, "local")
        self.report, self.has_profile = given.report, bool(given.profile)
        if not self.is_remote:
            given.cores = cores if given.cores is None else given.cores
            # The usual limit spares a cluster, and its timer holds up the exit for a second.
            with suppress(*_CHANGED):
                limit = given.max_jobs_per_timespan
                usual = limit.parse_choice(parser.get_default("max_jobs_per_timespan"))
                if vars(limit) == vars(usual):
                    given.max_jobs_per_timespan = None
        self.arguments = copy.copy(given)
        _without_storage(given, self.is_remote)
        given.configfile = [config_file, *(given.configfile or [])]
        match_cancel_command(given)
        self._given, self._explain = given, print_exception
        self._start = partial(args_to_api, given, parser)

    def log_to(self, name: str, handler: type) -> None:
        """Add a logger plugin, which Snakemake would find only as a package of its own."""
        with _or_warning("progress and notes appear only in the log"):
            from snakemake_interface_logger_plugins.common import logger_plugin_module_prefix
            from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

            plugin = ModuleType(logger_plugin_module_prefix + name)
            vars(plugin)["LogHandler"] = handler
            LoggerPluginRegistry().register_plugin(plugin.__name__, plugin)
            self._words += ["--logger", name]
            if self._given:
                self._given.logger = [*self._given.logger, name]

    def run(self) -> int:
        """Do in this process what Snakemake's own command does. The status is 0 or 1."""
        try:
            with chdir(Path.cwd()):
                if self._given:
                    return 0 if self._start() else 1
                from snakemake.cli import main

                return 1 if main(self._words) else 0
        except SystemExit as end:
            return 1 if end.code else 0
        except Exception as error:
            if not self._given:
                raise
            self._explain(error)
            return 1


def storage_plugin(name: str) -> Any:
    """The storage plugin of this name, or None if it is not installed."""
    from snakemake_interface_storage_plugins.registry import StoragePluginRegistry

    plugins = StoragePluginRegistry()
    return plugins.get_plugin(name) if plugins.is_installed(name) else None


def _without_storage(given: argparse.Namespace, is_remote: bool) -> None:
    """The jobs work in the result folder. `remote.Storage` serves the storage before and after."""
    from snakemake.settings.types import SharedFSUsage

    if provider := given.default_storage_provider:
        is_shared = provider == "fs" or SharedFSUsage.INPUT_OUTPUT in given.shared_fs_usage
        if is_remote and not is_shared:
            raise InputError("after --: the nodes must share the file system of the result folder.")
        given.default_storage_provider, given.default_storage_prefix = None, ""
        given.shared_fs_usage = SharedFSUsage.all()


def match_cancel_command(given: argparse.Namespace) -> None:
    """The generic profile cancels with `qdel`, which suits no submit command but `qsub`."""
    if getattr(given, "cluster_generic_cancel_cmd", None) == _CANCEL["qsub"]:
        words = re.findall(r"\w+", given.cluster_generic_submit_cmd or "")
        given.cluster_generic_cancel_cmd = next((_CANCEL[w] for w in words if w in _CANCEL), "qdel")


@contextmanager
def scheduler_messages_logged() -> Iterator[None]:
    """Log what an executor says of a failed job. For a group of jobs, Snakemake drops it."""

    def print_job_error(self: Any, job_info: Any, msg: Any = None, *more: Any, **rest: Any) -> None:
        with suppress(*_CHANGED):
            lead = REFUSED if msg and job_info.external_jobid is None else ENDED
            words = (msg or "").partition("sbatch call:")[0].split()
            logging.getLogger("snakemake.logging").error(" ".join([lead, *words]))
        usual(self, job_info, msg, *more, **rest)

    with ExitStack() as undo:
        with _or_warning("the scheduler's reason for a failed job may be missing"):
            from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor

            usual = RemoteExecutor.print_job_error
            RemoteExecutor.print_job_error = print_job_error
            undo.callback(setattr, RemoteExecutor, "print_job_error", usual)
        yield


@contextmanager
def scripts_run_by(worker: Worker | None) -> Iterator[None]:
    """Within this block, Snakemake gives the worker each script that needs no other environment."""
    own_setting = ("conda_env", "container_img", "env_modules", "shadow_dir", "bench_record")

    def execute_script(script: Any, *arguments: Any, **options: Any) -> None:
        status = None
        with suppress(*_CHANGED, KeyError):
            path = inspect.signature(usual).bind(script, *arguments, **options).arguments["fname"]
            if worker and not any(getattr(script, name) for name in own_setting):
                scratch = script.resources.get("tmpdir")
                status = worker.run(path, run_tokens() | ({"TMPDIR": scratch} if scratch else {}))
        if status is None:
            usual(script, *arguments, **options)
        elif status:
            raise subprocess.CalledProcessError(status, f"{sys.executable} {path}")

    with ExitStack() as undo:
        with suppress(*_CHANGED):
            from snakemake.script import PythonScript

            usual = PythonScript.execute_script
            PythonScript.execute_script = execute_script
            undo.callback(setattr, PythonScript, "execute_script", usual)
        yield


class _Postponed(ModuleType):
    """Stands for a module, and imports it when one of its names is first used."""

    def __getattr__(self, name: str) -> Any:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(importlib.import_module(self.__name__), name)


@contextmanager
def postponing(*names: str) -> Iterator[None]:
    """Within this block, `import name` costs nothing until the module is used."""
    stand_ins = {name: _Postponed(name) for name in names if name not in sys.modules}
    sys.modules.update(stand_ins)
    try:
        yield
    finally:
        for name, stand_in in stand_ins.items():
            if sys.modules.get(name) is stand_in:
                del sys.modules[name]


@contextmanager
def hiding(*names: str) -> Iterator[None]:
    """Within this block, a module that is not yet imported seems not to be installed."""
    hidden: dict[str, Any] = {name: None for name in names if name not in sys.modules}
    sys.modules.update(hidden)
    try:
        yield
    finally:
        for name in hidden:
            del sys.modules[name]
