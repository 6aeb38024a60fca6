from stagewise.ingest.opening import files_read
from stagewise.ingest.text import container
from stagewise.pipeline.parts import analyses

FILES_READ = files_read(config["input"])
STUDY_FILES = list(FILES_READ.values())

# A folder's files are read one at a time, and the cells of an h5ad file a block at a time.
PIECEMEAL = "input.matrix" not in FILES_READ or (
    config["design"]["pseudobulk"] and container(config["input"]["matrix"]) == "h5ad"
)


# One job reads the files for all values of `design.by`. Each model of a file of contrasts has its
# own, so that a new model outdates no other.
for model, readers in analyses(PLAN, OUT).items():
    plans = {title: plan for title, (plan, _) in readers.items()}
    matched = [layout.result("matched_samples.tsv") for _, layout in readers.values()]
    TARGETS += matched

    rule:
        name:
            f"ingest_{model}" if model else "ingest"
        input:
            user_files(*STUDY_FILES),
            history=FOLDER.history,
        output:
            studies=[layout.stored("study/read") for _, layout in readers.values()],
            matched=matched,
        log:
            OUT.log(f"ingest_{model}" if model else "ingest"),
        conda:
            ENVIRONMENT
        threads: 2
        resources:
            mem_mb=memory(2 if PIECEMEAL else 40, base=1000),
            runtime=minutes(0.1),
        params:
            files=literal(config["input"] | {"gene_sets": None}),
            design=untracked(config["design"]),
            parts=untracked({title: plan.config["design"] for title, plan in plans.items()}),
            bases=literal({title: plan.basis for title, plan in plans.items()}),
            fingerprints=fingerprints(*STUDY_FILES),
            versions=versions("numpy", "pyarrow", "openpyxl", "h5py"),
        script:
            "../scripts/ingest.py"
