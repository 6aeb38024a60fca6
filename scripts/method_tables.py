from stagewise.files.storage import load, save
from stagewise.files.tsv import write_table
from stagewise.fit.result import Fit, joined
from stagewise.pipeline.job import job

with job() as snakemake:
    params, fits = snakemake.params, [load(Fit, path) for path in snakemake.input.fits]
    fit = joined(fits, params.fitted_as, params.labels)
    save(fit, snakemake.output.fit)
    for name in params.tables:
        write_table(fit.tables[name], snakemake.output[name])
