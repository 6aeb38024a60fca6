from stagewise.files.atomic import write_text
from stagewise.files.storage import load
from stagewise.fit.result import Fit
from stagewise.ingest.features import one_name_each
from stagewise.ingest.lists import excluded_names
from stagewise.pathways.genes import ranked_list
from stagewise.patterns.mapping import excluded_features
from stagewise.pipeline.job import job
from stagewise.study import Features

with job() as snakemake:
    fit, exclude = load(Fit, snakemake.input.fit), snakemake.params.exclude
    features = load(Features, snakemake.input.study, part="features")
    excluded, _ = excluded_features(features, excluded_names(exclude))
    genes = one_name_each(features.symbols)
    for k, path in zip(snakemake.params.columns, snakemake.output, strict=True):
        write_text(ranked_list(genes, fit.effect[:, k], fit.statistic[:, k], excluded), path)
