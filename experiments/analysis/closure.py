"""Ψ* and contact of a chain as it was seen, with the error of the estimate."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.typing import NDArray

from experiments.schemas.protocol import Linkage
from experiments.storage.run import Run
from model.chain.joint_ids import A_ENDS, B_ENDS
from model.chain.kinematics import as_tensor, closure_angle, turning_angles, unit_angles
from model.chain.measuring import total_turn
from model.collision.contact import Contact, contact_along, first_contact
from model.fit import EFFECT_SOLVED_TO, AsBuiltFit, ChainFit, FittedLoads, fit_chain
from vision.calibration.table_fit import plausible_projections

_LEAST_TURN_DEG = 240.0  # a third of a circle is as far as Ψ* is extrapolated
_CONTACT_FROM, _CONTACT_STEP = math.radians(5), math.radians(0.1)
_GROUPS = 8
_CALIBRATION_DRAWS = 12
_REFITTED_FRAMES = 200  # the error takes some twenty more fits, so a long run is thinned for them


@dataclass(frozen=True)
class PsiStar:
    """Where the chain would close. Contact is None if its ends pass each other."""

    measured_deg: float
    """As driven: under its loads, if it goes on being deployed."""
    sd_deg: float
    design_deg: float | None
    contact_deg: float | None
    contact_units: tuple[int, int] | None
    unloaded_deg: float | None = None
    """Of the same α with no load, which is what the paper's formula gives."""
    unloaded_sd_deg: float | None = None


def design_closure_deg(linkage: Linkage) -> float | None:
    """Return Ψ* of the chain as designed, if it has one."""
    psi = closure_angle(linkage.alpha)
    return psi and math.degrees(psi)


def why_no_closure(fit: ChainFit) -> str:
    """Say why this fit gives no Ψ*, or return nothing if it gives one."""
    if closure_angle(fit.alpha) is None:
        return "The chain cannot close: as built, it never turns a full circle."
    turn_deg = math.degrees(total_turn(fit.points).abs().nan_to_num().max())
    if turn_deg < _LEAST_TURN_DEG:
        return (
            f"The data stop too far from closure to give Ψ*: the chain turned {turn_deg:.0f}° of "
            f"360°. Deploy it until it has turned {_LEAST_TURN_DEG:.0f}°, as `rig intersect` does."
        )
    return ""


def _gradient(alpha: torch.Tensor, psi_star: float) -> torch.Tensor:
    """Return ∂Ψ*/∂α, by the implicit function theorem."""
    inputs = (alpha.clone().requires_grad_(), alpha.new_tensor(psi_star).requires_grad_())
    turn = turning_angles(inputs[0], unit_angles(*inputs)).sum()
    by_alpha, by_psi = torch.autograd.grad(turn, inputs)
    return -by_alpha / by_psi


def _jackknife_sets(
    psi: NDArray[np.float64], joints_mm: NDArray[np.float64]
) -> list[NDArray[np.float64]]:
    """Return frames, given by rising Ψ, less each band of Ψ in turn: a pose's frames err alike."""
    poses = np.cumsum(np.diff(psi, prepend=psi[0]) > math.radians(0.2))
    bands = poses * min(_GROUPS, poses[-1] + 1) // (poses[-1] + 1)
    return [joints_mm[bands != band] for band in range(bands[-1] + 1) if bands[-1] >= 2]


def _biased_sets(joints_mm: NDArray[np.float64], bias_mm: float) -> Iterator[NDArray[np.float64]]:
    """Yield the joints with every A, then every B, moved along its face.

    A marker has its bars on one side and the table on the other, which pulls all of a kind the
    same way. No number of frames averages that out, so the whole of a joint's stated error is
    taken to be of this kind.
    """
    faces_mm = joints_mm[:, B_ENDS] - joints_mm[:, A_ENDS]
    across = np.nan_to_num(faces_mm / np.linalg.norm(faces_mm, axis=-1, keepdims=True))
    for side in (A_ENDS, B_ENDS):
        biased_mm = joints_mm.copy()
        biased_mm[:, side] += bias_mm * across
        yield biased_mm


