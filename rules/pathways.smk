# The stored pathway results of each method; none without gene sets.
ENRICHMENT = {name: OUT.stored(f"pathways/{name}") for name in PLAN.methods if GENE_SETS}

TARGETS += [OUT.result(f"{name}/pathways.tsv") for name in ENRICHMENT]
NOTED += ENRICHMENT.values()

# The ranked tests rest on the study's model and on no method, so one job serves every method that
# has contrasts. SET_TESTS is their stored form, or an empty list if there are none.
SET_TABLES = [OUT.result(f"{name}/gene_set_tests.tsv") for name in ENRICHMENT if name in PATTERNED]
SET_TESTS = OUT.stored("gene_set_tests") if SET_TABLES else []

TARGETS += SET_TABLES + ([OUT.result("gene_set_scores.tsv")] if SET_TABLES else [])
NOTED += [SET_TESTS] if SET_TESTS else []


rule gene_set_tests:
    """Test whether each set's genes change more than the others, given their correlation."""
    input:
        user_files(*GENE_SETS, config["patterns"]["exclude"]),
        checked=checked(config["methods"][0]),
        study=STUDY,
    output:
        tests=OUT.stored("gene_set_tests"),
        tables=SET_TABLES,
        scores=OUT.result("gene_set_scores.tsv"),
    log:
        OUT.log("gene_set_tests"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(8, base=1000),
        runtime=minutes(),
    params:
        hypotheses=literal(HYPOTHESES),
        gene_sets=literal(GENE_SETS),
        exclude=literal(config["patterns"]["exclude"]),
        options=config["pathways"] | {"ordered": config["patterns"]["ordered"]},
        fdr=config["threshold"]["fdr"],
        trend=config["moderated_t"]["trend"],
        fingerprints=fingerprints(*GENE_SETS, config["patterns"]["exclude"]),
        versions=versions("numpy", "scipy"),
    script:
        "../scripts/gene_set_tests.py"


rule pathways:
    """Test each pattern, and each level's up and down lists, for over-represented gene sets."""
    input:
        user_files(*GENE_SETS, config["patterns"]["exclude"]),
        decisions=lambda wildcards: DECISIONS[wildcards.method],
        fit=OUT.stored("fit/{method}"),
        study=STUDY,
    output:
        enrichment=OUT.stored("pathways/{method}"),
        table=report(
            OUT.result("{method}/pathways.tsv"),
            category="Pathways",
            labels={"method": "{method}", "content": "Table"},
        ),
    log:
        OUT.log("pathways/{method}"),
    wildcard_constraints:
        method=one_of(ENRICHMENT),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(2, base=1000),
        runtime=minutes(),
    params:
        hypotheses=literal(HYPOTHESES),
        gene_sets=literal(GENE_SETS),
        exclude=literal(config["patterns"]["exclude"]),
        options={key: config["pathways"][key] for key in ("min_size", "max_size")},
        fingerprints=fingerprints(*GENE_SETS, config["patterns"]["exclude"]),
        versions=versions("numpy", "scipy"),
    script:
        "../scripts/pathways.py"
