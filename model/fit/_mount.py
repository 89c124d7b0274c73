"""Which mount the frames show. Friction depends on it, since it says which screws slide."""

import math
from typing import get_args

import numpy as np
from torch import Tensor

from model.chain.joint_ids import A0, P1
from model.chain.kinematics import MOUNT_HEADING, Mount, as_complex
from model.chain.measuring import crank_angle

_LEAST_SPAN = math.radians(10)  # of Ψ, to tell the mounts apart
_STEADY = math.radians(2)  # a base that turns more than this about every mount was not fixed


def mount_shown(points: Tensor) -> Mount | None:
    """Return the mount that explains how A0 turned about P1, or None if the frames cannot tell."""
    z, all_psi = as_complex(points), crank_angle(points)
    seen = all_psi.isfinite()
    psi, bearing = all_psi[seen].numpy(), (z[seen, P1] - z[seen, A0]).angle().numpy()
    if not len(psi) or np.ptp(psi) < _LEAST_SPAN:
        return None
    wobbles = {
        mount: np.unwrap(bearing - (MOUNT_HEADING[mount] + 0.5) * psi).std()
        for mount in get_args(Mount)
    }
    mount: Mount = min(wobbles, key=wobbles.__getitem__)
    return mount if wobbles[mount] < _STEADY else None
