from stagewise.files.storage import save
from stagewise.methods import get_method
from stagewise.pipeline.job import job, job_study, log_notes

with job() as snakemake:
    method = get_method(snakemake.wildcards.method)
    study = job_study(snakemake)
    fit = method.fit(study, snakemake.params.options, snakemake.params.seed, snakemake.threads)
    log_notes(fit.notes)
    save(fit, snakemake.output.fit)
