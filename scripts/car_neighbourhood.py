from stagewise.files.storage import load, save
from stagewise.methods.car import NeighbourSource
from stagewise.methods.car.steps import neighbourhood_step
from stagewise.pipeline.job import job, log_notes
from stagewise.study import Features

with job() as snakemake:
    features = load(Features, snakemake.input.study, part="features")
    source = NeighbourSource(**snakemake.params.source)
    neighbours = neighbourhood_step(features, source, snakemake.params.options)
    log_notes(neighbours.notes)
    save(neighbours, snakemake.output.neighbours)
