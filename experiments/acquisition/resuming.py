"""Whether the chain on the table is still the one with which a run was begun."""

import numpy as np
from numpy.typing import NDArray

from experiments.errors import ExperimentError
from model.kinematics import as_tensor
from model.measuring import bar_lengths, seen_alpha
from vision.tracking.sighting import Sighting

_BASE_PIN = 2  # P1 stays where it is, whatever the mount
_MOVED_MM = 2.0  # more than the play of a servo's shaft
_SLID_MM = 1.0  # more than the play of a joint
_SIGNIFICANCE = 6.0
_CURE = "Its steps would not fit together, so nothing was moved. Undo that, or start a new run."


def check_same_chain(earlier_mm: NDArray[np.float64], now: Sighting) -> None:
    """Refuse a chain whose base or pins are not as in the earlier steps (S, J, 2).

    What was not seen, then or now, cannot be checked.
    """
    if not now.seen.any():
        return
    noise_mm = _SIGNIFICANCE * float(np.nanmedian(now.sd_mm))
    base_mm = as_tensor(earlier_mm[:, _BASE_PIN]).nanmedian(0).values.numpy()
    moved_mm = np.linalg.norm(now.joints_mm[_BASE_PIN] - base_mm)
    if moved_mm > _MOVED_MM + noise_mm:
        raise ExperimentError(
            f"The chain's base is {moved_mm:.0f} mm from where it was in this run: the base or "
            f"the camera has been moved. {_CURE}"
        )
    change = seen_alpha(now.joints_mm) - seen_alpha(earlier_mm).nanmedian(0).values
    slid_mm = (change * bar_lengths(earlier_mm).nanmedian()).abs().nan_to_num()
    if slid_mm.max() > _SLID_MM + noise_mm:
        raise ExperimentError(
            f"The pin of unit {int(slid_mm.argmax()) + 1} sits {slid_mm.max():.1f} mm from where "
            f"it did in this run: it has slid, or this is another chain. {_CURE}"
        )
