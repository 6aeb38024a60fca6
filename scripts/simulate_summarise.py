import json

from stagewise.files.atomic import write_text
from stagewise.files.storage import load, save
from stagewise.files.tsv import write_table
from stagewise.pipeline.declare import versions_here
from stagewise.pipeline.job import job
from stagewise.simulate.studies import get_study
from stagewise.simulate.summary import as_table, gather_scores

with job() as snakemake:
    record = snakemake.params.record
    record["versions"] = versions_here(record["versions"])
    study, plans = get_study(record["config"]["simulate"]["study"]), record["scenarios"]
    counts = {name: plan["replicates"] for name, plan in plans.items()}
    scores = gather_scores([load(dict, path) for path in snakemake.input], counts)
    summaries = study.summarise(scores, {name: plan["settings"] for name, plan in plans.items()})

    # Each setting that was swept gets a column.
    for key in next(iter(plans.values()))["swept"]:
        values = {name: str(plan["swept"][key]) for name, plan in plans.items()}
        summaries = {
            n: t.assign(**{f"swept_{key}": t["scenario"].map(values)}) for n, t in summaries.items()
        }
    tables = {name: as_table(summaries[name]) for name in study.tables}
    for name, table in tables.items():
        write_table(table, snakemake.output[name])
    save(tables, snakemake.output.stored_tables)
    write_table(as_table(scores), snakemake.output.every_score)
    write_text(json.dumps(record, indent=2) + "\n", snakemake.output.record)
