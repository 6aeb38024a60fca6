from stagewise.files.storage import load, save
from stagewise.methods.mvr.clusters import Search
from stagewise.methods.mvr.similarity import reference_curve
from stagewise.pipeline.job import job
from stagewise.study import Features

with job() as snakemake:
    shape = snakemake.wildcards
    features = len(load(Features, snakemake.input.study, part="features"))
    search = Search(
        max_clusters=int(shape.most),
        reference_draws="auto" if shape.draws == "auto" else int(shape.draws),
    )
    curve = reference_curve(features, int(shape.samples), search, snakemake.threads)
    save(curve, snakemake.output.reference)
