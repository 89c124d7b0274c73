"""The loads of a chain as they were measured, and what follows from them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from model.chain.kinematics import Mount, Values, as_tensor, lock_angle
from model.fit._closing import ONWARD_STEP, LoadedClosing, deploy_to_closure, refine_psi_star
from model.fit._drive_path import DrivePath
from model.fit._loaded import LoadedSolution
from model.fit._parameters import Parameters
from model.fit._poses import FramePoses, Leg, loaded_legs
from model.loaded.chains import MM2_PER_M2, Chains, Material, scaled_material
from model.released_names import WithReleasedNames

# The solver's finite moves are an error too. These shares are what halving them changes.
_MATERIAL_SOLVED_TO = as_tensor([0.025, 0.1, 0.1])
EFFECT_SOLVED_TO = 0.015
"""Of what the loads do to a pose, or to Ψ*."""


@dataclass(frozen=True)
class MeasuredMaterial:
    """What pictures can tell of a material, with standard errors."""

    clearance_mm: float
    clearance_sd_mm: float
    compliance_per_m2: float
    """Friction times a unit's weight, over a bar's stiffness EI."""
    compliance_sd_per_m2: float
    pin_friction_mm: float
    """A pin's friction torque, over the table's friction on one unit."""
    pin_friction_sd_mm: float

    def __str__(self) -> str:
        return (
            f"clearance {self.clearance_mm:.3f} ± {self.clearance_sd_mm:.3f} mm, compliance "
            f"{self.compliance_per_m2:.4f} ± {self.compliance_sd_per_m2:.4f} /m²"
        )


def measured_material(solution: LoadedSolution) -> MeasuredMaterial:
    """Return the mean material of a fitted chain."""
    values, length_mm = solution.values, solution.values.length_mm
    sds = values.like(solution.estimate.covariance.diagonal().sqrt() @ solution.directions)
    # A unit has three screws, and `scaled_material` gives the rest.
    scales = as_tensor([2 * length_mm, 9 * MM2_PER_M2 / length_mm**2, length_mm / 3])
    sd = sds.material.hypot(_MATERIAL_SOLVED_TO * values.material)
    pairs = torch.stack([values.material * scales, sd * scales], -1)
    return MeasuredMaterial(*pairs.flatten().tolist())


@dataclass(frozen=True)
class FittedLoads(WithReleasedNames):
    """A fitted loaded chain, with the path on which it was seen."""

    values: Parameters
    material: MeasuredMaterial
    drive_path: DrivePath
    mount: Mount
    legs: list[Leg]
    poses: FramePoses
    get_solution: Callable[[], LoadedSolution]
    """The solver's working is large and seldom needed, so a stored result does without it."""

    @cached_property
    def solution(self) -> LoadedSolution:
        """The linearised problem, and the covariance."""
        return self.get_solution()

    @property
    def chains(self) -> Chains:
        """The chain, with each hole and screw as measured, as a batch of one."""
        return self.values.chains()

    def closing(self) -> LoadedClosing | None:
        """Deploy the chain on from its lowest angle; None if it locks before it closes."""
        return deploy_to_closure(self.solution.states)

    def psi_star(self, closing: LoadedClosing) -> tuple[float, float]:
        """Return the best estimate of Ψ* as driven, and its variance."""
        shown = np.flatnonzero(self.drive_path.frame[: self.drive_path.fitted] >= 0)
        return refine_psi_star(self.solution, shown.tolist(), closing)

    def path(self) -> tuple[NDArray[np.float64], Tensor]:
        """Return Ψ (K,) and the joints (K, J, 2) after each small move of the whole run."""
        angles = [leg.screws_mm.x[:: -1 if leg.deploys else 1] for leg in self.legs]
        screws_mm = [leg.screws_mm(psi) for leg, psi in zip(self.legs, angles, strict=True)]
        return np.concatenate(angles), torch.view_as_real(torch.tensor(np.concatenate(screws_mm)))

    @torch.inference_mode()
    def points_of(self, alpha: Values, length_mm: float, material: Material) -> Tensor:
        """Return the joints (S, J, 2) that another chain would have had in each frame."""
        values = replace(
            self.values.map(torch.zeros_like),
            log_length=as_tensor([math.log(length_mm)]),
            alpha=as_tensor(alpha),
            material=torch.stack(scaled_material(material, length_mm)[:3]),
            path=self.values.path,
            first_strains=self.values.first_strains,
        )
        screws_mm = torch.full_like(self.poses.screws_mm, complex(math.nan, math.nan))
        locked = values.path[0] <= lock_angle(values.alpha)
        legs = [] if locked else loaded_legs(values, self.drive_path, self.mount, len(screws_mm))
        for number, leg in enumerate(legs):
            ends = leg.screws_mm.x[[0, -1]] + [-ONWARD_STEP, ONWARD_STEP]
            psi = self.poses.psi
            on_it = (self.poses.leg == number) & (psi > ends[0]) & (psi < ends[1])
            screws_mm[on_it] = torch.from_numpy(leg.screws_mm(psi[on_it].numpy()))
        return torch.view_as_real(screws_mm)
