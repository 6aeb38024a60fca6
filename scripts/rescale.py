from stagewise.files.storage import load, save
from stagewise.methods.zcut.scores import Clustered, rescale
from stagewise.pipeline.job import job

with job() as snakemake:
    save(rescale(load(Clustered, snakemake.input.clustered)), snakemake.output.scores)
