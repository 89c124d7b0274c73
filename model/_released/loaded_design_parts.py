"""The parts of the loaded designers' search under their first names. "Slopes" are Jacobians.

The "rough" model is today's lag model, the "quick" one the sliding model, and the "accurate" one
the stick-slip model. The run-up was not yet an unknown, so Jacobians have N + 2 columns.
"""

from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple

import torch
from torch import Tensor

from model._released.design_parts import Limits, Poses
from model.chain.kinematics import CentreLine, face_invariant
from model.design._limits import LoadedLimits
from model.design._loaded import LagSweep, ModelCorrection, SlidingSweep, StickSlipSweep
from model.design._sliding import LagPose, SlidingPose
from model.design._unknowns import Unknowns
from model.design.request import KitRequest
from model.loaded import Material
from model.solver import Rows

_LAGS_TO_TURN_BACK = 2.2  # twice the lag, and a build may lag more


class SlidingChain(NamedTuple):
    """Poses (...), with the servo's torque in each."""

    line: CentreLine
    torque_n_m: Tensor
    lag: Tensor


def trail(
    u: Tensor, psi: Tensor, material: Material, bar_length_mm: float, mount: str
) -> SlidingChain:
    """By the lag model."""
    pose = LagPose(u, psi, material, bar_length_mm, mount)
    return SlidingChain(pose.line, pose.torque_n_m, pose.lag)


def slide(
    u: Tensor, psi: Tensor, material: Material, bar_length_mm: float, mount: str
) -> SlidingChain:
    """By the sliding model."""
    pose = SlidingPose(u, psi, material, bar_length_mm, mount)
    return SlidingChain(pose.line, pose.torque_n_m, pose.lag)


class LoadedSweep:
    """The starts x (B, V) at R fractions `along` their sweep, by the sliding model."""

    model = staticmethod(slide)
    _kind: type[SlidingSweep] = SlidingSweep

    def __init__(self, x: Tensor, units: int, along: Tensor, request: KitRequest) -> None:
        self._sweep = self._kind(x, Unknowns(units), along, request)
        self.ideal = Poses(x, units, along, request.mount)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._sweep, name)

    def slopes(self, values: Tensor) -> Tensor:
        return self._sweep.jacobian(values)

    def joints(self) -> Tensor:
        return self._sweep.joints()

    def tip(self) -> Rows:
        return self._sweep.linearised_tip()

    def last_pins(self) -> Rows:
        return self._sweep.linearised_pins()

    def joints_and_slopes(self, poses: slice = slice(None)) -> Rows:
        return self._sweep.linearised_joints(poses)


class TrailingSweep(LoadedSweep):
    """By the lag model."""

    model = staticmethod(trail)
    _kind = LagSweep


@dataclass(frozen=True)
class Correction:
    """The stick-slip model minus `trail`, at the top of the `run_up` and at R angles."""

    x: Tensor
    run_up: Tensor
    joints: Tensor
    joint_slopes: Tensor
    torque_n_m: Tensor


def correction_at(
    x: Tensor, units: int, along: Tensor, request: KitRequest, run_up: Tensor
) -> Correction:
    """Follow the starts x (B, V) from rest, up to `run_up` above their first angle, and down."""
    chain, unknowns = x[:, : units + 2], Unknowns(units, runs_up=True)
    with_run_up = torch.cat([chain, run_up[:, None]], 1)
    today = ModelCorrection(with_run_up, unknowns, along, request)
    # Today's correction is to a lag model that knows the run-up, and `trail` does not.
    knowing = LagSweep(with_run_up, unknowns, along, request).linearised_joints()
    unknowing = TrailingSweep(x, units, along, request).joints_and_slopes()
    top_and_sweep = [0, *range(-len(along), 0)]
    joints, slopes = today.joints[:, top_and_sweep], today.jacobian[:, top_and_sweep, :, :-1]
    joints[:, 1:] += knowing[0] - unknowing[0]
    slopes[:, 1:] += knowing[1][..., :-1] - unknowing[1]
    return Correction(chain, run_up, joints, slopes, today.torque_n_m)


class CorrectedSweep(TrailingSweep):
    """By the lag model, and a `correction` that was found for the same starts nearby."""

    def __init__(
        self, x: Tensor, units: int, along: Tensor, request: KitRequest, correction: Correction
    ) -> None:
        today = object.__new__(ModelCorrection)
        vars(today).update(vars(correction), jacobian=correction.joint_slopes)
        self._sweep = StickSlipSweep(x, Unknowns(units), along, request, today)
        self.ideal, self.correction = Poses(x, units, along, request.mount), correction


@dataclass(frozen=True)
class KitLimits(Limits):
    """The limits of `request` on a loaded chain. With `runs_up`, it slides from its first angle."""

    request: KitRequest
    runs_up: bool = False

    def of_sweep(self, sweep: LoadedSweep, weight: float) -> Rows:
        is_corrected = isinstance(sweep, CorrectedSweep)
        run_up = sweep.correction.run_up if is_corrected else self.run_up(sweep)
        today = copy(sweep._sweep)
        today.top_psi = today.top_psi + run_up[:, None, None]
        return self._today().of_sweep(today, weight)

    def run_up(self, sweep: LoadedSweep) -> Tensor:
        """Return the angle (B,) from which each start must come down to slide at its first."""
        if not self.runs_up:
            return torch.zeros_like(sweep.psi[:, 0, 0])
        slender, first = (1 - sweep.u[:, 0, :1] ** 2).sqrt(), sweep.psi[:, 0]
        invariant2 = face_invariant(slender, first) ** 2 - _LAGS_TO_TURN_BACK * sweep.lag[:, 0, -1:]
        top = 2 * (invariant2.clamp(min=1e-6).sqrt() / slender).clamp(max=0.999).acos()
        return (top - first)[:, 0].clamp(min=0)

    def _today(self) -> LoadedLimits:
        return LoadedLimits(self.request, Unknowns(self.units, self.runs_up))
