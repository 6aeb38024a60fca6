from stagewise.methods.mvr import normalisation_figures
from stagewise.files.names import rank_files
from stagewise.linear.adjusted import is_adjusted


report: "captions/workflow.rst"


# What `load_results` reads. The settings come from run.json, so a change in any reruns its readers.
RUN_FILES = {
    "record": OUT.result("run.json"),
    "study": STUDY,
    "quality": QUALITY if QUALITY in NOTED else [],
    "shuffle": OUT.stored("shuffle/verdicts") if OUT.stored("shuffle/verdicts") in NOTED else [],
    "set_tests": SET_TESTS,
    **{key: files for name in PLAN.methods for key, files in method_files(name).items()},
    **{f"{name}_pathways": path for name, path in ENRICHMENT.items()},
    **{f"{name}_trust": OUT.stored(f"trust/{name}") for name in PLAN.methods},
}
RANK_FILES = rank_files(PLAN.contrasts)
RANKS = [OUT.result(f"{name}/{file}.rnk") for name in PATTERNED for file in RANK_FILES]

TARGETS += [OUT.result("report.html"), OUT.result("results.xlsx"), *RANKS]


rule report:
    """Write the one page that tells a reader what was found."""
    input:
        **RUN_FILES,
        figures=FIGURE_FILES,
        normalisation=[
            OUT.result(f"mvr_normalisation/figures/{figure.name}.png")
            for figure in normalisation_figures(config)
        ],
    output:
        page=report(
            OUT.result("report.html"),
            caption="captions/report.rst",
            category="Results",
            labels={"file": "Report"},
        ),
    log:
        OUT.log("report"),
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        mem_mb=memory(3, base=1000),
        runtime=minutes(),
    params:
        hypotheses=literal(HYPOTHESES),
        part=literal(OUT.part),
        versions=versions("numpy", "jinja2", "pillow"),
    script:
        "../scripts/report.py"


rule workbook:
    """Gather the results in a workbook, where a spreadsheet cannot mangle gene names."""
    input:
        **RUN_FILES,
    output:
        workbook=report(OUT.result("results.xlsx"), category="Results", labels={"file": "Workbook"}),
    log:
        OUT.log("workbook"),
    priority: 2
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(3, base=1000),
        runtime=minutes(0.1, base=10),
    params:
        hypotheses=literal(HYPOTHESES),
        versions=versions("numpy", "xlsxwriter"),
    script:
        "../scripts/workbook.py"


rule ranks:
    """Rank the genes of each contrast, for GSEA and its like."""
    input:
        user_files(config["patterns"]["exclude"]),
        fit=OUT.stored("fit/{method}"),
        study=STUDY,
    output:
        [OUT.result(f"{{method}}/{file}.rnk") for file in RANK_FILES],
    log:
        OUT.log("ranks/{method}"),
    wildcard_constraints:
        method=one_of(PATTERNED),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(2),
        runtime=minutes(),
    params:
        exclude=literal(config["patterns"]["exclude"]),
        fingerprints=fingerprints(config["patterns"]["exclude"]),
        columns=list(RANK_FILES.values()),
        versions=versions("numpy"),
    script:
        "../scripts/ranks.py"


if len(PLAN.design.groups):
    VALUES = ["analysed.tsv", "README.txt", *["adjusted.tsv"] * is_adjusted(PLAN.design)]
    TARGETS += [OUT.result(f"values/{name}") for name in VALUES]

    rule values:
        """Write the values as analysed, as adjusted for plots, and as normalised counts."""
        input:
            study=STUDY,
        output:
            [OUT.result(f"values/{name}") for name in VALUES],
        log:
            OUT.log("values"),
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=memory(3, base=1000),
            runtime=minutes(0.05),
        params:
            hypotheses=hypotheses_param((), 0.0),
            optional_outputs=[OUT.result("values/normalised_counts.tsv")],
            versions=versions("numpy"),
        script:
            "../scripts/values.py"
