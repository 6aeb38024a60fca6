from stagewise.figures.style import save_figures
from stagewise.files.storage import load
from stagewise.methods.mvr import FIGURES
from stagewise.methods.mvr.clusters import Regularisation
from stagewise.pipeline.job import job

with job() as snakemake:
    regularisation = load(Regularisation, snakemake.input.regularisation)
    save_figures(FIGURES, snakemake.output, regularisation, look=snakemake.params.look)
