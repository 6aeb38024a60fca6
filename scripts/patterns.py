import numpy as np

from stagewise.files.storage import load, save
from stagewise.files.tsv import write_table
from stagewise.fit.result import Fit
from stagewise.ingest.lists import read_names
from stagewise.methods import get_method
from stagewise.patterns.course_step import find_courses
from stagewise.patterns.mapping import pattern_step
from stagewise.pipeline.job import job, job_study
from stagewise.threshold.rule import rule_for

with job() as snakemake:
    method, fit = get_method(snakemake.wildcards.method), load(Fit, snakemake.input.fit)
    study, params = job_study(snakemake), snakemake.params
    calls = np.column_stack([load(np.ndarray, p, part="call") for p in snakemake.input.decisions])
    exclude = read_names(params.exclude) if params.exclude else []
    rule = rule_for(params.threshold, method.threshold)

    courses = find_courses(method, study, fit, params.options, rule, params.ordered)
    found = pattern_step(method, fit, calls, study.features, study.design, exclude, courses)
    save(found.patterns, snakemake.output.patterns)
    write_table(found.table, snakemake.output.table)
    write_table(found.summary, snakemake.output.summary)
