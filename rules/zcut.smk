# The three steps of Ishwaran and Rao (2005), for both forms of Zcut.

ZCUT_FORMS = one_of(["zcut", "zcut_published"])


rule cluster:
    """P1: cluster the features by their pooled SD."""
    input:
        study=STUDY,
    output:
        clustered=OUT.stored("{method}/{bundle}/clustered"),
    log:
        OUT.log("cluster/{method}/{bundle}"),
    wildcard_constraints:
        method=ZCUT_FORMS,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(4),
        runtime=minutes(),
    params:
        options=options_of("clustering", "clusters", "percentiles", "trend"),
        hypotheses=bundle_hypotheses(),
        versions=versions("numpy", "scipy"),
    script:
        "../scripts/cluster.py"


rule rescale:
    """P2: centre on the baseline and rescale, to one score for each feature and level."""
    input:
        clustered=OUT.stored("{method}/{bundle}/clustered"),
    output:
        scores=OUT.stored("{method}/{bundle}/scores"),
    log:
        OUT.log("rescale/{method}/{bundle}"),
    wildcard_constraints:
        method=ZCUT_FORMS,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(5),
        runtime=minutes(),
    params:
        versions=versions("numpy", "scipy"),
    script:
        "../scripts/rescale.py"


rule spike_slab:
    """P3: fit the rescaled spike-and-slab model."""
    input:
        scores=OUT.stored("{method}/{bundle}/scores"),
        checked=checked("{method}"),
    output:
        fit=fitted("{method}", "{bundle}"),
    log:
        OUT.log("fit/{method}/{bundle}"),
    wildcard_constraints:
        method=ZCUT_FORMS,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(8),
        runtime=minutes(1, base=10),
    params:
        options=options_of("engine", "shared_weight", "sweeps", "burn_in", "prior"),
        seed=lambda wildcards: (
            config["seed"] if config[wildcards.method]["engine"] == "gibbs" else 0
        ),
        versions=versions("numpy"),
    script:
        "../scripts/spike_slab.py"
