from stagewise.figures.catalogue import NEXT_STUDY
from stagewise.files.names import trust_files

TRUST_FILES = trust_files(PLAN.design)

for name, method in PLAN.methods.items():
    tables = {key: OUT.result(f"{name}/{file}.tsv") for key, file in TRUST_FILES.items()}
    figures = figure_files(f"{name}/figures", [NEXT_STUDY], "Methods", method.title)
    TARGETS += [*tables.values(), *figures]

    rule:
        name:
            f"{name}_trust"
        input:
            **method_files(name),
            study=STUDY,
        output:
            **tables,
            stored=OUT.stored(f"trust/{name}"),
            figures=figures,
        log:
            OUT.log(f"trust/{name}"),
        # Every job that the workbook waits for goes before the figures, so it is written beside them.
        priority: 2
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=memory(4, base=1000),
            runtime=minutes(0.1, base=10),
        params:
            hypotheses=literal(HYPOTHESES),
            method=name,
            options=literal(config[name]),
            threshold=config["threshold"],
            seed=config["seed"],
            look=literal(config["figures"]),
            versions=versions("numpy", "scipy", "matplotlib"),
        script:
            "../scripts/trust.py"
