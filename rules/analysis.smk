# One analysis, from the study as read to the report.

HYPOTHESES = hypotheses_param(PLAN.design.stated, PLAN.design.lfc)
GENE_SETS = gene_set_files(config["input"]["gene_sets"])
BUNDLES = {name: bundles(PLAN, name) for name in PLAN.methods}


def bundle_hypotheses(method=None):
    """The hypotheses of a job's bundle. Unless it is given, the method is a wildcard too."""
    return lambda wildcards: BUNDLES[method or wildcards.method][wildcards.bundle].questions


wildcard_constraints:
    bundle="[^/]+",


include: "preprocess.smk"
include: "quality.smk"
include: "fit.smk"
include: "threshold.smk"
include: "patterns.smk"
include: "pathways.smk"


if config["report"]["enabled"]:

    include: "shuffle.smk"
    include: "figures.smk"
    include: "trust.smk"


include: "provenance.smk"


if config["report"]["enabled"]:

    include: "report.smk"
