"""Signs in a run that the bench is not what its protocol and calibration say."""

import math

import numpy as np
from numpy.typing import NDArray

from experiments.storage.run import WARNING, Run
from model.fitting import ChainFit
from model.kinematics import MOUNT_HEADING, bar_joints
from model.measuring import bar_lengths
from vision.calibration.table_checks import scale_warning, tilt_warning

_LEAST_SPAN_DEG = 10.0  # of Ψ, to tell the mounts apart
_STEADY_DEG = 2.0  # a base that turns more than this about every mount was not fixed
_SAME_COMMAND_DEG = 0.05


def seen_mount(fit: ChainFit) -> str | None:
    """Return the mount that explains how the first unit turned, or None if the run cannot tell."""
    known = fit.psi.isfinite()
    psi, points = fit.psi[known].numpy(), fit.points[known].numpy()
    if np.ptp(psi) < math.radians(_LEAST_SPAN_DEG):
        return None
    x, y = (points[:, 4] - points[:, 0]).T
    heading = np.arctan2(y, x) - psi / 2
    wobble = {
        mount: np.unwrap(heading - share * psi).std() for mount, share in MOUNT_HEADING.items()
    }
    mount = min(wobble, key=wobble.__getitem__)
    return mount if wobble[mount] < math.radians(_STEADY_DEG) else None


def hysteresis_deg(
    commanded_deg: NDArray[np.float64], psi_deg: NDArray[np.float64]
) -> float | None:
    """Return how much higher Ψ stands after deploying than after folding to the same command."""
    way = np.sign(np.diff(commanded_deg, prepend=np.nan))
    command = np.round(commanded_deg / _SAME_COMMAND_DEG)
    down, up = (np.isfinite(psi_deg) & (way == sign) for sign in (-1, 1))
    gaps_deg = [
        psi_deg[down & (command == both)].mean() - psi_deg[up & (command == both)].mean()
        for both in np.intersect1d(command[down], command[up])
    ]
    return float(np.mean(gaps_deg)) if gaps_deg else None


def find_warnings(run: Run, fit: ChainFit) -> tuple[str, ...]:
    """Return what the user should know before trusting the comparison."""
    linkage = run.header.protocol.linkage
    lengths_mm = bar_lengths(run.joints_mm).numpy()
    middles_mm = run.joints_mm[:, bar_joints(len(linkage.alpha)).numpy()].mean(-2)
    warnings = [
        *(
            event.text.removeprefix(WARNING)
            for event in run.events
            if event.text.startswith(WARNING)
        ),
        scale_warning(lengths_mm, linkage.bar_length_mm, run.header.calibration.projection().table),
        tilt_warning(lengths_mm, middles_mm),
    ]
    if (mount := seen_mount(fit)) not in (None, linkage.mount):
        warnings.append(
            f"The base moves like a {mount} mount, but the protocol says {linkage.mount}. The "
            "shape is the same, but the tip's path is not: correct linkage.mount, or the mount."
        )
    if lost := int(fit.psi.isnan().sum()):
        warnings.append(
            f"{lost} of {len(fit.psi)} frames do not show enough of the chain, and were left out."
        )
    return tuple(filter(None, warnings))
