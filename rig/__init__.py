"""Design, drive, track and report experiments on scissor linkages.

The names here are the Python API (docs/python.md). They are loaded on first use, so that the
command line starts without torch.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rig.api import (
        Comparison,
        ExperimentError,
        ModelError,
        Protocol,
        StoredRun,
        VisionError,
        compare,
        intersect,
        load_protocol,
        morph,
        open_run,
        predict,
        report,
        save_protocol,
        sweep,
        trim,
        write,
    )

__all__ = [
    "Comparison",
    "ExperimentError",
    "ModelError",
    "Protocol",
    "StoredRun",
    "VisionError",
    "compare",
    "intersect",
    "load_protocol",
    "morph",
    "open_run",
    "predict",
    "report",
    "save_protocol",
    "sweep",
    "trim",
    "write",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'rig' has no attribute {name!r}")
    return getattr(importlib.import_module("rig.api"), name)


def __dir__() -> list[str]:
    return __all__
