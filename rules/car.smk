# The CAR model: a job for each chain of each contrast and neighbourhood, and one to combine them.

from dataclasses import asdict

from stagewise.methods import car

CAR_SOURCES = {str(index): source for index, source in enumerate(car.sources(config["car"]))}
CAR_NEIGHBOURS = OUT.stored("car/neighbourhoods/{neighbourhood}")
CAR_CHAIN = OUT.stored("car/{bundle}/{contrast}/{neighbourhood}_{chain}")


rule car_scores:
    """Turn each contrast into z-scores."""
    input:
        study=STUDY,
        checked=CHECKED,
    output:
        scores=OUT.stored("car/{bundle}/scores"),
    log:
        OUT.log("car/{bundle}/scores"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(4),
        runtime=minutes(),
    params:
        hypotheses=bundle_hypotheses("car"),
        trend=config["car"]["trend"],
        versions=versions("numpy", "scipy"),
    script:
        "../scripts/car_scores.py"


rule car_neighbourhood:
    """Find each feature's neighbours, and tabulate the prior's determinant."""
    input:
        study=STUDY,
        checked=CHECKED,
        files=lambda wildcards: user_files(CAR_SOURCES[wildcards.neighbourhood].path),
    output:
        neighbours=CAR_NEIGHBOURS,
    log:
        OUT.log("car/neighbourhoods/{neighbourhood}"),
    wildcard_constraints:
        neighbourhood=one_of(CAR_SOURCES),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(10, base=2000),
        runtime=minutes(0.2, base=10),
    params:
        source=lambda wildcards: asdict(CAR_SOURCES[wildcards.neighbourhood]),
        options=literal({key: config["car"][key] for key in car.GRAPH_KEYS}),
        fingerprints=lambda wildcards: fingerprints(CAR_SOURCES[wildcards.neighbourhood].path),
        versions=versions("numpy", "scipy", "numba"),
    script:
        "../scripts/car_neighbourhood.py"


rule car_chain:
    """Run one chain."""
    input:
        scores=OUT.stored("car/{bundle}/scores"),
        neighbours=CAR_NEIGHBOURS,
    output:
        run=CAR_CHAIN,
    log:
        OUT.log("car/{bundle}/{contrast}/{neighbourhood}_{chain}"),
    wildcard_constraints:
        contrast=one_of(PLAN.contrasts),
        neighbourhood=one_of(CAR_SOURCES),
        chain=r"\d+",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(20, base=700),
        runtime=minutes((config["car"]["sweeps"] + config["car"]["burn_in"]) / 10_000),
    params:
        contrast=lambda wildcards: BUNDLES["car"][wildcards.bundle].tests.index(wildcards.contrast),
        options={key: config["car"][key] for key in car.CHAIN_KEYS},
        seed=config["seed"],
        versions=versions("numpy", "scipy", "numba"),
    script:
        "../scripts/car_chain.py"


rule car_combine:
    """Check the chains against each other, and combine them."""
    input:
        scores=OUT.stored("car/{bundle}/scores"),
        neighbours=[CAR_NEIGHBOURS.format(neighbourhood=index) for index in CAR_SOURCES],
        runs=lambda wildcards: [
            CAR_CHAIN.format(**wildcards, contrast=contrast, neighbourhood=index, chain=chain)
            for contrast in BUNDLES["car"][wildcards.bundle].tests
            for index in CAR_SOURCES
            for chain in range(config["car"]["chains"])
        ],
    output:
        fit=fitted("car", "{bundle}"),
    log:
        OUT.log("fit/car/{bundle}"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(1, base=1000),
        runtime=minutes(),
    params:
        options={key: config["car"][key] for key in car.CHAIN_KEYS},
        versions=versions("numpy", "scipy"),
    script:
        "../scripts/car_combine.py"
