from stagewise.files.storage import save
from stagewise.files.tsv import write_table
from stagewise.ingest.lists import read_gene_sets, read_names
from stagewise.pathways.ranked import ranked_tests
from stagewise.patterns.mapping import excluded_features
from stagewise.pipeline.job import job, job_study, log_notes

with job() as snakemake:
    params, study = snakemake.params, job_study(snakemake)
    unwanted = read_names(params.exclude) if params.exclude else []
    excluded, _ = excluded_features(study.features, unwanted)
    sets = read_gene_sets(params.gene_sets)
    tests = ranked_tests(study, sets, excluded, params.fdr, trend=params.trend, **params.options)

    log_notes(tests.notes)
    save(tests, snakemake.output.tests)
    table = tests.table()
    for path in snakemake.output.tables:
        write_table(table, path)
