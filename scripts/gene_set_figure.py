from stagewise.figures.catalogue import GENE_SET_SCORES
from stagewise.figures.style import save_figures
from stagewise.files.storage import load
from stagewise.pathways.ranking import GeneSetTests
from stagewise.pipeline.job import job, job_study

with job() as snakemake:
    tests = load(GeneSetTests, snakemake.input.tests)
    save_figures(
        [GENE_SET_SCORES], snakemake.output, job_study(snakemake), tests, look=snakemake.params.look
    )
