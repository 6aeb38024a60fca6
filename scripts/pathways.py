import numpy as np

from stagewise.files.storage import load, save
from stagewise.files.tsv import write_table
from stagewise.fit.result import Fit
from stagewise.ingest.lists import read_gene_sets, read_names
from stagewise.methods import get_method
from stagewise.pathways.enrichment import feature_lists, noting_circularity, over_representation
from stagewise.patterns.mapping import excluded_features
from stagewise.pipeline.job import job, job_design, log_notes
from stagewise.study import Features

with job() as snakemake:
    params, fit = snakemake.params, load(Fit, snakemake.input.fit)
    features = fit.features or load(Features, snakemake.input.study, part="features")
    design = job_design(snakemake)
    calls = np.column_stack([load(np.ndarray, p, part="call") for p in snakemake.input.decisions])
    method = get_method(snakemake.wildcards.method)

    labels = design.labels if method.per_contrast else None
    lists = feature_lists(calls, ~np.isnan(fit.statistic), labels, fit.tests)
    excluded, _ = excluded_features(features, read_names(params.exclude) if params.exclude else [])
    sets = read_gene_sets(params.gene_sets)
    enrichment = over_representation(features, lists, sets, excluded, **params.options)
    if method.borrows_from_neighbours:
        enrichment = noting_circularity(enrichment, method.name)

    log_notes(enrichment.notes)
    save(enrichment, snakemake.output.enrichment)
    write_table(enrichment.table, snakemake.output.table)
