DECISIONS = {
    name: [OUT.stored(f"calls/{name}/{test}") for test in PLAN.tests(name)] for name in PLAN.methods
}

TARGETS += [OUT.result(f"{name}/{test}.tsv") for name in PLAN.methods for test in PLAN.tests(name)]

# Each test's bundle, and its column there.
PLACES = {
    (name, test): (key, column)
    for name in PLAN.methods
    for key, bundle in BUNDLES[name].items()
    for column, test in enumerate(bundle.tests)
}


rule threshold:
    """Turn one contrast of a fit into q-values, calls, shrunken effects and its table."""
    input:
        fit=lambda wildcards: fitted(wildcards.method, PLACES[wildcards.method, wildcards.test][0]),
        study=STUDY,
    output:
        decision=OUT.stored("calls/{method}/{test}"),
        table=OUT.result("{method}/{test}.tsv"),
    log:
        OUT.log("threshold/{method}/{test}"),
    wildcard_constraints:
        method=one_of(PLAN.methods),
        test=one_of([*PLAN.contrasts, "results"]),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(3),
        runtime=minutes(),
    params:
        contrast=lambda wildcards: PLACES[wildcards.method, wildcards.test][1],
        hypotheses=lambda wildcards: BUNDLES[wildcards.method][
            PLACES[wildcards.method, wildcards.test][0]
        ].questions,
        options=config["threshold"],
        trend=lambda wildcards: config[wildcards.method].get("trend", False),
        versions=versions("numpy", "scipy"),
    script:
        "../scripts/threshold.py"
