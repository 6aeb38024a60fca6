from stagewise.figures.gallery import sample_figures
from stagewise.figures.style import save_figures
from stagewise.files.storage import load
from stagewise.pipeline.job import job
from stagewise.pipeline.questions import asked_study
from stagewise.quality.samples import Quality

with job() as snakemake:
    study, quality = asked_study(snakemake), load(Quality, snakemake.input.quality)
    save_figures(sample_figures(study.design, snakemake.config), snakemake.output, study, quality)
