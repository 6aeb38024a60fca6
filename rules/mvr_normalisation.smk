# Mean-variance regularisation, from PREPARED to STUDY: each group is clustered, then all merged.

from stagewise.figures.catalogue import FORMATS
from stagewise.methods import mvr


include: "mvr_clusters.smk"


MVR_TABLES = {name: OUT.result(f"mvr_normalisation/{name}.tsv") for name in ("matrix", *mvr.TABLES)}
MVR_FIGURES = [
    OUT.result(f"mvr_normalisation/figures/{figure.name}.{suffix}")
    for figure in mvr.FIGURES
    for suffix in FORMATS
]
TARGETS += [*MVR_TABLES.values(), *(MVR_FIGURES if config["report"]["enabled"] else [])]


rule check_normalisable:
    """Refuse values that cannot be normalised, once and before any clustering."""
    input:
        study=PREPARED,
    output:
        checked=MVR_CHECKED,
    log:
        OUT.log("mvr_normalisation/check"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(3),
        runtime=minutes(),
    params:
        options={"by_group": config["mvr_normalisation"]["by_group"]},
        versions=versions("numpy"),
    script:
        "../scripts/mvr_check.py"


rule mvr_merge:
    """Merge the groups' clusters, and standardise each feature by its merged cluster."""
    input:
        study=PREPARED,
        clusters=MVR_CLUSTERS["mvr_normalisation"],
        checked=MVR_CHECKED,
    output:
        **MVR_TABLES,
        study=STUDY,
        regularisation=OUT.stored("mvr_normalisation/regularisation"),
    log:
        OUT.log("mvr_normalisation/merge"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(8),
        runtime=minutes(0.05),
    params:
        options={"by_group": config["mvr_normalisation"]["by_group"]},
        trends=untracked(trends_of(config)),
        versions=versions("numpy", "scipy"),
    script:
        "../scripts/mvr_merge.py"


rule mvr_normalisation_figures:
    input:
        regularisation=OUT.stored("mvr_normalisation/regularisation"),
    output:
        MVR_FIGURES,
    log:
        OUT.log("figures/mvr_normalisation"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(5, base=1000),
        runtime=minutes(),
    params:
        look=literal(config["figures"]),
        versions=versions("numpy", "scipy", "matplotlib"),
    script:
        "../scripts/mvr_figures.py"
