from stagewise import steps
from stagewise.files.storage import load, save
from stagewise.files.tsv import write_table
from stagewise.fit.result import Fit
from stagewise.methods import method_of_run
from stagewise.pipeline.job import job, job_study, log_notes
from stagewise.threshold.decide import contrast_table

with job() as snakemake:
    fit, contrast = load(Fit, snakemake.input.fit), snakemake.params.contrast
    method = method_of_run(snakemake.wildcards.method)
    decision = steps.test(fit, contrast, method, snakemake.params.options)
    study = job_study(snakemake)
    decision = steps.estimate(decision, study, method, fit, contrast, snakemake.params.trend)
    log_notes(decision.notes)
    save(decision, snakemake.output.decision)
    write_table(contrast_table(study.features, fit, contrast, decision), snakemake.output.table)
