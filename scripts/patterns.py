import numpy as np

from stagewise import steps
from stagewise.files.storage import load, save
from stagewise.files.tsv import write_table
from stagewise.fit.result import Fit
from stagewise.ingest.lists import excluded_names
from stagewise.methods import method_of_run
from stagewise.pipeline.job import job, job_study

with job() as snakemake:
    method, fit = method_of_run(snakemake.wildcards.method), load(Fit, snakemake.input.fit)
    study, params = job_study(snakemake), snakemake.params
    calls = np.column_stack([load(np.ndarray, p, part="call") for p in snakemake.input.decisions])
    exclude = excluded_names(params.exclude)
    found = steps.describe_patterns(
        study, method, fit, calls, params.options, params.threshold, params.ordered, exclude
    )
    save(found.patterns, snakemake.output.patterns)
    write_table(found.table, snakemake.output.table)
    write_table(found.summary, snakemake.output.summary)
