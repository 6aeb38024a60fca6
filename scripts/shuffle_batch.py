from functools import partial

from stagewise.files.storage import save
from stagewise.methods import method_of_run
from stagewise.pipeline.job import job, job_study
from stagewise.shuffle.labels import draw_shuffles
from stagewise.shuffle.refit import count_calls
from stagewise.threshold.rule import rule_for

with job() as snakemake:
    params, threads = snakemake.params, snakemake.threads
    method, study = method_of_run(snakemake.wildcards.method), job_study(snakemake)
    shuffles = draw_shuffles(study.design, params.shuffles, params.seed)[slice(*params.batch)]
    rule, fdrs = rule_for(params.counting["threshold"], method.threshold), params.counting["fdrs"]
    normalise = None
    if params.normalisation:
        from stagewise.methods.mvr.normalise import normalise_study

        normalise = partial(
            normalise_study, options=params.normalisation, seed=params.seed, threads=threads
        )
    calls = count_calls(
        study, shuffles, method, params.options, rule, fdrs, params.seed, threads, normalise
    )
    save(calls, snakemake.output.calls)
