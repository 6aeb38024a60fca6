from stagewise.files.storage import save
from stagewise.pipeline.job import job, job_study, log_notes
from stagewise.steps import admit

with job() as snakemake:
    params, study = snakemake.params, job_study(snakemake)
    checked = admit(study, params.methods, params.gene_sets, params.exclude, params.allow_copies)
    log_notes(checked.notes)
    save(checked, snakemake.output.checked)
