from stagewise.figures.catalogue import PATHWAYS
from stagewise.figures.style import save_figures
from stagewise.files.storage import load
from stagewise.pathways.enrichment import Enrichment, digest
from stagewise.pipeline.job import job, job_design

with job() as snakemake:
    table, fdr = load(Enrichment, snakemake.input.enrichment).table, snakemake.params.fdr
    levels = job_design(snakemake).labels
    save_figures(
        [PATHWAYS], snakemake.output, digest(table, levels, fdr), fdr, look=snakemake.params.look
    )
