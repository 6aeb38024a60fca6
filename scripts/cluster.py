from stagewise.files.storage import save
from stagewise.methods.zcut_steps import cluster_step
from stagewise.pipeline.job import job
from stagewise.pipeline.questions import asked_study

with job() as snakemake:
    study = asked_study(snakemake)
    clustered = cluster_step(study, snakemake.params.options, snakemake.wildcards.method == "zcut")
    save(clustered, snakemake.output.clustered)
