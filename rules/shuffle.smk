# Each method again on shuffled labels: batches of refits, then one verdict.

from stagewise.shuffle.plan import counting_settings, plan_shuffles

SHUFFLE = plan_shuffles(config, PLAN.design, PLAN.methods)
SHUFFLED_CALLS = {
    name: [
        OUT.stored(f"shuffle/{name}/{bundle}/{batch}")
        for bundle in BUNDLES[name]
        for batch in range(len(SHUFFLE.batches))
    ]
    for name in SHUFFLE.checked
}

TARGETS += [OUT.result("shuffle_check.tsv")]
NOTED += [OUT.stored("shuffle/verdicts")]


rule shuffle_batch:
    """Count a method's calls on some shuffles."""
    input:
        study=PREPARED if SHUFFLE.renormalise else STUDY,
        checked=checked("{method}"),
    output:
        calls=OUT.stored("shuffle/{method}/{bundle}/{batch}"),
    log:
        OUT.log("shuffle/{method}/{bundle}/{batch}"),
    wildcard_constraints:
        method=one_of(SHUFFLE.checked),
        batch=r"\d+",
    priority: 2
    conda:
        ENVIRONMENT
    threads: lambda wildcards: PLAN.methods[wildcards.method].threads
    resources:
        mem_mb=memory(10, base=1000),
        runtime=minutes(0.5 * config["shuffle"]["batch_size"], 10 + config["shuffle"]["batch_size"]),
    params:
        batch=lambda wildcards: SHUFFLE.batches[int(wildcards.batch)],
        hypotheses=bundle_hypotheses(),
        shuffles=config["shuffle"]["shuffles"],
        options=lambda wildcards: config[wildcards.method],
        counting=counting_settings(config["threshold"]),
        normalisation=SHUFFLE.renormalise and config["mvr_normalisation"],
        seed=config["seed"],
        fingerprints=lambda wildcards: fingerprints(
            *input_files({wildcards.method: config[wildcards.method]}).values()
        ),
        versions=lambda wildcards: versions(*PLAN.methods[wildcards.method].libraries),
    script:
        "../scripts/shuffle_batch.py"


rule shuffle_check:
    """Set the calls on shuffled labels beside the real ones, and flag a method that makes many."""
    input:
        **{f"{name}_real": DECISIONS[name] for name in SHUFFLE.checked},
        **{f"{name}_shuffled": SHUFFLED_CALLS[name] for name in SHUFFLE.checked},
    output:
        verdicts=OUT.stored("shuffle/verdicts"),
        table=OUT.result("shuffle_check.tsv"),
    log:
        OUT.log("shuffle_check"),
    priority: 2
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(1),
        runtime=minutes(),
    params:
        methods=list(PLAN.methods),
        contrasts=literal([hypothesis.name for hypothesis in PLAN.design.hypotheses]),
        batches=len(SHUFFLE.batches),
        shuffled="data" if PLAN.design.formula else "labels",
        caveats=literal(SHUFFLE.caveats),
        skipped=literal(SHUFFLE.skipped),
        fdr=config["threshold"]["fdr"],
        max_share=config["shuffle"]["max_share"],
        shuffles=config["shuffle"]["shuffles"],
        versions=versions("numpy"),
    script:
        "../scripts/shuffle_check.py"
