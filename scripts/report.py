from pathlib import Path

from stagewise.files.atomic import write_text
from stagewise.pipeline.job import job, job_study
from stagewise.report.page import render_page
from stagewise.report.results import load_results

with job() as snakemake:
    run = load_results(dict(snakemake.input.items()), job_study(snakemake))
    page, figures, threads = Path(snakemake.output.page), snakemake.input.figures, snakemake.threads
    write_text(
        render_page(run, page.parent, figures=figures, threads=threads, part=snakemake.params.part),
        page,
    )
