from stagewise.figures.catalogue import all_figures_of
from stagewise.figures.style import save_figures
from stagewise.figures.view import load_view
from stagewise.methods import method_of_run
from stagewise.pipeline.job import job, job_study

with job() as snakemake:
    method = method_of_run(snakemake.params.method).given(snakemake.params.options)
    study = job_study(snakemake)
    view = load_view(study, method, dict(snakemake.input.items()), snakemake.params.threshold)
    save_figures(all_figures_of(method), snakemake.output, view, look=snakemake.params.look)
