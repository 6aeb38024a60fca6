from stagewise.pipeline.plan import recorded_files

RECORDED_FILES = recorded_files(config)
TARGETS += [OUT.result("run.json")]


rule provenance:
    """Record the settings, inputs, versions, counts and notes of the run."""
    input:
        study=STUDY,
        decisions=[path for name in PLAN.methods for path in DECISIONS[name]],
        patterns=STORED_PATTERNS,
        noted=NOTED,
        checksums=CHECKSUMS,
    output:
        record=OUT.result("run.json"),
    log:
        OUT.log("provenance"),
    priority: 2
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(0.5),
        runtime=minutes(),
    params:
        hypotheses=literal(HYPOTHESES),
        config=literal(config),
        files=literal({} if CHECKSUMS else RECORDED_FILES),
        fingerprints=fingerprints(*RECORDED_FILES.values()),
        versions=versions("snakemake", "numpy", "scipy", "pandas", "pyarrow", "numba", "matplotlib"),
    script:
        "../scripts/provenance.py"
