"""Keeps old module paths and names importable, from a table of where each has gone.

It lives here because `vision` is the lowest package that has such a table.
"""

import importlib
import pkgutil
import sys
from collections.abc import Mapping
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType


def forward_imports(moved: Mapping[str, str]) -> None:
    """Make every old path in `moved` import the module that took its place.

    A row is "old.module": "new.module", or "old.module:name": "new.module:name" for a name that
    was changed, or did not go where the rest of its module did.
    """
    # First in line, or the modules of a moved package would be loaded twice, once by each name.
    sys.meta_path.insert(0, _Forwarder(moved))


class _Forwarder(MetaPathFinder, Loader):
    def __init__(self, moved: Mapping[str, str]) -> None:
        self._moved = moved

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self._moved else None

    def exec_module(self, module: ModuleType) -> None:
        """Put the successor, with its old names added, in the place of the empty `module`."""
        successor = importlib.import_module(self._moved[module.__name__])
        for old, new in self._moved.items():
            old_module, _, old_name = old.partition(":")
            if old_name and old_module == module.__name__:
                setattr(successor, old_name, pkgutil.resolve_name(new))
        sys.modules[module.__name__] = successor
