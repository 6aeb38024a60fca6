from stagewise.figures.catalogue import AGREEMENT

if len(PATTERNED) > 1:
    TARGETS += [OUT.result("agreement.tsv")]

    rule agreement:
        """Count and draw the calls that the methods share."""
        input:
            **{name: DECISIONS[name] for name in PATTERNED},
            study=STUDY,
        output:
            table=OUT.result("agreement.tsv"),
            figures=figure_files("figures", [AGREEMENT], "Agreement between methods"),
        log:
            OUT.log("agreement"),
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=memory(1),
            runtime=minutes(),
        params:
            hypotheses=literal(HYPOTHESES),
            methods=PATTERNED,
            look=literal(config["figures"]),
            versions=versions("numpy", "matplotlib"),
        script:
            "../scripts/agreement.py"
