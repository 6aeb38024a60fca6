"""Reading a matrix: beside R's data.table, and as it grows from 60,000 to 1,000,000 features.

Both readers use one thread, so times are CPU times, which other work on the machine disturbs less.
"""

import os
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from colon import colon_shaped, write_files
from stagewise.ingest.frames import study_from_frames
from timing import Cost, command_cost, compare

BLOCK = 20_000
SIZES = (60_000, 600_000, 1_000_000)
READ = (
    "import sys; from stagewise.ingest.reading import read_study; "
    "read_study({'matrix': sys.argv[1], 'samples': sys.argv[2]}, {})"
)


def cpu_cost(command: Sequence[object]) -> Cost:
    before = sum(os.times()[2:4])
    cost = command_cost(command)
    return replace(cost, seconds=sum(os.times()[2:4]) - before)


def cpu_time(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, timer=time.process_time, repeat=3, number=1))


def grow(matrix: Path, header: str, rows: list[str], features: int) -> None:
    """Repeat the rows under new IDs; formatting a hundred million fresh numbers takes minutes."""
    with matrix.open("w") as handle:
        handle.write(header)
        for copy in range(features // len(rows)):
            handle.writelines(f"{copy}_{row}" for row in rows)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        matrix, sheet = write_files(*colon_shaped(BLOCK), Path(folder))
        header, *rows = matrix.read_text().splitlines(keepends=True)
        costs = []
        for features in SIZES:
            grow(matrix, header, rows, features)
            costs.append(cpu_cost([sys.executable, "-c", READ, matrix, sheet]))
            if features == SIZES[0]:
                script = "x <- data.table::fread(commandArgs(TRUE)[1], nThread = 1)"
                peer = cpu_cost(["Rscript", "-e", script, matrix])
                job = f"Reading {features:,} × 104, start-up included"
                compare(job, costs[0].seconds, "fread", peer.seconds, "none")
            print(
                f"{features:,} features ({features / SIZES[0]:.1f} times the first): "
                f"{costs[-1].seconds:.2f} s ({costs[-1].seconds / costs[0].seconds:.1f} times), "
                f"{costs[-1].megabytes:.0f} MB ({costs[-1].megabytes / costs[0].megabytes:.1f} "
                "times) (target: no faster than the features)",
                flush=True,
            )
    frame, groups = colon_shaped()
    ours = cpu_time(lambda: study_from_frames(frame, groups))
    compare("study_from_frames", ours, "DataFrame.copy", cpu_time(frame.copy), "tens of ms")


if __name__ == "__main__":
    main()
