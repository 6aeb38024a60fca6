import numpy as np

from stagewise.files.storage import load, save
from stagewise.files.tsv import write_table
from stagewise.linear.model import with_model
from stagewise.pipeline.job import job, log_notes
from stagewise.steps import prepare
from stagewise.study import Study

with job() as snakemake:
    study = prepare(load(Study, snakemake.input.study), snakemake.params.options)
    log_notes(study.notes)
    if snakemake.params.trends:
        study = with_model(study, snakemake.params.trends)
    save(study, snakemake.output.study)
    nothing = {"feature": np.empty(0), "reason": np.empty(0)}
    write_table(study.removed or nothing, snakemake.output.removed)
