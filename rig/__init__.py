"""Design, drive, track and report experiments on scissor linkages.

The names here are the Python API (docs/python.md). They are loaded on first use, so that the
command line starts without torch.
"""

from typing import TYPE_CHECKING, Any

from rig import api
from rig.released_names import MOVED
from vision.forwarding import forward_imports

if TYPE_CHECKING:
    from rig.api import *  # noqa: F403

forward_imports(MOVED)


def __getattr__(name: str) -> Any:
    if name not in __dir__():
        raise AttributeError(f"module 'rig' has no attribute {name!r}")
    return getattr(api, name)


def __dir__() -> list[str]:
    return [name for name in dir(api) if name != "File"]


if not TYPE_CHECKING:
    __all__ = __dir__()
