# Sample quality depends on the study and its contrasts, so no change of method or cutoff repeats it.

QUALITY = OUT.stored("study/quality")
WITH_SHARES = PLAN.design.subjects is not None and config["report"]["enabled"]

# A study of z-scores has no samples.
if len(PLAN.design.groups):
    TARGETS += [OUT.result("sample_quality.tsv")]
    NOTED += [QUALITY]

    rule sample_quality:
        """Compare the samples, and warn of wrong labels, outliers, clusters and uneven depths."""
        input:
            study=STUDY,
        output:
            quality=QUALITY,
            table=OUT.result("sample_quality.tsv"),
            shares=[OUT.result("variance_shares.tsv")] * WITH_SHARES,
        log:
            OUT.log("sample_quality"),
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=memory(6),
            runtime=minutes(),
        params:
            hypotheses=literal(HYPOTHESES),
            versions=versions("numpy", "scipy"),
        script:
            "../scripts/sample_quality.py"
