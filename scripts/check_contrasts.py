from stagewise.files.storage import save
from stagewise.messages import Note
from stagewise.methods import method_of_run
from stagewise.pipeline.job import job, job_study, log_notes
from stagewise.steps import Checked, doubts

with job() as snakemake:
    notes = tuple(Note(**remark) for remark in snakemake.params.remarks)
    notes += doubts(job_study(snakemake), map(method_of_run, snakemake.params.methods))
    log_notes(notes)
    save(Checked(notes), snakemake.output.doubts)
