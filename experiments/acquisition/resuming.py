"""Whether the bench and the chain are still those with which a run was begun."""

import numpy as np
import torch
from numpy.typing import NDArray

from experiments.acquisition.guard import HiddenChain
from experiments.errors import ExperimentError
from experiments.planning.plan import plan_sweep
from experiments.schemas.calibration import Calibration
from experiments.schemas.protocol import Protocol
from model.chain.forecast import filled_in
from model.chain.joint_ids import P1
from model.chain.kinematics import as_tensor
from model.chain.measuring import aligned, bar_lengths, seen_alpha
from vision.tracking.sighting import Sighting

_MOVED_MM = 2.0  # more than the play of a servo's shaft
_SLID_MM = 1.0  # under load, a pin in holes 0.5 mm too wide seems to wander by 0.6 mm
_RESHAPED_MM = 0.5
_SIGNIFICANCE = 6.0
NEW_RUN_CURE = (
    "add `-o NEW.h5` to `rig sweep --resume`, which takes the remaining steps as a new run"
)
_CURE = f"Its steps would not fit together, so nothing was moved. Undo that, or {NEW_RUN_CURE}."


def check_same_chain(earlier_mm: NDArray[np.float64], now: Sighting) -> None:
    """Refuse a chain whose base or pins are not as in the earlier steps (S, J, 2).

    A pin that was not seen, then or now, cannot be checked. The base must be seen now.
    """
    if np.isnan(earlier_mm).all():
        return
    # P1 stays where it is, whatever the mount.
    base_mm = _base_mm(now.joints_mm[None])
    if np.isnan(base_mm).any():
        raise HiddenChain.of("The camera does not see the base, which may have been moved.")
    noise_mm = _SIGNIFICANCE * float(np.nanmedian(now.sd_mm))
    moved_mm = np.linalg.norm(base_mm - _base_mm(earlier_mm))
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


def _base_mm(steps_mm: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return where P1 (2,) is in some steps (S, J, 2), or if it is hidden, where its bars cross."""
    places_mm = as_tensor(steps_mm[:, P1])
    if places_mm.isnan().all():
        places_mm = torch.stack([filled_in(one, seen_alpha(one))[P1] for one in steps_mm])
    return places_mm.nanmedian(0).values.numpy()


def calibration_to_resume_with(
    begun: Calibration, present: Calibration, earlier_mm: NDArray[np.float64]
) -> Calibration:
    """Return the run's own lens and table, with the lab's present servo curve and marker colours.

    All steps (S, J, 2) of a run must share one frame of the table, but any servo may reach them.
    """
    is_new = (present.camera, present.table) != (begun.camera, begun.table)
    if is_new and present.camera and not _shows_same_shapes(begun, present, earlier_mm):
        raise ExperimentError(
            "The camera or the table has been calibrated again since this run began, and new "
            f"steps might not fit its earlier ones. To go on, {NEW_RUN_CURE}."
        )
    newer = {"servo": present.servo or begun.servo, "markers": present.markers or begun.markers}
    return begun.model_copy(update=newer)


def _shows_same_shapes(
    begun: Calibration, present: Calibration, earlier_mm: NDArray[np.float64]
) -> bool:
    """Return whether the pixels of the earlier steps give the same chain in both calibrations."""
    if present.lens().image_size != begun.lens().image_size or np.isnan(earlier_mm).all():
        return False
    seen_mm = earlier_mm.reshape(-1, 2)
    seen_mm = seen_mm[np.isfinite(seen_mm[:, 0])]
    again_mm = present.projection().to_mm(begun.projection().to_px(seen_mm))
    change_mm = np.linalg.norm(aligned(again_mm, seen_mm).numpy() - seen_mm, axis=-1)
    return bool(change_mm.max() < _RESHAPED_MM)


def remaining_protocol(protocol: Protocol, steps_taken: int) -> Protocol:
    """Return a protocol for the rest of a sweep, from the last step that it took.

    It has no target, which belongs to the first and last angles of the whole sweep.
    """
    if not steps_taken:
        return protocol
    rest = plan_sweep(protocol)[steps_taken - 1 :]
    changes = {
        "psi_deg": tuple(step.psi_deg for step in rest if not step.swing),
        "frames_per_step": 1,
        "repeats": 1,
        "return_sweep": False,
        "run_up_deg": 0.0,
        "relax": any(step.swing for step in rest) and not protocol.sweep.return_sweep,
    }
    sweep = protocol.sweep.model_copy(update=changes)
    return protocol.model_copy(update={"sweep": sweep, "target": None})
