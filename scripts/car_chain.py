from stagewise.files.storage import load, save
from stagewise.methods.car import Neighbours
from stagewise.methods.car.steps import chain_step
from stagewise.methods.scott_berger.inclusion import ZScores
from stagewise.pipeline.job import job

with job() as snakemake:
    run = chain_step(
        load(ZScores, snakemake.input.scores),
        snakemake.params.contrast,
        load(Neighbours, snakemake.input.neighbours),
        int(snakemake.wildcards.chain),
        snakemake.params.options,
        snakemake.params.seed,
        makes_calls=snakemake.wildcards.neighbourhood == "0",
    )
    save(run, snakemake.output.run)
