PATTERNED = [name for name, method in PLAN.methods.items() if method.per_contrast]

TARGETS += [
    OUT.result(f"{name}/{table}.tsv")
    for name in PATTERNED
    for table in ("patterns", "pattern_summary")
]
STORED_PATTERNS = [OUT.stored(f"patterns/{name}") for name in PATTERNED]
NOTED += STORED_PATTERNS


rule patterns:
    """Find each feature's course and its pattern of calls, and count the patterns."""
    input:
        user_files(config["patterns"]["exclude"]),
        decisions=lambda wildcards: DECISIONS[wildcards.method],
        fit=OUT.stored("fit/{method}"),
        study=STUDY,
    output:
        patterns=OUT.stored("patterns/{method}"),
        table=OUT.result("{method}/patterns.tsv"),
        summary=OUT.result("{method}/pattern_summary.tsv"),
    log:
        OUT.log("patterns/{method}"),
    wildcard_constraints:
        method=one_of(PATTERNED),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(6, base=1000),
        runtime=minutes(),
    params:
        hypotheses=literal(HYPOTHESES),
        exclude=literal(config["patterns"]["exclude"]),
        ordered=config["patterns"]["ordered"],
        options=lambda wildcards: config[wildcards.method],
        threshold=config["threshold"],
        fingerprints=fingerprints(config["patterns"]["exclude"]),
        versions=versions("numpy", "scipy"),
    script:
        "../scripts/patterns.py"
