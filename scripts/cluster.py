from stagewise.files.storage import save
from stagewise.methods.zcut.steps import cluster_step
from stagewise.pipeline.job import job, job_study

with job() as snakemake:
    study = job_study(snakemake)
    clustered = cluster_step(study, snakemake.params.options, snakemake.wildcards.method == "zcut")
    save(clustered, snakemake.output.clustered)
