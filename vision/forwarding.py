"""Keeps old module paths and names importable, from a table of where each has gone.

All four packages have such a table. This lives in `vision` because it imports nothing heavy.
"""

import importlib
import pkgutil
import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any


def forward_imports(moved: Mapping[str, str]) -> None:
    """Make every old path in `moved` import what took its place.

    A row is "old.module": "new.module", or "old.module:name": "new.module:name" for a name that
    was changed or has left its module, whether or not that module is still there.
    """
    # First in line, or the modules of a moved package would be loaded twice, once by each name.
    sys.meta_path.insert(0, _Forwarder(moved))


class _Forwarder(MetaPathFinder, Loader):
    def __init__(self, moved: Mapping[str, str]) -> None:
        self._modules = {old: new for old, new in moved.items() if ":" not in old}
        self._names: dict[str, dict[str, str]] = defaultdict(dict)
        for old in moved.keys() - self._modules.keys():
            module, name = old.split(":")
            self._names[module][name] = moved[old]

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        if name in self._modules:
            return ModuleSpec(name, self)
        spec = PathFinder.find_spec(name, path) if name in self._names else None
        if spec and spec.origin:
            spec.loader = _LoaderWithOldNames(name, spec.origin, self._names[name])
        return spec

    def exec_module(self, module: ModuleType) -> None:
        """Put the successor in the place of the empty `module`, or fill that if names differ."""
        successor = importlib.import_module(self._modules[module.__name__])
        if module.__name__ in self._names:
            _offer(module, self._names[module.__name__], successor)
        else:
            sys.modules[module.__name__] = successor


class _LoaderWithOldNames(SourceFileLoader):
    def __init__(self, module_name: str, path: str, old_names: Mapping[str, str]) -> None:
        super().__init__(module_name, path)
        self._old_names = old_names

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _offer(module, self._old_names)


def _offer(
    module: ModuleType, old_names: Mapping[str, str], successor: ModuleType | None = None
) -> None:
    """Give a module its old names, and those of its successor. Each is loaded on first use."""
    own_lookup = vars(module).get("__getattr__")

    def look_up(name: str) -> Any:
        if name in old_names:
            return pkgutil.resolve_name(old_names[name])
        if name == "__all__":  # for `import *`
            present = getattr(successor, name, None) or vars(successor or module)
            return [*(one for one in present if not one.startswith("_")), *old_names]
        if successor:
            return getattr(successor, name)
        if own_lookup:
            return own_lookup(name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = look_up
    if "__all__" in vars(module):
        vars(module)["__all__"] = [*module.__all__, *old_names]
