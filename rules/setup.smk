# The checked config, the plan, and care of the result folder.

from pathlib import Path

from stagewise.pipeline.folder import ResultFolder
from stagewise.pipeline.hooks import attach
from stagewise.pipeline.job import stopping_on_bad_input
from stagewise.pipeline.folder import _end_if_replaced
from stagewise.pipeline.parts import Parts, plan_run
from stagewise.pipeline.plan import recorded_files, workflow_config


include: "names.smk"


with stopping_on_bad_input():
    config.update(workflow_config(config))
    if not workflow.is_main_process:
        # On a cluster's node, Snakemake would begin by deleting the job's outputs.
        _end_if_replaced(Path(config["out"]))
    PLAN = None if config["simulate"]["study"] else plan_run(config)
    SETTINGS = [config, PLAN and fingerprints(*recorded_files(config).values()), versions()]

OUT = Layout(config["out"])
FOLDER = ResultFolder(config["out"], config["simulate"]["study"] or "analysis", SETTINGS)

if workflow.is_main_process:
    attach(workflow, FOLDER)
