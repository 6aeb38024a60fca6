"""Finding the cause of a failed run in its logs."""

import re
import sys
from pathlib import Path

from stagewise.files.atomic import no_room_message
from stagewise.messages import InputError
from stagewise.methods.own import FAILED
from stagewise.pipeline.adapter import ENDED, REFUSED
from stagewise.pipeline.declare import LOGS, PARTS
from stagewise.pipeline.folder import full_disk
from stagewise.pipeline.job import INPUT_ERROR

_FAILED_JOB = re.compile(r"Error in rule (\w+):.*?log: ([^\n,]+?\.log)", re.DOTALL)
_SIGNAL = re.compile(r"died with <Signals\.(\w+)|exit status (137)")
_SCHEDULER = re.compile(rf"^({REFUSED}|{ENDED}) ?(.*)", re.MULTILINE)
_JOB_ANNOUNCED = re.compile(r"^ +resources: .*$", re.MULTILINE)
_INTERRUPTED = "Terminating processes on user request"
_TERMINATED = "Will exit after finishing currently running jobs"
_TRACEBACK = "Traceback (most recent call last)"


def explain_failure(log: Path, out: Path) -> str:
    """A few lines on why the run failed.

    Raises `InputError` if the input was the cause, and `KeyboardInterrupt` if Ctrl-C was.
    """
    explanation = _explain(log, out)
    if sys.platform == "win32":
        explanation += "\nThe workflow is untested on Windows: run it in WSL, or use `analyze`."
    return explanation


def _explain(log: Path, out: Path) -> str:
    text = _read(log)
    if _INTERRUPTED in text or _TERMINATED in text:
        raise KeyboardInterrupt
    if INPUT_ERROR not in text and (reason := full_disk(out)):
        return no_room_message(out, reason)
    reports = list(_SCHEDULER.finditer(text))
    if reports and reports[-1][1] == REFUSED:
        # A submit command of the user's writes its complaint straight to the log, just above.
        above = _JOB_ANNOUNCED.split(text[: reports[-1].start()])[-1].strip().splitlines()[-6:]
        said = above if reports[-1][2].startswith("Error submitting") else []
        return "\n".join([REFUSED, *(said or [reports[-1][2]]), f"Full log: {log}"])
    jobs = {path: rule for rule, path in _FAILED_JOB.findall(text)}
    failed = {out / path: rule for path, rule in jobs.items()}
    texts = [_read(path) for path in failed] or [text]
    places = [_part_of(Path(path)) for path in jobs] or [""]
    problems = [
        place + line
        for place, found in zip(places, texts, strict=True)
        if INPUT_ERROR in found
        for line in found.split(INPUT_ERROR)[-1].strip().splitlines()
    ]
    if problems and all(places):
        problems.append("To go on without a value of --by, list the others in design.subset.")
    if problems:
        raise InputError(*dict.fromkeys(problems))
    if own := next((found for found in texts if FAILED in found), None):
        return own[own.rindex(FAILED) :].strip()
    if not failed:
        return "\n".join(["The run stopped:", *text.strip().splitlines()[-6:], f"Full log: {log}"])
    # All steps of a group count as failed, but only the one at fault has a traceback.
    at = next((at for at, found in enumerate(texts) if _TRACEBACK in found), 0)
    path, rule = list(failed.items())[at]
    if _TRACEBACK in texts[at]:
        cause = texts[at].strip().splitlines()[-1]
    elif reports and reports[-1][2]:
        cause, path = reports[-1][2], log
    elif _SIGNAL.search(text):
        cause = "it was killed, perhaps for want of memory."
    else:
        cause, path = "it ended without a message of its own.", log
    return f"The step {rule} failed: {cause}\nDetails: {path}\nThe same command resumes the run."


def _part_of(log: Path) -> str:
    """The words that lead a problem of one part of a run, from the place of its log."""
    return f"{log.parts[2]}: " if log.parts[:2] == (LOGS, PARTS) else ""


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""
