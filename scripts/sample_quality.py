from stagewise.files.storage import save
from stagewise.files.tsv import write_table
from stagewise.pipeline.job import job, job_study, log_notes
from stagewise.quality.samples import assess_samples, check_samples, quality_table

with job() as snakemake:
    study = job_study(snakemake)
    quality = assess_samples(study) if snakemake.output.shares else check_samples(study)
    log_notes(quality.notes)
    save(quality, snakemake.output.quality)
    write_table(quality_table(study, quality), snakemake.output.table)
    for path in snakemake.output.shares:
        write_table({"feature": study.features.ids, **quality.variance_shares}, path)
