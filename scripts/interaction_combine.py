from stagewise.files.storage import load, save
from stagewise.methods.interaction.p_values import NullCounts
from stagewise.methods.interaction.steps import arrange, combine_step
from stagewise.pipeline.job import job, log_notes
from stagewise.study import Study

with job() as snakemake:
    options = snakemake.params.options
    arranged = arrange(load(Study, snakemake.input.study), options)
    fit = combine_step(
        arranged, options, [load(NullCounts, path) for path in snakemake.input.tallies]
    )
    log_notes(fit.notes)
    save(fit, snakemake.output.fit)
