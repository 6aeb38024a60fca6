from stagewise.figures.catalogue import GENE_SET_SCORES, PATHWAYS, all_figures_of
from stagewise.figures.catalogue import sample_figures as figures_of_samples


include: "figure_files.smk"
include: "agreement.smk"


if QUALITY in NOTED:

    rule sample_figures:
        """Draw the samples' distributions, principal components and correlations."""
        input:
            study=STUDY,
            quality=QUALITY,
        output:
            figure_files("figures", figures_of_samples(PLAN.design, config), "Sample quality"),
        log:
            OUT.log("sample_figures"),
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=memory(2, base=1000),
            runtime=minutes(),
        params:
            hypotheses=literal(HYPOTHESES),
            look=literal(config["figures"]),
            versions=versions("numpy", "matplotlib"),
        script:
            "../scripts/sample_figures.py"


# Drawing is the longest step of a usual run, so several jobs share each method's figures. One of
# them takes the figures of the fit alone, and so need not run again for another cutoff.
SHARES = []
for name, method in PLAN.methods.items():
    of_fit = [figure for figure in all_figures_of(method) if figure.of_fit_alone]
    of_calls = [figure for figure in all_figures_of(method) if not figure.of_fit_alone]
    shares = {"_of_fit": of_fit, "": of_calls[::3], "_2": of_calls[1::3], "_3": of_calls[2::3]}
    SHARES += [(name, method, suffix, figures) for suffix, figures in shares.items() if figures]

for name, method, suffix, figures in SHARES:
    with_calls = not figures[0].of_fit_alone

    rule:
        name:
            f"{name}_figures{suffix}"
        input:
            **method_files(name, with_calls),
            study=STUDY,
        output:
            figure_files(f"{name}/figures", figures, "Methods", method.title),
        log:
            OUT.log(f"figures/{name}{suffix}"),
        # Started late, these jobs would leave the other cores idle.
        priority: 1
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=memory(5, base=1000),
            runtime=minutes(0.05),
        params:
            hypotheses=literal(HYPOTHESES),
            method=name,
            options=literal(config[name]),
            threshold=config["threshold"] if with_calls else untracked(config["threshold"]),
            look=literal(config["figures"]),
            versions=versions("numpy", "matplotlib"),
        script:
            "../scripts/figures.py"


for name in ENRICHMENT:

    rule:
        name:
            f"{name}_pathway_figure"
        input:
            enrichment=ENRICHMENT[name],
            study=STUDY,
        output:
            figure_files(f"{name}/figures", [PATHWAYS], "Methods", PLAN.methods[name].title),
        log:
            OUT.log(f"pathway_figure/{name}"),
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=memory(1),
            runtime=minutes(),
        params:
            hypotheses=literal(HYPOTHESES),
            fdr=config["threshold"]["fdr"],
            look=literal(config["figures"]),
            versions=versions("matplotlib"),
        script:
            "../scripts/pathway_figure.py"


if SET_TESTS:

    rule gene_set_figure:
        """Draw the leading gene sets' scores in each sample."""
        input:
            tests=SET_TESTS,
            study=STUDY,
        output:
            figure_files("figures", [GENE_SET_SCORES], "Pathways"),
        log:
            OUT.log("gene_set_figure"),
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=memory(4, base=1000),
            runtime=minutes(),
        params:
            hypotheses=literal(HYPOTHESES),
            look=literal(config["figures"]),
            versions=versions("numpy", "scipy", "matplotlib"),
        script:
            "../scripts/gene_set_figure.py"


TARGETS += FIGURE_FILES
