"""The loaded chain in millimetres and newtons: its joints along a path, and what drives it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from model.chain.kinematics import Mount, Values, as_tensor
from model.errors import ModelError
from model.loaded import unit
from model.loaded.chains import Material, scaled_material, uniform_chains
from model.loaded.walk import STEP, base_rates, walked


class StuckError(ModelError):
    """The loaded chain cannot follow its path."""


@dataclass(frozen=True)
class MotionJacobians:
    """Derivatives by each unit's α, and then by each angle of the path, on the last axis."""

    joints: Tensor
    """(..., S, 3N + 2, 2, N + S), in mm."""
    torque_n_m: Tensor
    """(..., S, N + S)."""


@dataclass(frozen=True)
class Motion:
    """Chains at each of the S angles of their path. What a chain cannot reach is NaN."""

    psi: Tensor
    """(..., S)."""
    joints: Tensor
    """(..., S, 3N + 2, 2): the screws, in mm and the base frame."""
    torque_n_m: Tensor
    """(..., S): the size of the servo's torque as it arrives."""
    force_n: Tensor
    """(..., S): the largest force between a screw and its hole."""
    moment_n_mm: Tensor
    """(..., S): the largest bending moment in a bar, which is at its pin."""
    slopes: MotionJacobians | None

    def at(self, angles: slice) -> "Motion":
        """Return the motion at some of its angles, without derivatives."""
        loads = (one[..., angles] for one in (self.torque_n_m, self.force_n, self.moment_n_mm))
        torque, force, moment = loads
        poses = self.joints[..., angles, :, :]
        return Motion(self.psi[..., angles], poses, torque, force, moment, None)

    def stress_mpa(self, width_mm: float, thickness_mm: float, hole_mm: float = 0.0) -> Tensor:
        """Return a bound (..., S) on the stress in a bar's section, with the pin's hole in it."""
        inertia_mm4 = thickness_mm * (width_mm**3 - hole_mm**3) / 12
        area_mm2 = thickness_mm * (width_mm - hole_mm)
        return self.moment_n_mm * (width_mm / 2) / inertia_mm4 + self.force_n / area_mm2

    def require_reached(self) -> "Motion":
        """Return this motion, or raise `StuckError` if a chain fell short of an angle."""
        missed = self.psi[self.torque_n_m.isnan()]
        if len(missed):
            raise StuckError(
                f"Under its loads the chain locks or buckles on the way to Ψ = "
                f"{math.degrees(missed[0]):.2f}°. Stop short of that angle, or use fewer units, "
                "tighter holes or stiffer bars."
            )
        return self


def follow(
    alpha: Values,
    psi: Values,
    bar_length_mm: Values,
    material: Material,
    mount: Mount = "fixed-left",
    *,
    step: float = STEP,
    slopes: bool = False,
) -> Motion:
    """Drive chains (..., N) through the angles `psi` (..., S), from rest, unloaded, at the first.

    The leading axes of all arguments broadcast, and gradients reach every one that needs them.
    `slopes` gives whole Jacobians in the same pass, for about the cost of a gradient. `step` is
    about the move in Ψ that is solved at once; a batch divides each move into the same parts.
    """
    alpha, psi, length_mm = as_tensor(alpha), as_tensor(psi), as_tensor(bar_length_mm)
    if not ((psi > 0) & (psi <= math.pi)).all():
        raise ModelError("Ψ is out of range. Give angles above 0° and up to 180°.")
    scaled = torch.stack(torch.broadcast_tensors(*scaled_material(material, length_mm)), -1)
    batch = np.broadcast_shapes(alpha.shape[:-1], psi.shape[:-1], scaled.shape[:-1])
    given = [part.expand(*batch, -1) for part in (alpha, psi, scaled)]
    needed = [torch.is_grad_enabled() and part.requires_grad for part in given]
    wanted = [slopes or needed[0], slopes or needed[1], needed[2]]
    flat = [part.reshape(-1, part.shape[-1]) for part in given]
    results = _Followed.apply(*flat, mount, step, wanted)
    screws, loads, screw_jacobian, load_jacobian = (
        part.reshape(*batch, *part.shape[1:]) for part in results
    )

    drag_n, length_mm = material.drag_n[..., None], length_mm[..., None]
    torque = _torque(loads, mount) * drag_n * length_mm / 1000
    forces = unit.hole_forces(loads, 1 / unit.arm_lengths(alpha)[..., None, :, :])
    jacobians = None
    if slopes:
        count = alpha.shape[-1] + psi.shape[-1]
        by_torque = _torque(load_jacobian.movedim(-1, 0), mount).movedim(0, -1)
        jacobians = MotionJacobians(
            (screw_jacobian * length_mm[..., None, None, None])[..., :count].detach(),
            (by_torque * (torque.sign() * drag_n * length_mm / 1000)[..., None])[
                ..., :count
            ].detach(),
        )
    return Motion(
        psi=given[1],
        joints=screws * length_mm[..., None, None],
        torque_n_m=torque.abs(),
        force_n=forces.abs().amax((-2, -1)) * drag_n,
        moment_n_mm=loads[..., unit.KINKS].abs().amax((-2, -1)) * drag_n * length_mm,
        slopes=jacobians,
    )


