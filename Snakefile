import sys
from contextlib import suppress
from importlib.util import find_spec

from snakemake.utils import min_version

min_version("9.27")

# In a clone the library lies beside this file; an installed package has it on the path already.
with suppress(AttributeError, TypeError):
    sys.path.insert(0, f"{workflow.current_basedir.get_path_or_uri(secret_free=True)}/lib")

if not find_spec("stagewise"):
    sys.exit(
        "This workflow needs its Python package in Snakemake's environment. In a clone of the same "
        "version, run: pip install ."
    )


include: "rules/setup.smk"


if config["simulate"]["study"]:

    include: "rules/simulate.smk"

elif isinstance(PLAN, Parts):

    include: "rules/ingest.smk"
    include: "rules/parts.smk"

else:

    include: "rules/ingest.smk"
    include: "rules/analysis.smk"


# The first rule of this file, and so its default. `default_target` would displace that of a
# workflow which uses this one as a module.
rule all:
    input:
        TARGETS,
    localrule: True
