from stagewise.files.storage import load, save
from stagewise.methods.zcut.scores import RescaledScores
from stagewise.methods.zcut.steps import spike_slab_step
from stagewise.pipeline.job import job, log_notes

with job() as snakemake:
    scores = load(RescaledScores, snakemake.input.scores)
    fit = spike_slab_step(scores, snakemake.params.options, snakemake.params.seed)
    log_notes(fit.notes)
    save(fit, snakemake.output.fit)
