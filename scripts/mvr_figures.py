from pathlib import Path

from stagewise.figures.style import draw, save_figure
from stagewise.files.storage import load
from stagewise.methods.mvr import FIGURES
from stagewise.methods.mvr.clusters import Regularisation
from stagewise.pipeline.job import job

with job() as snakemake:
    regularisation = load(Regularisation, snakemake.input.regularisation)
    for info in FIGURES:
        paths = [path for path in snakemake.output if Path(path).stem == info.name]
        save_figure(draw(info, regularisation), paths)
