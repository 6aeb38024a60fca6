"""The registry of methods.

Each folder or module here declares one `METHOD`. The Snakefile imports these declarations, so they
import their statistics only when asked to fit.
"""

import importlib

from stagewise.fit.declaration import Method
from stagewise.messages import InputError, suggestion
from stagewise.methods.own import own_method

METHOD_NAMES = (
    "zcut",
    "zcut_published",
    "moderated_t",
    "welch",
    "sam",
    "mvr",
    "scott_berger",
    "car",
    "joint",
    "interaction",
    "dropout",
    "deseq2",
)


def get_method(name: str) -> Method:
    """The method of that name."""
    if name not in METHOD_NAMES:
        raise InputError(
            f'There is no method "{name}".{suggestion(name, METHOD_NAMES)} '
            f"The methods are {', '.join(METHOD_NAMES)}, and your own .py files."
        )
    method: Method = importlib.import_module(f"{__name__}.{name}").METHOD
    return method


def method_of_run(name: str) -> Method:
    """The method of a name from a resolved config, where any other name is the user's own."""
    return get_method(name) if name in METHOD_NAMES else own_method(name)
