"""The accurate model in a search: as a correction to the rough one, found anew after each step.

One pass of the accurate model takes far longer than one of the rough. With its correction, the
rough one has the accurate values and slopes at one place, and follows the chain's geometry well
away from there.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from model.chain.joint_ids import pins, tip
from model.chain.kinematics import as_complex
from model.design.for_kit.sweeps import REST_PSI, TrailingSweep
from model.design.pose import Poses
from model.design.request import KitRequest
from model.design.unknowns import ChainUnknowns
from model.loaded import follow


@dataclass(frozen=True)
class Correction:
    """What the rough model lacks for the chains `x` (B, N + 2), at the top of their `run_up` (B,)
    and at R angles of their sweep. It has no pose at the top, so there it lacks everything."""

    x: Tensor
    run_up: Tensor
    joints: Tensor
    """(B, R + 1, 3N + 2)."""
    joint_slopes: Tensor
    """(B, R + 1, 3N + 2, N + 2)."""
    torque_n_m: Tensor
    """(B, R)."""


def correction_at(
    x: Tensor, units: int, along: Tensor, request: KitRequest, run_up: Tensor
) -> Correction:
    """Follow the starts x (B, V) from rest, up to `run_up` above their first angle, and down."""
    ideal, length_mm = Poses(x, units, along), request.bar_length_mm
    psi = ideal.psi[..., 0]
    top = (psi[:, :1] + run_up[:, None]).clamp(max=math.pi)
    path = torch.cat([torch.full_like(top, REST_PSI), top, psi], 1)
    alpha = (ideal.u[:, 0] + 1) / 2
    motion = follow(alpha, path, length_mm, request.kit.material, request.mount, slopes=True)
    assert motion.slopes is not None

    # The slopes of `follow` are by α and the path. The top moves with the first angle.
    by_ends = ideal.psi_slopes()
    by_ends = torch.cat([0 * by_ends[:, :1], by_ends[:, :1], by_ends], 1)
    by_alpha, by_path = motion.slopes.joints[:, 1:].split([units, path.shape[1]], -1)
    slopes = torch.cat([by_alpha / 2, torch.einsum("brjcs,bse->brjce", by_path, by_ends)], -1)

    rough = TrailingSweep(x, units, along, request)
    rough_joints, rough_slopes = rough.joints_and_slopes()
    return Correction(
        x=x[:, ChainUnknowns(units).chain],
        run_up=run_up,
        joints=as_complex(motion.joints[:, 1:]) / length_mm - _below_top(rough_joints),
        joint_slopes=as_complex(slopes.mT) / length_mm - _below_top(rough_slopes),
        torque_n_m=peak_with_top(motion.torque_n_m[:, 1:]) - rough.torque_n_m.detach(),
    )


class CorrectedSweep(TrailingSweep):
    """By the rough model, and a `correction` that was found for the same starts nearby.

    `joints_from_top` (B, R + 1, 3N + 2) has the pose at the top of the run-up before the others.
    """

    def __init__(
        self, x: Tensor, units: int, along: Tensor, request: KitRequest, correction: Correction
    ) -> None:
        super().__init__(x, units, along, request)
        self.correction = correction
        step = (x[:, ChainUnknowns(units).chain] - correction.x)[:, None] + self._change
        step = torch.cat([step[:, :1], step], 1)  # the top shares the first pose's unknowns
        moved = (correction.joint_slopes @ step[..., None].to(torch.complex128))[..., 0]
        self._lacking = correction.joints + moved
        self.joints_from_top = _below_top(super().joints()) + self._lacking
        self.torque_n_m = self.torque_n_m + correction.torque_n_m

    def joints(self) -> Tensor:
        return self.joints_from_top[:, 1:]

    def tip(self) -> tuple[Tensor, Tensor]:
        return self._with_slopes(tip(self.joints()))

    def last_pins(self) -> tuple[Tensor, Tensor]:
        rough, rough_slopes = super().last_pins()
        lacking_slopes = pins(self.correction.joint_slopes[:, -1].mT).mT
        return rough + pins(self._lacking[:, -1]).detach(), rough_slopes + lacking_slopes


def peak_with_top(values: Tensor) -> Tensor:
    """Shorten values (B, R + 1) to (B, R), by taking the greater of the first two."""
    return torch.cat([values[:, :2].amax(1, keepdim=True), values[:, 2:]], 1)


def _below_top(values: Tensor) -> Tensor:
    """Lengthen values (B, R, ...) to (B, R + 1, ...), with zeros for the top of the run-up."""
    return torch.cat([torch.zeros_like(values[:, :1]), values], 1)
