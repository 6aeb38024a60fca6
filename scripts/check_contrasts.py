from stagewise.files.storage import save
from stagewise.messages import Note
from stagewise.methods import get_method
from stagewise.pipeline.checks import Checked, doubts
from stagewise.pipeline.job import job, job_study, log_notes

with job() as snakemake:
    notes = tuple(Note(**remark) for remark in snakemake.params.remarks)
    notes += doubts(job_study(snakemake), map(get_method, snakemake.params.methods))
    log_notes(notes)
    save(Checked(notes), snakemake.output.doubts)
