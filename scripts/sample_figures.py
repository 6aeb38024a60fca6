from stagewise.figures.catalogue import sample_figures
from stagewise.figures.style import save_figures
from stagewise.files.storage import load
from stagewise.pipeline.job import job, job_study
from stagewise.quality.samples import Quality

with job() as snakemake:
    study, quality = job_study(snakemake), load(Quality, snakemake.input.quality)
    save_figures(
        sample_figures(study.design, snakemake.config),
        snakemake.output,
        study,
        quality,
        look=snakemake.params.look,
    )
