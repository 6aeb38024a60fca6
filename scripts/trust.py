from stagewise.figures.catalogue import NEXT_STUDY
from stagewise.figures.style import save_figures
from stagewise.figures.view import load_view
from stagewise.files.storage import save
from stagewise.files.tsv import write_table
from stagewise.methods import method_of_run
from stagewise.pipeline.job import job, job_study
from stagewise.trust.assess import POWER, assess

with job() as snakemake:
    params, study = snakemake.params, job_study(snakemake)
    method = method_of_run(params.method).given(params.options)
    view = load_view(study, method, dict(snakemake.input.items()), params.threshold)
    trust = assess(view, method, params.options, params.seed)
    save(trust, snakemake.output.stored)
    tables = trust.tables()
    for name, table in tables.items():
        write_table(table, snakemake.output[name])
    plan, figures = tables["next_study"], snakemake.output.figures
    save_figures([NEXT_STUDY], figures, plan, study.effect_unit, POWER, look=params.look)
