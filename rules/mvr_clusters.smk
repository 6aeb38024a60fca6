# The clustering of each group, which MVR normalisation and the method mvr both start from. The
# wildcard `block` is the part of the config that asks for it.

from stagewise.files.names import safe_names
from stagewise.methods.mvr.clusters import SEARCH_KEYS, grouping

MVR_STUDIES = {"mvr_normalisation": PREPARED, "mvr": STUDY}
MVR_CHECKED = checked("mvr") if STUDY == PREPARED else OUT.stored("mvr_normalisation/checked")
MVR_CLUSTERS, MVR_GROUPS, MVR_CURVES = {}, {}, {}
for block in MVR_STUDIES:
    names, groups = grouping(PLAN.design, config[block])
    MVR_GROUPS[block] = list(safe_names(names).values())
    MVR_CLUSTERS[block] = [OUT.stored(f"{block}/groups/{name}") for name in MVR_GROUPS[block]]
    # Whatever shapes a curve is in its name, so all groups that need the same one share it.
    search = "{max_clusters}_{reference_draws}".format(**config[block])
    for index, name in enumerate(MVR_GROUPS[block]):
        size = list(groups).count(index)
        MVR_CURVES[block, name] = OUT.stored(f"mvr_reference/{size}_{search}")


rule mvr_reference:
    """The within-cluster sums of squares of standard normal matrices of one shape."""
    input:
        study=PREPARED,
        checked=MVR_CHECKED,
    output:
        reference=OUT.stored("mvr_reference/{samples}_{most}_{draws}"),
    log:
        OUT.log("mvr_reference/{samples}_{most}_{draws}"),
    wildcard_constraints:
        samples=r"\d+",
        most=r"\d+",
        draws=r"\d+|auto",
    conda:
        ENVIRONMENT
    threads: 4
    resources:
        mem_mb=memory(20),
        runtime=minutes(0.5, base=10),
    params:
        versions=versions("numpy", "numba"),
    script:
        "../scripts/mvr_reference.py"


rule mvr_cluster:
    """Cluster one group's features by mean and SD, choosing the number by similarity."""
    input:
        study=lambda wildcards: MVR_STUDIES[wildcards.block],
        reference=lambda wildcards: MVR_CURVES[wildcards.block, wildcards.level],
    output:
        clusters=OUT.stored("{block}/groups/{level}"),
    log:
        OUT.log("mvr_cluster/{block}/{level}"),
    wildcard_constraints:
        block=one_of(MVR_STUDIES),
        level="[^/]+",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(10),
        runtime=minutes(0.2, base=10),
    params:
        position=lambda wildcards: MVR_GROUPS[wildcards.block].index(wildcards.level),
        options=lambda wildcards: {
            key: value
            for key, value in config[wildcards.block].items()
            if key in (*SEARCH_KEYS, "by_group")
        },
        seed=config["seed"],
        versions=versions("numpy", "numba"),
    script:
        "../scripts/mvr_cluster.py"
