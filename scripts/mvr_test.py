from stagewise.files.storage import load, save
from stagewise.methods.mvr import fit_from_clusters
from stagewise.methods.mvr.clusters import GroupClusters
from stagewise.pipeline.job import job, log_notes
from stagewise.study import Study

with job() as snakemake:
    params = snakemake.params
    study = load(Study, snakemake.input.study)
    clusters = [load(GroupClusters, path) for path in snakemake.input.clusters]
    fit = fit_from_clusters(study, clusters, params.options, params.seed, snakemake.threads)
    log_notes(fit.notes)
    save(fit, snakemake.output.fit)
