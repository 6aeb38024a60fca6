from stagewise.files.storage import load, save
from stagewise.methods.mvr.normalise import cluster_level
from stagewise.methods.mvr.similarity import Reference
from stagewise.pipeline.job import job
from stagewise.study import Study

with job() as snakemake:
    params = snakemake.params
    study = load(Study, snakemake.input.study)
    reference = load(Reference, snakemake.input.reference)
    clusters = cluster_level(study, params.position, reference, params.options, params.seed)
    save(clusters, snakemake.output.clusters)
