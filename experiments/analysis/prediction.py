"""Where the model puts a protocol's chain: ideal, or loaded if the protocol states a material."""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from experiments.analysis.tables import pose_table
from experiments.planning.loaded_sweep import model_material
from experiments.schemas.protocol import Protocol, Sweep
from model.chain.kinematics import joints, lock_angle
from model.loaded import follow
from model.loaded.history import REST_DEG, turning_points
from model.loaded.walk import STEP

_FINE_STEP = math.radians(1)


def approach_deg(protocol: Protocol) -> list[float]:
    """Return the angles through which a chain goes before its sweep: at rest, and the run-up."""
    sweep = protocol.sweep
    lock_deg = math.degrees(float(lock_angle(protocol.linkage.alpha)))
    top_deg = sweep.psi_deg[0] + sweep.run_up_deg
    return [REST_DEG if lock_deg + 1 < REST_DEG else top_deg, top_deg]


def predicted_joints(
    protocol: Protocol, psi_deg: float, from_deg: float | None = None, step: float = _FINE_STEP
) -> NDArray[np.float64]:
    """Return the joints (3N + 2, 2) at `psi_deg`, in mm and the base frame.

    A loaded chain comes there in one move from rest at `from_deg`, or else as its sweep does.
    """
    linkage = protocol.linkage
    chain = linkage.bar_length_mm, linkage.mount
    if linkage.material is None:
        if from_deg is not None:
            joints(linkage.alpha, math.radians(from_deg), *chain)  # refuses an impossible start
        return joints(linkage.alpha, math.radians(psi_deg), *chain).numpy()
    if from_deg is None:
        before_deg = [*approach_deg(protocol), *_angles_before(protocol.sweep, psi_deg)]
    else:
        before_deg = [from_deg]
    material, path = model_material(linkage.material), np.radians([*before_deg, psi_deg])
    motion = follow(linkage.alpha, path, linkage.bar_length_mm, material, linkage.mount, step=step)
    return motion.require_reached().joints[-1].numpy()


def designed_joints(protocol: Protocol) -> NDArray[np.float64]:
    """Return the joints (3N + 2, 2) in which the design, before any trim, ends its task."""
    first_deg, last_deg = protocol.design_psi_deg
    linkage = protocol.linkage.model_copy(update={"material": protocol.design_material})
    sweep = protocol.sweep.model_copy(update={"psi_deg": (first_deg, last_deg)})
    design = protocol.model_copy(update={"linkage": linkage, "sweep": sweep})
    return predicted_joints(design, last_deg, step=STEP)


def prediction_table(
    protocol: Protocol, psi_deg: float, from_deg: float | None = None
) -> pd.DataFrame:
    """Return joint, name, x_mm and y_mm of `predicted_joints`."""
    return pose_table(predicted_joints(protocol, psi_deg, from_deg)[None]).drop(columns="step")


def _angles_before(sweep: Sweep, psi_deg: float) -> list[float]:
    """Return the angles at which a sweep turns back before it first passes `psi_deg`."""
    angles_deg = np.array([sweep.psi_deg[0] + sweep.run_up_deg, *sweep.psi_deg])
    (passing,) = np.nonzero((angles_deg[:-1] - psi_deg) * (angles_deg[1:] - psi_deg) <= 0)
    path_deg = np.append(angles_deg[: passing[0] + 1 if len(passing) else 1], psi_deg)
    return list(path_deg[turning_points(path_deg)])
