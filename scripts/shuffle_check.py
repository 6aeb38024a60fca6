import numpy as np

from stagewise.files.storage import load, save
from stagewise.files.tsv import write_table
from stagewise.pipeline.job import job, log_notes
from stagewise.shuffle.judge import CallCounts, judge
from stagewise.shuffle.refit import ShuffledCalls

with job() as snakemake:
    params, files = snakemake.params, snakemake.input
    outcomes: dict[str, CallCounts | str] = {}
    for name in params.methods:
        if name in params.skipped:
            outcomes[name] = params.skipped[name]
            continue
        real = [np.count_nonzero(load(np.ndarray, f, part="call")) for f in files[f"{name}_real"]]
        batches = [load(ShuffledCalls, f) for f in files[f"{name}_shuffled"]]
        calls = ShuffledCalls.of_bundles(batches, params.batches)
        outcomes[name] = CallCounts(
            params.contrasts, np.array(real), calls.at(params.fdr), calls.refusals
        )
    most = max(params.max_share, params.fdr)
    check = judge(outcomes, most, params.shuffles, params.caveats, params.shuffled)
    log_notes(check.notes)
    save(check, snakemake.output.verdicts)
    write_table(check.table, snakemake.output.table)
