from pathlib import Path

from stagewise.pipeline.job import job, job_study
from stagewise.report.matrices import write_values

with job() as snakemake:
    write_values(job_study(snakemake), Path(snakemake.output[0]).parent)
