"""Design, drive, track and report experiments on scissor linkages.

The names here are the Python API (docs/python.md). They are loaded on first use, so that the
command line starts without torch.
"""

import importlib
from typing import TYPE_CHECKING, Any

from rig.released_names import MOVED
from vision.forwarding import forward_imports

if TYPE_CHECKING:
    from rig.api import *  # noqa: F403

forward_imports(MOVED)

__all__ = [  # noqa: F405
    "Advice",
    "Calibration",
    "Comparison",
    "DryRun",
    "ExperimentError",
    "Kit",
    "ModelError",
    "Protocol",
    "StoredRun",
    "VisionError",
    "calibrate",
    "calibrate_camera",
    "calibrate_markers",
    "calibrate_servo",
    "calibrate_table",
    "compare",
    "doctor",
    "dry_run",
    "export",
    "fabricate",
    "figures",
    "flash",
    "freeze_servo",
    "hand_to_knob",
    "init",
    "intersect",
    "list_cameras",
    "list_runs",
    "load_calibration",
    "load_kit",
    "load_protocol",
    "load_target",
    "morph",
    "move_servo",
    "open_run",
    "park_servo",
    "predict",
    "print_sheets",
    "record_gauge",
    "recover",
    "report",
    "resume",
    "save_kit",
    "save_protocol",
    "save_sketch",
    "servo_limits",
    "sweep",
    "track",
    "trim",
    "view",
    "write",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'rig' has no attribute {name!r}")
    return getattr(importlib.import_module("rig.api"), name)


def __dir__() -> list[str]:
    return __all__
