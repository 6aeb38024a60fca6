from stagewise.files.storage import load, save
from stagewise.files.tsv import write_table
from stagewise.linear.model import with_model
from stagewise.methods.mvr.clusters import GroupClusters
from stagewise.methods.mvr.diagnostics import matrix_table, regularisation_tables
from stagewise.methods.mvr.normalise import merge_levels, standardised_study
from stagewise.pipeline.job import job, log_notes
from stagewise.study import Study

with job() as snakemake:
    study = load(Study, snakemake.input.study)
    clusters = [load(GroupClusters, path) for path in snakemake.input.clusters]
    regularisation = merge_levels(study, clusters, snakemake.params.options)
    study = standardised_study(study, regularisation)
    log_notes(study.notes)
    save(with_model(study, snakemake.params.trends), snakemake.output.study)
    save(regularisation, snakemake.output.regularisation)
    write_table(matrix_table(study), snakemake.output.matrix)
    for name, table in regularisation_tables(regularisation, study.features.ids).items():
        write_table(table, snakemake.output[name])
