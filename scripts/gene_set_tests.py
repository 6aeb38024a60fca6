from stagewise import steps
from stagewise.files.storage import save
from stagewise.files.tsv import write_table
from stagewise.ingest.lists import as_collections, excluded_names
from stagewise.pipeline.job import job, job_study, log_notes

with job() as snakemake:
    params, study = snakemake.params, job_study(snakemake)
    sets, exclude = as_collections(params.gene_sets), excluded_names(params.exclude)
    tests = steps.describe_gene_sets(study, sets, exclude, params.fdr, params.trend, params.options)
    log_notes(tests.notes)
    save(tests, snakemake.output.tests)
    table = tests.table()
    for path in snakemake.output.tables:
        write_table(table, path)
    write_table(steps.score_gene_sets(study, tests), snakemake.output.scores)
