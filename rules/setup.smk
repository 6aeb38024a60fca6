# The checked config, the plan, and care of the result folder.

from stagewise.pipeline.adapter import attach
from stagewise.pipeline.folder import ResultFolder
from stagewise.pipeline.job import stopping_on_bad_input
from stagewise.pipeline.parts import Parts, plan_run
from stagewise.pipeline.plan import recorded_files, workflow_config


include: "names.smk"


with stopping_on_bad_input():
    config.update(workflow_config(config))
    PLAN = None if config["simulate"]["study"] else plan_run(config)
    SETTINGS = [config, PLAN and fingerprints(*recorded_files(config).values()), versions()]

OUT = Layout(config["out"])
FOLDER = ResultFolder(config["out"], config["simulate"]["study"] or "analysis", SETTINGS)

attach(workflow, FOLDER)
