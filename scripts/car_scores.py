from stagewise.files.storage import save
from stagewise.methods.scott_berger.inclusion import usable_scores
from stagewise.pipeline.job import job, job_study

with job() as snakemake:
    study = job_study(snakemake)
    save(usable_scores(study, "car", snakemake.params.trend), snakemake.output.scores)
