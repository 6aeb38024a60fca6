"""Every name that a release offered, importable from where it was.

`moved.MOVED` is the one table of former places. It is read only when an import or an attribute has
not been found in the ordinary way, so today's names pay nothing for it.
"""

import importlib
import sys
from functools import cache, partial
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_ROOT = "stagewise."
# What a name was before it was patched or deleted through its former module.
_REPLACED: dict[tuple[str, str], Any] = {}


@cache
def _places() -> dict[str, str]:
    """Today's place of each former "module" and "module:name"."""
    from stagewise.legacy.moved import MOVED

    return {_ROOT + old: _ROOT + new for new, former in MOVED.items() for old in former.split()}


def _place(module: str, name: str) -> tuple[ModuleType, str] | None:
    """The module that now holds a name of `module`, and what it is called there."""
    if name.startswith("__"):
        return None
    found = _places().get(f"{module}:{name}") or _places().get(module)
    if found is None:
        return None
    holder, _, renamed = found.partition(":")
    return importlib.import_module(holder), renamed or name


def _attribute(module: str, name: str) -> Any:
    if (place := _place(module, name)) and hasattr(*place):
        return getattr(*place)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def keep_former_names(module: str) -> None:
    """For a module that is still there: let it answer for the names that have left it."""
    vars(sys.modules[module])["__getattr__"] = partial(_attribute, module)


class _FormerModule(ModuleType):
    """Reads and writes the names of a former module at their present places."""

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [own for own in dir(self) if not own.startswith("_")]
        return _attribute(self.__name__, name)

    def __setattr__(self, name: str, value: Any) -> None:
        # An import binds each submodule to its package, which is nothing to pass on.
        is_submodule = getattr(value, "__name__", None) == f"{self.__name__}.{name}"
        key, place = (self.__name__, name), None if is_submodule else _place(self.__name__, name)
        if place is None or not (hasattr(*place) or key in _REPLACED):
            super().__setattr__(name, value)
            return
        if _REPLACED.setdefault(key, getattr(*place, None)) is value:
            del _REPLACED[key]
        setattr(*place, value)

    def __delattr__(self, name: str) -> None:
        key, place = (self.__name__, name), _place(self.__name__, name)
        if place is None or name in vars(self):
            super().__delattr__(name)
        elif key in _REPLACED:
            # This is how `mock.patch` undoes a patch of a name that is not the module's own.
            setattr(*place, _REPLACED.pop(key))
        else:
            _REPLACED[key] = getattr(*place)
            delattr(*place)

    def __dir__(self) -> list[str]:
        own, holder = f"{self.__name__}:", _places().get(self.__name__)
        moved = [old.removeprefix(own) for old in _places() if old.startswith(own)]
        return [*moved, *(vars(importlib.import_module(holder)) if holder else ())]


class FormerModules:
    """The last entry of `sys.meta_path`, which finds the modules that no longer have a file."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith(_ROOT):
            return None
        is_package = any(old.startswith(f"{name}.") for old in _places())
        is_known = is_package or any(old.partition(":")[0] == name for old in _places())
        loader: Any = self
        return ModuleSpec(name, loader, is_package=is_package) if is_known else None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _FormerModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """It has nothing of its own to run."""
