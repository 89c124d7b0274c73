"""The fit's classes and functions, with the names that their arguments and attributes had."""

import copy
import inspect
from collections.abc import Callable
from functools import partial, wraps
from operator import attrgetter
from typing import Any

from model.fit import AsBuiltFit, FittedLoads, fit_frames
from model.fit._closing import LoadedClosing
from model.fit._linear import LinearProblem
from model.fit._loaded import LoadedSolution, fit_loaded
from model.fit._loads import measured_material
from model.fit._parameters import DrivenChain
from model.fit._poses import FramePoses, loaded_legs
from model.released_names import RENAMED_ATTRIBUTES


def _with_old_keywords(function: Callable[..., Any], **renamed: str) -> Callable[..., Any]:
    """Return a function that also takes each argument by its old name: `old="new"`."""

    @wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        return function(*args, **{renamed.get(key, key): value for key, value in keywords.items()})

    signature, old = inspect.signature(function), {new: old for old, new in renamed.items()}
    parameters = [one.replace(name=old.get(key, key)) for key, one in signature.parameters.items()]
    vars(call)["__signature__"] = signature.replace(parameters=parameters)
    return call


class _OldClass(type):
    """What today's code returns counts as an instance of the old class too."""

    def __instancecheck__(cls, instance: object) -> bool:
        is_adapter = not isinstance(cls.__mro__[1], _OldClass)
        return issubclass(type(instance), cls.__mro__[1] if is_adapter else cls)


def _old_class(
    name: str, new: Any, *attributes: str, init: Callable[..., None] | None = None
) -> _OldClass:
    """Return a subclass that has the old names of some attributes, and takes them as arguments."""
    renamed = {old: RENAMED_ATTRIBUTES[old] for old in attributes}
    members = {old: property(attrgetter(today)) for old, today in renamed.items()}
    init = init or _with_old_keywords(new.__init__, **renamed)
    return _OldClass(name, (new,), {"__module__": __name__, "__init__": init, **members})


def _loads_of(self: Any, found: Any, route: Any, mount: Any, legs: Any, placed: Any) -> None:
    chain = found.values, measured_material(found)
    FittedLoads.__init__(self, *chain, route, mount, legs, placed, partial(copy.copy, found))


AsBuilt = _old_class("AsBuilt", AsBuiltFit, "misses_mm")
Closing = _old_class("Closing", LoadedClosing, "slopes")
Drive = _old_class("Drive", DrivenChain, "psi_slopes", "slopes_mm")
Found = _old_class("Found", LoadedSolution, "drives")
Linearised = _old_class(
    "Linearised", LinearProblem, init=_with_old_keywords(LinearProblem.__init__, slopes="jacobian")
)
Loads = _old_class("Loads", FittedLoads, "found", "route", "placed", init=_loads_of)
Placed = _old_class("Placed", FramePoses, "misses_mm")

find_loaded = _with_old_keywords(fit_loaded, route="drive_path")
fit_as_built = _with_old_keywords(fit_frames, doubts="calibration_samples")
loaded_course = _with_old_keywords(loaded_legs, route="drive_path")
