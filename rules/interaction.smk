# The interaction test: permutations in batches, whose counts add up to the fit.

from stagewise.methods.interaction import permutation_batches

INTERACTION_BATCHES = [
    OUT.stored(f"interaction/permutations/{batch.start + 1}-{batch.stop}")
    for batch in permutation_batches(
        config["interaction"]["permutations"], config["interaction"]["batch_size"]
    )
]


rule interaction_permutations:
    """Count how often a batch of permutations reaches each observed statistic."""
    input:
        study=STUDY,
        checked=CHECKED,
    output:
        tally=OUT.stored("interaction/permutations/{first}-{last}"),
    log:
        OUT.log("interaction/permutations/{first}-{last}"),
    wildcard_constraints:
        first=r"\d+",
        last=r"\d+",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(12, base=1000),
        runtime=minutes(0.001 * config["interaction"]["batch_size"], base=10),
    params:
        options=literal(
            {
                key: value
                for key, value in config["interaction"].items()
                if key not in ("statistic", "permutations", "batch_size")
            }
        ),
        seed=config["seed"],
        versions=versions("numpy", "scipy", "numba"),
    script:
        "../scripts/interaction_permutations.py"


rule interaction_combine:
    """Add up the batches, and make the p-values and tables."""
    input:
        study=STUDY,
        tallies=INTERACTION_BATCHES,
    output:
        fit=fitted("interaction"),
    log:
        OUT.log(f"fit/interaction/{TOGETHER}"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(12, base=1000),
        runtime=minutes(),
    params:
        options=literal(config["interaction"]),
        versions=versions("numpy", "scipy", "numba"),
    script:
        "../scripts/interaction_combine.py"