def filled_path(corners: Values, step: float = STEP) -> Tensor:
    """Return one path (S,) with angles put in, so that `follow` gives a pose every `step`."""
    first, *others = as_tensor(corners).tolist()
    path = [as_tensor([first])]
    for corner in others:
        start = float(path[-1][-1])
        if count := math.ceil(abs(corner - start) / step - 1e-6):
            path.append(torch.linspace(start, corner, count + 1, dtype=torch.float64)[1:])
    return torch.cat(path)


def _torque(loads: Tensor, mount: Mount) -> Tensor:
    """Return the servo's torque (...) by virtual work, from the moments on the arms it turns."""
    return unit.arm_loads(loads[..., 0, :]).imag[..., :2] @ base_rates(mount)[:2]


class _Followed(torch.autograd.Function):
    """The screws and loads (B, S, ...) along a path, and their derivatives by the `wanted` inputs.

    The derivatives are carried forward with the chains, so the backward pass is one product.
    """

    @staticmethod
    def forward(
        ctx: Any,
        alpha: Tensor,
        psi: Tensor,
        scaled: Tensor,
        mount: Mount,
        step: float,
        wanted: list[bool],
    ) -> tuple[Tensor, ...]:
        results = _with_jacobians([alpha, psi, scaled], mount, step, wanted)
        screws, loads, *jacobians = (part.clone() for part in results)
        ctx.counts = [
            part.shape[1] * on for part, on in zip((alpha, psi, scaled), wanted, strict=True)
        ]
        ctx.save_for_backward(*jacobians)
        ctx.mark_non_differentiable(*jacobians)
        return screws, loads, *jacobians

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        # Poses that were not reached pass on no gradient.
        total = sum(
            torch.einsum("bsij,bsijp->bp", gradient.nan_to_num(), jacobian.nan_to_num())
            for gradient, jacobian in zip(gradients, ctx.saved_tensors, strict=False)
        )
        parts = torch.as_tensor(total).split(ctx.counts, -1)
        return *(part if part.numel() else None for part in parts), None, None, None


def _with_jacobians(
    given: list[Tensor], mount: Mount, step: float, wanted: list[bool]
) -> list[Tensor]:
    alpha, psi, scaled = given
    # One direction for each number of the wanted inputs, the same for every chain.
    counts = [part.shape[1] for part in given]
    chosen = torch.tensor(wanted).repeat_interleave(torch.tensor(counts))
    directions = torch.eye(sum(counts), dtype=torch.float64)[chosen]
    by_alpha, by_psi, by_scaled = directions.split(counts, -1)
    by = uniform_chains(by_alpha, *by_scaled.T)
    by = replace(by, drag=torch.zeros_like(by.drag))
    by = by.map(lambda part: part[:, None].expand(-1, len(alpha), *part.shape[1:]))
    by_psi = by_psi[:, None].expand(-1, len(alpha), -1)

    chains = uniform_chains(alpha, *scaled.T)
    states, tangents = walked(chains, psi, mount, step, (by, by_psi) if any(wanted) else None)
    screws, screw_jacobian = (torch.view_as_real(one.screws) for one in (states, tangents))
    return [screws, states.loads, screw_jacobian.movedim(0, -1), tangents.loads.movedim(0, -1)]
