from stagewise.files.storage import load, save
from stagewise.methods.interaction.steps import arrange, permutation_step
from stagewise.pipeline.job import job
from stagewise.study import Study

with job() as snakemake:
    options, wildcards = snakemake.params.options, snakemake.wildcards
    arranged = arrange(load(Study, snakemake.input.study), options)
    batch = range(int(wildcards.first) - 1, int(wildcards.last))
    save(permutation_step(arranged, options, snakemake.params.seed, batch), snakemake.output.tally)
