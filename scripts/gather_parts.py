from stagewise.files.storage import save
from stagewise.files.tsv import write_table
from stagewise.patterns.agreement import shared_changes
from stagewise.pipeline.job import job
from stagewise.pipeline.provenance import analyses_table, parts_record, stored_calls, write_record

with job() as snakemake:
    params, output = snakemake.params, snakemake.output
    record = parts_record(params.config, params.parts, params.files, params.notes)
    shared = {}
    if output.get("shared"):
        done = [part for part in params.parts if not part["problems"]]
        shared = shared_changes(
            [calls for p in done for calls in stored_calls(p["value"], params.files[p["folder"]])]
        )
        write_table(shared, output.shared)
    save(shared, output.stored)
    write_table(analyses_table(record), output.analyses)
    write_record(record, output.record)
