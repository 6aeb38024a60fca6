# A method fits each bundle of contrasts: by one job here, or by the rules that it names. Its
# bundles are then joined in `fit/<method>`.

TARGETS += [
    OUT.result(f"{name}/{table}.tsv")
    for name, method in PLAN.methods.items()
    for table in method.tables
]
NOTED += [OUT.stored(f"fit/{name}") for name in PLAN.methods]

for rules_file, name in sorted({m.rules: n for n, m in PLAN.methods.items() if m.rules}.items()):
    CHECKED = checked(name)

    include: rules_file


rule fit:
    input:
        study=STUDY,
        checked=checked("{method}"),
    output:
        fit=fitted("{method}", "{bundle}"),
    log:
        OUT.log("fit/{method}/{bundle}"),
    wildcard_constraints:
        method=one_of(name for name, method in PLAN.methods.items() if not method.rules),
    conda:
        ENVIRONMENT
    threads: lambda wildcards: PLAN.methods[wildcards.method].threads
    resources:
        mem_mb=memory(10, base=1000),
        runtime=minutes(0.5, base=10),
    params:
        options=lambda wildcards: config[wildcards.method],
        hypotheses=bundle_hypotheses(),
        seed=config["seed"],
        fingerprints=lambda wildcards: fingerprints(
            *input_files({wildcards.method: config[wildcards.method]}).values()
        ),
        versions=lambda wildcards: versions(*PLAN.methods[wildcards.method].libraries),
    script:
        "../scripts/fit.py"


for name, method in PLAN.methods.items():

    rule:
        name:
            f"{name}_tables"
        input:
            fits=[fitted(name, bundle) for bundle in BUNDLES[name]],
        output:
            **{table: OUT.result(f"{name}/{table}.tsv") for table in method.tables},
            fit=OUT.stored(f"fit/{name}"),
        log:
            OUT.log(f"tables/{name}"),
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=memory(3),
            runtime=minutes(),
        params:
            tables=method.tables,
            fitted_as=literal([label for each in BUNDLES[name].values() for label in each.labels]),
            labels=literal(PLAN.design.labels),
            versions=versions(),
        script:
            "../scripts/method_tables.py"
