from pathlib import Path

from stagewise.figures.catalogue import FORMATS
from stagewise.pipeline.simulation import plan_simulation
from stagewise.simulate.batches import batch_range

with stopping_on_bad_input():
    SIMULATION = plan_simulation(config)

NAME = SIMULATION.study.name
DATA, FITS, SCORES = (
    OUT.stored(f"simulate/{NAME}/{{scenario}}/{step}/{{batch}}")
    for step in ("data", "fits", "scores")
)
STUDY_TABLES = {table: OUT.result(f"{NAME}/{table}.tsv") for table in SIMULATION.study.tables}
STUDY_FIGURES = [
    OUT.result(f"{NAME}/figures/{figure.name}.{suffix}")
    for figure in SIMULATION.study.figures
    for suffix in FORMATS
]
TARGETS += [*STUDY_TABLES.values(), *STUDY_FIGURES, OUT.result(f"{NAME}/run.json")]

# Data and fits are deleted once scored, so each step must notice a changed scenario by itself.
BATCH_PARAMS = {
    "study": NAME,
    "settings": lambda wildcards: SIMULATION.scenarios[wildcards.scenario].settings,
    "seed": config["seed"],
    "fingerprints": lambda wildcards: fingerprints(*SIMULATION.scenarios[wildcards.scenario].files),
    "versions": versions(*SIMULATION.study.libraries),
}


wildcard_constraints:
    scenario=one_of(SIMULATION.scenarios),
    batch=r"\d+-\d+",


rule simulate_generate:
    output:
        data=temp(DATA),
    log:
        OUT.log(f"simulate/{NAME}/{{scenario}}/generate/{{batch}}"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(0, base=SIMULATION.study.memory_mb),
        runtime=minutes(0, base=10),
    params:
        **BATCH_PARAMS,
    script:
        "../scripts/simulate_generate.py"


# Later steps go first, so that few batches of data are on disk at a time.
rule simulate_fit:
    input:
        data=DATA,
    output:
        fits=temp(FITS),
    log:
        OUT.log(f"simulate/{NAME}/{{scenario}}/fit/{{batch}}"),
    priority: 1
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(0, base=SIMULATION.study.memory_mb),
        runtime=lambda wildcards, attempt: attempt
        * round(5 + SIMULATION.study.minutes * len(batch_range(wildcards.batch))),
    params:
        **BATCH_PARAMS,
    script:
        "../scripts/simulate_fit.py"


rule simulate_score:
    input:
        data=DATA,
        fits=FITS,
        history=FOLDER.history,
    output:
        scores=SCORES,
    log:
        OUT.log(f"simulate/{NAME}/{{scenario}}/score/{{batch}}"),
    priority: 2
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(0, base=SIMULATION.study.memory_mb),
        runtime=minutes(0, base=10),
    params:
        **BATCH_PARAMS,
    script:
        "../scripts/simulate_score.py"


rule simulate_summarise:
    input:
        [
            SCORES.format(scenario=scenario, batch=batch)
            for scenario in SIMULATION.scenarios
            for batch in SIMULATION.batches(
                scenario, Path(SCORES.format(scenario=scenario, batch="")).parent
            )
        ],
    output:
        **STUDY_TABLES,
        stored_tables=OUT.stored(f"simulate/{NAME}/tables"),
        every_score=OUT.result(f"{NAME}/scores.tsv"),
        record=OUT.result(f"{NAME}/run.json"),
    log:
        OUT.log(f"simulate/{NAME}/summarise"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(20, base=1000),
        runtime=minutes(0.1),
    params:
        record=literal(
            SIMULATION.record(config, versions("snakemake", "pandas", *SIMULATION.study.libraries))
        ),
    script:
        "../scripts/simulate_summarise.py"


rule simulate_figures:
    input:
        tables=OUT.stored(f"simulate/{NAME}/tables"),
    output:
        STUDY_FIGURES,
    log:
        OUT.log(f"simulate/{NAME}/figures"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(10, base=1000),
        runtime=minutes(),
    params:
        study=NAME,
        versions=versions("matplotlib"),
    script:
        "../scripts/simulate_figures.py"
