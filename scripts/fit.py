from stagewise.files.storage import save
from stagewise.methods import method_of_run
from stagewise.pipeline.job import job, job_study, log_notes

with job() as snakemake:
    method = method_of_run(snakemake.wildcards.method)
    study = job_study(snakemake)
    fit = method.fit(study, snakemake.params.options, snakemake.params.seed, snakemake.threads)
    log_notes(fit.notes)
    save(fit, snakemake.output.fit)
