# MVR normalisation, when it is on, has included these rules already.
if STUDY == PREPARED:

    include: "mvr_clusters.smk"


rule mvr_test:
    """t-MVR for each contrast, with p-values from resamples that are clustered afresh."""
    input:
        study=STUDY,
        clusters=MVR_CLUSTERS["mvr"],
        checked=CHECKED,
    output:
        fit=fitted("mvr"),
    log:
        OUT.log(f"fit/mvr/{TOGETHER}"),
    conda:
        ENVIRONMENT
    threads: PLAN.methods["mvr"].threads
    resources:
        mem_mb=memory(30, base=1000),
        runtime=minutes(1, base=10),
    params:
        options=config["mvr"],
        seed=config["seed"],
        versions=versions(*PLAN.methods["mvr"].libraries),
    script:
        "../scripts/mvr_test.py"
