# Sample quality depends on the study alone, so no change of method or cutoff redraws it.

from stagewise.figures.gallery import sample_figures as figures_of_samples

QUALITY = OUT.stored("study/quality")

# A study of z-scores has no samples.
if len(PLAN.design.groups):
    TARGETS += [OUT.result("sample_quality.tsv")]
    NOTED += [QUALITY]

    rule sample_quality:
        """Compare the samples with each other, and name possible outliers."""
        input:
            study=STUDY,
        output:
            quality=QUALITY,
            table=OUT.result("sample_quality.tsv"),
            shares=[OUT.result("variance_shares.tsv")] * (PLAN.design.subjects is not None),
        log:
            OUT.log("sample_quality"),
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=memory(6),
            runtime=minutes(),
        params:
            versions=versions("numpy"),
        script:
            "../scripts/sample_quality.py"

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
            questions=literal(ASKED),
            versions=versions("numpy", "matplotlib"),
        script:
            "../scripts/sample_figures.py"
