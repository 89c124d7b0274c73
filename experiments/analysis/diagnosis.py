"""Signs in a run that the bench is not what its protocol and calibration say."""

import numpy as np
from numpy.typing import NDArray

from experiments.storage.run import WARNING, Run
from model.chain.joint_ids import joint_names
from model.chain.kinematics import bar_joints
from model.chain.measuring import bar_lengths
from model.fit import EFFECT_SOLVED_TO, AsBuiltFit, ChainFit, mount_shown
from vision.calibration.table_checks import scale_warning, tilt_warning

_SAME_COMMAND_DEG = 0.05
_FAR_ABOVE_NOISE = 3.0
_LEAST_MISFIT_MM = 0.35  # under a very good camera, a little play in the joints is no fault


def camera_noise_mm(run: Run) -> float:
    """Return the RMS distance that the tracker's stated error would give on its own."""
    return float(np.sqrt(2 * np.nanmean(run.sd_mm**2)))


def misfit_warning(run: Run, fit: AsBuiltFit, load_mm: float) -> str:
    """Say so, and where it is worst, if pins, loads and stickers leave much unexplained."""
    squares = fit.residuals_mm.square()
    rest_mm, noise_mm = float(squares.nanmean().sqrt()), camera_noise_mm(run)
    if not rest_mm > max(_FAR_ABOVE_NOISE * noise_mm, _LEAST_MISFIT_MM, EFFECT_SOLVED_TO * load_mm):
        return ""
    step, joint = (int(squares.nanmean(axis).nan_to_num().argmax()) for axis in (1, 0))
    name = joint_names(len(fit.alpha))[joint]
    return (
        f"Neither the pins nor the loads explain this run: {rest_mm:.2f} mm RMS is left, where the "
        f"camera's noise is {noise_mm:.2f} mm. It is worst at step {step} and at joint {name}. Do "
        "not trust α, the material or Ψ*. Look for a slipping pin, a loose marker, a snag or a "
        "moved camera, and run it again."
    )


def unseen_note(known: NDArray[np.bool_]) -> str:
    """Name the units whose α no frame shows, or return nothing if there are none."""
    units = np.flatnonzero(~known) + 1
    if not len(units):
        return ""
    runs = np.split(units, np.flatnonzero(np.diff(units) > 1) + 1)
    named = ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
    subject = f"Units {named} were" if len(units) > 1 else f"Unit {named} was"
    return (
        f"{subject} never seen well enough to be measured, and the figures are for the rest of the "
        "chain. Bring all of it into view, and check its markers."
    )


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
    table = run.header.calibration.projection().table
    warnings = [
        *(
            event.text.removeprefix(WARNING)
            for event in run.events
            if event.text.startswith(WARNING)
        ),
        scale_warning(
            lengths_mm, linkage.bar_length_mm, table, [event.text for event in run.events]
        ),
        tilt_warning(lengths_mm, middles_mm),
    ]
    if (mount := mount_shown(fit.points)) not in (None, linkage.mount):
        warnings.append(
            f"The base moves like a {mount} mount, but the protocol says {linkage.mount}. The "
            "tip's path and the loads depend on it: correct linkage.mount, or the mount."
        )
    if lost := int(fit.psi.isnan().sum()):
        warnings.append(
            f"{lost} of {len(fit.psi)} frames do not show enough of the chain, and were left out."
        )
    return tuple(filter(None, warnings))
