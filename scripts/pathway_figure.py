from stagewise.figures.gallery import PATHWAYS
from stagewise.figures.style import save_figures
from stagewise.files.storage import load
from stagewise.pathways.digest import digest
from stagewise.pathways.enrichment import Enrichment
from stagewise.pipeline.job import job
from stagewise.pipeline.questions import asked_design

with job() as snakemake:
    table, fdr = load(Enrichment, snakemake.input.enrichment).table, snakemake.params.fdr
    levels = asked_design(snakemake).labels
    save_figures([PATHWAYS], snakemake.output, digest(table, levels, fdr), fdr)
