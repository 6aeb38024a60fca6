from stagewise.linear.model import trends_of

PREPARED = OUT.stored("study/prepared")

# STUDY is what the methods analyse, and is stored with its fitted model. The param `trends` of the
# rule that makes it is untracked: a job that needs another trend fits that one itself.
if config["mvr_normalisation"]["enabled"]:
    STUDY = OUT.stored("study/normalised")

    include: "mvr_normalisation.smk"

else:
    STUDY = PREPARED

TARGETS += [OUT.result("removed_features.tsv")]
NOTED += [STUDY, *map(checked, PLAN.methods), OUT.stored("study/doubts")]


rule prepare:
    """Put the values on the scale to analyse, filter and normalise them, and fit the model."""
    input:
        study=OUT.stored("study/read"),
    output:
        study=PREPARED,
        removed=OUT.result("removed_features.tsv"),
    log:
        OUT.log("prepare"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(8),
        runtime=minutes(0.1),
    params:
        options=literal(config["preprocess"]),
        trends=untracked(trends_of(config) if STUDY == PREPARED else ()),
        versions=versions("numpy", "scipy"),
    script:
        "../scripts/prepare.py"


rule check_methods:
    """Check the replicates, and that every method can analyse the study, before any fit."""
    input:
        study=PREPARED,
    output:
        checked=checked("{method}"),
    log:
        OUT.log("check_methods/{method}"),
    wildcard_constraints:
        method=one_of(PLAN.methods),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(3),
        runtime=minutes(),
    params:
        options=lambda wildcards: config[wildcards.method],
        # The other methods and all contrasts are checked too, so that no fit starts in a run that
        # one of them will stop. But a change in them is no reason to refit this method.
        methods=untracked({name: config[name] for name in PLAN.methods}),
        hypotheses=untracked(HYPOTHESES),
        gene_sets=literal(GENE_SETS),
        exclude=literal(config["patterns"]["exclude"]),
        allow_copies=config["design"]["allow_copies"],
        fingerprints=lambda wildcards: fingerprints(
            *GENE_SETS,
            config["patterns"]["exclude"],
            *input_files({wildcards.method: config[wildcards.method]}).values(),
        ),
        versions=versions("numpy"),
    script:
        "../scripts/check_methods.py"


rule check_contrasts:
    """Restate the contrasts, and warn of what may spoil their tests."""
    input:
        study=PREPARED,
    output:
        doubts=OUT.stored("study/doubts"),
    log:
        OUT.log("check_contrasts"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(3),
        runtime=minutes(),
    params:
        methods=list(PLAN.methods),
        hypotheses=literal(HYPOTHESES),
        remarks=literal([vars(note) for note in PLAN.design.remarks]),
        versions=versions("numpy", "scipy"),
    script:
        "../scripts/check_contrasts.py"
