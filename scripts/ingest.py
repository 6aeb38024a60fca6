import pyarrow

from stagewise import steps
from stagewise.files.storage import save
from stagewise.files.tsv import write_table
from stagewise.ingest.reading import matched_samples
from stagewise.ingest.source import Source
from stagewise.pipeline.job import job, log_notes
from stagewise.pipeline.parts import naming

with job() as snakemake:
    params, output = snakemake.params, snakemake.output
    pyarrow.set_cpu_count(snakemake.threads)
    source = Source(params.files, params.design, params.parts.values())
    for at, (title, design) in enumerate(params.parts.items()):
        with naming(title):
            study = steps.read(source, design)
        log_notes(study.notes)
        save(study, output.studies[at])
        write_table(matched_samples(study), output.matched[at])
