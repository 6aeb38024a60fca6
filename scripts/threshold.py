from stagewise.files.storage import load, save
from stagewise.files.tsv import write_table
from stagewise.fit.result import Fit
from stagewise.methods import get_method
from stagewise.pipeline.job import job, log_notes
from stagewise.study import Features
from stagewise.threshold.decide import contrast_table, decide
from stagewise.threshold.rule import rule_for

with job() as snakemake:
    fit, contrast = load(Fit, snakemake.input.fit), snakemake.params.contrast
    method = get_method(snakemake.wildcards.method)
    rule = rule_for(snakemake.params.options, method.threshold)
    decision = decide(fit, contrast, rule, method.name)
    log_notes(decision.notes)
    save(decision, snakemake.output.decision)
    features = load(Features, snakemake.input.study, part="features")
    write_table(contrast_table(features, fit, contrast, decision), snakemake.output.table)
