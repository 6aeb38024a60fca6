import numpy as np

from stagewise import steps
from stagewise.files.storage import load, save
from stagewise.files.tsv import write_table
from stagewise.fit.result import Fit
from stagewise.ingest.lists import as_collections, excluded_names
from stagewise.methods import method_of_run
from stagewise.pipeline.job import job, job_design, log_notes
from stagewise.study import Features

with job() as snakemake:
    params, fit = snakemake.params, load(Fit, snakemake.input.fit)
    features = load(Features, snakemake.input.study, part="features")
    design, method = job_design(snakemake), method_of_run(snakemake.wildcards.method)
    calls = np.column_stack([load(np.ndarray, p, part="call") for p in snakemake.input.decisions])
    sets, exclude = as_collections(params.gene_sets), excluded_names(params.exclude)
    enrichment = steps.describe_pathways(
        features, design, method, fit, calls, sets, exclude, params.options
    )
    log_notes(enrichment.notes)
    save(enrichment, snakemake.output.enrichment)
    write_table(enrichment.table, snakemake.output.table)
