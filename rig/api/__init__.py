"""What the commands do, for notebooks and scripts. Reach these names as `rig.NAME`.

Each is loaded on first use, so that stopping the servo or listing runs does not wait for torch.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.analysis.comparison import Comparison as Comparison
    from experiments.analysis.stored_run import StoredRun as StoredRun
    from experiments.analysis.trim import Advice as Advice
    from experiments.errors import ExperimentError as ExperimentError
    from experiments.planning.dry_run import DryRun as DryRun
    from experiments.schemas.calibration import Calibration as Calibration
    from experiments.schemas.kit import Kit as Kit
    from experiments.schemas.protocol import Protocol as Protocol
    from model.errors import ModelError as ModelError
    from rig.api._arguments import File as File
    from rig.api.analysis import *  # noqa: F403
    from rig.api.building import *  # noqa: F403
    from rig.api.calibration import *  # noqa: F403
    from rig.api.designs import *  # noqa: F403
    from rig.api.devices import *  # noqa: F403
    from rig.api.protocols import *  # noqa: F403
    from rig.api.reading import *  # noqa: F403
    from rig.api.runs import *  # noqa: F403
    from rig.api.servo import *  # noqa: F403
    from vision.errors import VisionError as VisionError

_NAMES_IN = {
    "experiments.analysis.comparison": "Comparison",
    "experiments.analysis.stored_run": "StoredRun",
    "experiments.analysis.trim": "Advice",
    "experiments.errors": "ExperimentError",
    "experiments.planning.dry_run": "DryRun",
    "experiments.schemas.calibration": "Calibration",
    "experiments.schemas.kit": "Kit",
    "experiments.schemas.protocol": "Protocol",
    "model.errors": "ModelError",
    "rig.api._arguments": "File",
    "rig.api.analysis": "compare figures predict report trim",
    "rig.api.building": "fabricate init load_kit print_sheets record_gauge save_kit",
    "rig.api.calibration": (
        "calibrate calibrate_camera calibrate_markers calibrate_servo calibrate_table "
        "load_calibration"
    ),
    "rig.api.designs": "load_target morph write",
    "rig.api.devices": "doctor flash list_cameras save_sketch view",
    "rig.api.protocols": "load_protocol save_protocol",
    "rig.api.reading": "export list_runs open_run",
    "rig.api.runs": "dry_run intersect recover resume sweep track",
    "rig.api.servo": "freeze_servo hand_to_knob move_servo park_servo servo_limits",
    "vision.errors": "VisionError",
}
_MODULE_OF = {name: module for module, names in _NAMES_IN.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if f"{__name__}.{name}" in _NAMES_IN:
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return sorted(_MODULE_OF)
