import numpy as np

from stagewise.figures.catalogue import AGREEMENT
from stagewise.figures.style import save_figures
from stagewise.files.storage import load
from stagewise.files.tsv import write_table
from stagewise.methods import method_of_run
from stagewise.patterns.agreement import agreement_table
from stagewise.pipeline.job import job, job_design

with job() as snakemake:
    levels = job_design(snakemake).labels
    calls = {
        name: np.column_stack([load(np.ndarray, p, part="call") for p in snakemake.input[name]])
        for name in snakemake.params.methods
    }
    write_table(agreement_table(calls, levels), snakemake.output.table)
    by_title = {method_of_run(name).title: matrix for name, matrix in calls.items()}
    save_figures([AGREEMENT], snakemake.output.figures, by_title, look=snakemake.params.look)
