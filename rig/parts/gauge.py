"""Writing what the printed gauge showed into the lab's kit."""

import io

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap

from experiments.errors import ExperimentError
from experiments.files.saving import save_file
from experiments.files.yaml_syntax import read_text
from experiments.schemas.kit import Kit
from rig.lab import Lab
from rig.resources import resource

GAUGE_STEPS, GAUGE_STEP_MM = 10, 0.05


def record_gauge(lab: Lab, hole: int | None = None, slot: int | None = None) -> Kit:
    """Set the lab's allowances from the numbers of the gauge's best hole and best slot.

    The rest of kit.yaml stays as it is, comments too. A lab with none gets the standard one.
    """
    lab.kit()  # a mistake in the file is told before anything is written
    source = lab.kit_path if lab.kit_path.exists() else resource("data") / "kit.yaml"
    yaml, text = YAML(), io.BytesIO()
    keys = yaml.load(read_text(source, Kit.file_limits)) or CommentedMap()
    for key, number in {"hole_allowance_mm": hole, "slot_allowance_mm": slot}.items():
        if number is None:
            continue
        if number not in range(GAUGE_STEPS):
            raise ExperimentError(f"The gauge is numbered from 0 to {GAUGE_STEPS - 1}.")
        keys.setdefault("workshop", {})[key] = round(number * GAUGE_STEP_MM, 2)
    yaml.dump(keys, text)
    save_file(lab.kit_path, text.getvalue())
    return lab.kit()