def recalibrated_joints(run: Run, steps: NDArray[np.intp]) -> Iterator[NDArray[np.float64]]:
    """Yield the joints of some steps as other plausible calibrations would place them."""
    projection = run.header.calibration.projection()
    for other in plausible_projections(projection.lens, projection.table, _CALIBRATION_DRAWS):
        yield other.to_mm(run.joints_px[steps])


def estimate_closure(fit: ChainFit, run: Run) -> PsiStar | None:
    """Extrapolate the measured turning to a full circle."""
    psi_star = closure_angle(fit.alpha)
    if psi_star is None or why_no_closure(fit):
        return None
    gradient = _gradient(fit.alpha, psi_star)
    if isinstance(fit, AsBuiltFit) and fit.loads:
        return _loaded_closure(fit, fit.loads, run, psi_star, gradient)
    linkage = run.header.protocol.linkage
    psi = fit.psi.numpy()
    steps = np.argsort(psi)[: np.isfinite(psi).sum() : len(psi) // _REFITTED_FRAMES + 1]
    joints_mm, joint_sd_mm = run.joints_mm[steps], float(np.nanmedian(run.sd_mm))
    alpha = fit_chain(joints_mm).alpha

    def shifts(sets: Iterable[NDArray[np.float64]]) -> NDArray[np.float64]:
        return np.array([float(gradient @ (fit_chain(mm).alpha - alpha)) for mm in sets])

    # Play in the joints moves whole stretches of chain together, which the fit's own covariance
    # takes for independent noise; the jackknife does not.
    variance = float(gradient @ fit.alpha_covariance @ gradient)
    if len(left_out := shifts(_jackknife_sets(psi[steps], joints_mm))):
        variance = max(variance, (len(left_out) - 1) * left_out.var())
    if len(drawn := shifts(recalibrated_joints(run, steps))):
        variance += float(np.mean(drawn**2))
    variance += float(np.sum(shifts(_biased_sets(joints_mm, joint_sd_mm)) ** 2))

    nearest = float(np.nanmin(psi))
    start = max(nearest, psi_star) + _CONTACT_FROM
    contact = first_contact(fit.alpha, fit.bar_length, linkage.bar_width_mm, min(start, math.pi))
    return _in_degrees([psi_star, psi_star], [variance, variance], contact, linkage)


def _loaded_closure(
    fit: AsBuiltFit, loads: FittedLoads, run: Run, unloaded: float, by_alpha: torch.Tensor
) -> PsiStar | None:
    """The fit's own covariance holds the stickers, the holes, the history and the calibration."""
    closing, solution = loads.closing(), loads.solution
    if closing is None:
        return None
    unloaded_gradient = solution.values.like(solution.directions).alpha @ by_alpha
    driven, variance = loads.psi_star(closing)
    unloaded_variance = float(unloaded_gradient @ solution.estimate.covariance @ unloaded_gradient)
    # The solver's own error goes into the driven Ψ* whole, and into the other only through α.
    solver_sd = EFFECT_SOLVED_TO * (unloaded - driven)
    variances = [variance + solver_sd**2, unloaded_variance + (solver_sd / 2) ** 2]

    linkage, spline = run.header.protocol.linkage, closing.screws_mm
    start = max(float(np.nanmin(fit.psi.numpy())), closing.psi_star) + _CONTACT_FROM
    grid = as_tensor(np.arange(min(start, spline.x[-1]), spline.x[0], -_CONTACT_STEP))
    contact = contact_along(closing.points_mm, grid, linkage.bar_width_mm)
    contact = contact and replace(contact, psi=contact.psi + driven - closing.psi_star)
    return _in_degrees([driven, unloaded], variances, contact, linkage)


def _in_degrees(
    psi: list[float], variances: list[float], contact: Contact | None, linkage: Linkage
) -> PsiStar:
    """The two angles and their variances are as driven, and unloaded."""
    driven_deg, unloaded_deg = np.degrees(psi).tolist()
    driven_sd_deg, unloaded_sd_deg = np.degrees(np.sqrt(variances)).tolist()
    return PsiStar(
        measured_deg=driven_deg,
        sd_deg=driven_sd_deg,
        design_deg=design_closure_deg(linkage),
        contact_deg=math.degrees(contact.psi) if contact else None,
        contact_units=contact.units if contact else None,
        unloaded_deg=unloaded_deg,
        unloaded_sd_deg=unloaded_sd_deg,
    )
