"""Whole commands on two cores, each beside its peer: a script in R or Python, or a release."""

import argparse
import compileall
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path

import stagewise
from cohort import PROBES, SAMPLES, write_cohort
from colon import colon_shaped, write_files
from timing import STAGEWISE, best_time, command_cost, compare, r_output

HERE = Path(__file__).resolve().parent
RELEASE = "4b4e102"
IN_PYTHON = "import stagewise as s, sys; _, m, t, o = sys.argv; s.analyze(m, samples=t).save(o)"
Command = Callable[[int], Sequence[object]]
FITS = ("ingest", "prepare", *(f"{step}/zcut/together" for step in ("cluster", "rescale", "fit")))


def timed(command: Sequence[object]) -> tuple[float, float]:
    """The wall time, and the CPU time of the whole process tree."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    seconds, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    return seconds, sum(after[:2]) - sum(before[:2])


def race(job: str, ours: Command, peers: dict[str, Command], most: float, repeats: int) -> float:
    """Run the commands of each repeat in turn, and compare their shortest times; give ours.

    The target is for the first peer.
    """
    runs = [[timed(each(at)) for each in (ours, *peers.values())] for at in range(repeats)]
    (seconds, cpu), *others = map(min, zip(*runs, strict=True))
    targets = [f"ours/peer at most {most}", *["none"] * len(peers)]
    for name, (peer_seconds, peer_cpu), target in zip(peers, others, targets, strict=False):
        compare(job, seconds, name, peer_seconds, target)
        print(f"  CPU: {cpu:.1f} s and {peer_cpu:.1f} s; load {os.getloadavg()[0]:.1f}", flush=True)
    return seconds


def python_peers(names: Sequence[str], *files: object) -> dict[str, Command]:
    """Those scripts of python_peers.py whose packages are installed."""
    script = [sys.executable, HERE / "python_peers.py"]
    installed = [name for name in names if find_spec(name.partition("_")[0])]
    return {name: every_time(*script, name, *files) for name in installed}


def every_time(*words: object) -> Command:
    return lambda _: words


def released(given: Path | None, folder: Path) -> list[object]:
    """The release's command: from a copy of it, or else from this clone's history."""
    copy = folder / "released"
    if given:
        shutil.copytree(given, copy, ignore=shutil.ignore_patterns(".git", ".venv"))
    else:
        archive = folder / "released.tar"
        subprocess.run(["git", "-C", HERE.parent, "archive", "-o", archive, RELEASE], check=True)
        shutil.unpack_archive(archive, copy)
    compileall.compile_dir(copy / "lib", quiet=1)
    return ["env", f"PYTHONPATH={copy / 'lib'}", *STAGEWISE]


def airway(arguments: argparse.Namespace, folder: Path) -> None:
    files = arguments.data / "airway/counts.csv.gz", arguments.data / "airway/samples.csv"
    run = ["run", "--matrix", files[0], "--samples", files[1], "--group", "dex"]
    run += ["--covariates", "celltype", "--out"]
    old, repeats = released(arguments.released, folder), arguments.repeats
    race(
        "airway, --no-report",
        lambda at: [*STAGEWISE, *run, folder / f"tables{at}", "--no-report"],
        {"edgeR and voom": every_time("Rscript", HERE / "voom.R", *files, folder / "voom.tsv")}
        | python_peers(["pylimma_voom", "pydeseq2"], *files, folder),
        0.9,
        repeats,
    )

    def with_report(job: str, words: Sequence[object]) -> None:
        first = race(
            f"{job} with its report",
            lambda at: [*STAGEWISE, *words, folder / f"{job} {at}"],
            {RELEASE: lambda at: [*old, *words, folder / f"{job} old {at}"]},
            0.8,
            repeats,
        )
        again = (
            [*STAGEWISE, *words, folder / f"{job} {at}", "--fdr", 0.1] for at in range(repeats)
        )
        seconds = min(map(timed, again))[0]
        compare("a rerun with another --fdr", seconds, "the first", first, "ours/peer at most 0.5")

    with_report("airway", run)
    with_report("the example", ["demo", "--out"])


def colon(arguments: argparse.Namespace, folder: Path) -> None:
    matrix, groups = colon_shaped()
    files = write_files(matrix, groups, folder)
    run = [*STAGEWISE, "run", "--matrix", files[0], "--samples", files[1], "--no-report", "--out"]
    peers = {"limma with data.table": every_time("Rscript", HERE / "limma.R", *files, folder)}
    peers |= python_peers(["pylimma"], *files, folder)
    job, repeats = "59,618 × 104 from a TSV", arguments.repeats
    race(f"{job}, --no-report", lambda at: [*run, folder / f"out{at}"], peers, 1.1, repeats)
    python = [sys.executable, "-c", IN_PYTHON, *files]
    race(f"{job}, in one process", lambda at: [*python, folder / f"py{at}"], peers, 0.8, repeats)
    pairs = [
        (
            best_time(lambda: stagewise.analyze(matrix, groups)),
            float(r_output("limma.R", *files, folder, "fit")),
        )
        for _ in range(arguments.repeats)
    ]
    ours, limma = map(min, zip(*pairs, strict=True))
    compare("analyze", ours, "lmFit and eBayes", limma, "none")

    logs = {step: folder / "out0" / "logs" / f"{step}.log" for step in FITS}
    more = ["--methods", "zcut,moderated_t"]
    for added, words in (("method", more), ("contrast", [*more, "--compare", "all"])):
        written = {step: log.stat().st_mtime_ns for step, log in logs.items()}
        seconds = timed([*run, folder / "out0", *words])[0]
        again = [step for step, log in logs.items() if log.stat().st_mtime_ns != written[step]]
        print(f"adding a {added}: {seconds:.1f} s; run again: {again} (target: none)", flush=True)


def cohort(arguments: argparse.Namespace, folder: Path) -> None:
    for probes in (arguments.probes // 10, arguments.probes):
        matrix, sheet = write_cohort(probes, folder)
        words = ["--matrix", matrix, "--samples", sheet, "--no-report", "--out", folder / "out"]
        cost = command_cost([*STAGEWISE, "run", *words])
        shutil.rmtree(folder / "out")
        print(
            f"{probes:,} × {SAMPLES}: {cost.seconds:.1f} s, or "
            f"{1e9 * cost.seconds / probes / SAMPLES:.0f} ns a value; {cost.megabytes:,.0f} MB "
            f"(target: no more time a value when larger, and 8,000 MB); "
            f"load {os.getloadavg()[0]:.1f}",
            flush=True,
        )


def main() -> None:
    parts = {part.__name__: part for part in (airway, colon, cohort)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data that holds airway/")
    parser.add_argument("--released", type=Path, help=f"a copy of {RELEASE}; by default from git")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--probes", type=int, default=PROBES, help="by default, 11 GB on disk")
    arguments = parser.parse_args()
    if sys.platform == "linux":
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    # An installed package has been compiled, and a fresh clone has not.
    compileall.compile_dir(Path(stagewise.__file__).parent, quiet=1)
    for name in arguments.only:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](arguments, Path(scratch))


if __name__ == "__main__":
    main()
