from pathlib import Path

from stagewise.files.storage import load
from stagewise.pipeline.declare import versions_here
from stagewise.pipeline.job import job, job_design
from stagewise.pipeline.provenance import run_record, write_record
from stagewise.study import Features
from stagewise.threshold.decide import Decision

with job() as snakemake:
    params = snakemake.params
    decisions: dict[str, dict[str, Decision]] = {}
    for path in map(Path, snakemake.input.decisions):
        decisions.setdefault(path.parent.name, {})[path.stem] = load(Decision, path)
    notes = [note for path in snakemake.input.noted for note in load(tuple, path, part="notes")]
    design = job_design(snakemake)
    used = versions_here(params.versions)
    courses = {Path(p).stem: load(object, p, part="courses") for p in snakemake.input.patterns}
    features = load(Features, snakemake.input.study, part="features")
    record = run_record(
        params.config, params.files, used, design, decisions, notes, courses, features
    )
    if snakemake.input.checksums:
        record["inputs"] = load(dict, snakemake.input.checksums)
    write_record(record, snakemake.output.record)
