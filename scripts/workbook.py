from stagewise.files.worksheets import write_workbook
from stagewise.pipeline.job import job, job_study
from stagewise.report.results import load_results
from stagewise.report.workbook import remarks, result_sheets

with job() as snakemake:
    run = load_results(dict(snakemake.input.items()), job_study(snakemake))
    most_rows = run.config["report"]["workbook_rows"]
    write_workbook(result_sheets(run), remarks(run), snakemake.output.workbook, most_rows)
