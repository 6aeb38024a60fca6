from stagewise.files.storage import save
from stagewise.methods.inclusion import usable_scores
from stagewise.pipeline.job import job
from stagewise.pipeline.questions import asked_study

with job() as snakemake:
    study = asked_study(snakemake)
    save(usable_scores(study, "car", snakemake.params.trend), snakemake.output.scores)
