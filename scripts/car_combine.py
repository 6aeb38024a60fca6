from stagewise.files.storage import load, save
from stagewise.methods.car import Neighbours, Run
from stagewise.methods.car.sampled_fit import combine_step
from stagewise.methods.scott_berger.inclusion import ZScores
from stagewise.pipeline.job import job, log_notes

with job() as snakemake:
    each = [load(Neighbours, path) for path in snakemake.input.neighbours]
    chains = snakemake.params.options["chains"]

    def runs(contrast: int, index: int) -> list[Run]:
        first = (contrast * len(each) + index) * chains
        return [load(Run, path) for path in snakemake.input.runs[first : first + chains]]

    fit = combine_step(load(ZScores, snakemake.input.scores), each, runs, snakemake.params.options)
    log_notes(fit.notes)
    save(fit, snakemake.output.fit)
