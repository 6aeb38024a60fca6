from stagewise.files.storage import load, save
from stagewise.methods.mvr.normalise import check_normalisable
from stagewise.pipeline.job import job
from stagewise.study import Study

with job() as snakemake:
    check_normalisable(load(Study, snakemake.input.study), snakemake.params.options)
    save(True, snakemake.output.checked)
