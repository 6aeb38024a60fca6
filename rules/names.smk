# The names that all rule files of one analysis or simulation share.

import re

from stagewise.ingest.lists import gene_set_files
from stagewise.pipeline.plan import TOGETHER, bundles
from stagewise.pipeline.declare import (
    Layout,
    fingerprints,
    literal,
    memory,
    minutes,
    untracked,
    user_files,
    versions,
)
from stagewise.pipeline.plan import input_files
from stagewise.pipeline.job import hypotheses_param

ENVIRONMENT = "../envs/stagewise.yaml"

# Each rule file adds the results that it makes, and the stored notes that belong in run.json.
TARGETS = []
NOTED = []

# The record of the user's files, where the parts of a run share one.
CHECKSUMS = []


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


def options_of(*keys):
    """Some keys of the config block of a job's method, so that no other key reruns the rule."""
    return lambda wildcards: {key: config[wildcards.method].get(key) for key in keys}


def checked(method):
    """What a method's fit waits for. Each has its own, so that a new method refits no other.

    One shared file marked ancient would not do: whenever it was made again, Snakemake would
    overlook the changed params of every later job.
    """
    return OUT.stored(f"study/checked/{method}")


def fitted(method, bundle=TOGETHER):
    """A method's fit of one bundle of contrasts."""
    return OUT.stored(f"bundles/{method}/{bundle}")
