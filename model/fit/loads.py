"""The loads of a chain as they were measured, and what follows from them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from torch import Tensor

from model.chain.joint_ids import a_ends, b_ends
from model.chain.kinematics import Mount, Values, as_tensor, lock_angle
from model.chain.measuring import total_turn
from model.fit.course import Leg, Placed, loaded_course
from model.fit.route import Route
from model.fit.search import Found
from model.fit.unknowns import Drive
from model.loaded.chains import MM2_PER_M2, Chains, Material, scaled_material

_ONWARD_STEP = math.radians(3)
_PAST_CLOSURE = math.radians(2)  # the ends of a ring that was built with errors may touch only here
_LOWEST_PSI = math.radians(5)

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


@dataclass(frozen=True)
class Closing:
    """A loaded chain that goes on being deployed until its faces have turned a full circle."""

    psi_star: float
    slopes: Tensor
    """(P,): of Ψ*, by the fitted unknowns."""
    screws_mm: CubicSpline
    """(J,), complex, against Ψ, to a little past Ψ*."""

    def points_mm(self, psi: Values) -> Tensor:
        """Return the joints (..., J, 2) at angles (...)."""
        return torch.view_as_real(torch.as_tensor(self.screws_mm(np.asarray(psi))))


@dataclass(frozen=True)
class Loads:
    """A fitted loaded chain, with the path on which it was seen."""

    found: Found
    route: Route
    mount: Mount
    legs: list[Leg]
    placed: Placed

    @property
    def chains(self) -> Chains:
        """The chain, with each hole and screw as measured, as a batch of one."""
        return self.found.values.chains()

    @property
    def material(self) -> MeasuredMaterial:
        """The chain's mean material."""
        found, length_mm = self.found, self.found.values.length_mm
        sds = found.values.like(found.estimate.covariance.diagonal().sqrt() @ found.directions)
        # A unit has three screws, and `scaled_material` gives the rest.
        scales = as_tensor([2 * length_mm, 9 * MM2_PER_M2 / length_mm**2, length_mm / 3])
        material = found.values.material
        sd = sds.material.hypot(_MATERIAL_SOLVED_TO * material)
        pairs = torch.stack([material * scales, sd * scales], -1)
        return MeasuredMaterial(*pairs.flatten().tolist())

    def path(self) -> tuple[NDArray[np.float64], Tensor]:
        """Return Ψ (K,) and the joints (K, J, 2) after each small move of the whole run."""
        angles = [leg.screws_mm.x[:: -1 if leg.deploys else 1] for leg in self.legs]
        screws_mm = [leg.screws_mm(psi) for leg, psi in zip(self.legs, angles, strict=True)]
        return np.concatenate(angles), torch.view_as_real(torch.tensor(np.concatenate(screws_mm)))

    @torch.inference_mode()
    def points_of(self, alpha: Values, length_mm: float, material: Material) -> Tensor:
        """Return the joints (S, J, 2) that another chain would have had in each frame."""
        values = replace(
            self.found.values.map(torch.zeros_like),
            log_length=as_tensor([math.log(length_mm)]),
            alpha=as_tensor(alpha),
            material=torch.stack(scaled_material(material, length_mm)[:3]),
            path=self.found.values.path,
            first_strains=self.found.values.first_strains,
        )
        screws_mm = torch.full_like(self.placed.screws_mm, complex(math.nan, math.nan))
        locked = values.path[0] <= lock_angle(values.alpha)
        legs = [] if locked else loaded_course(values, self.route, self.mount, len(screws_mm))
        for number, leg in enumerate(legs):
            ends = leg.screws_mm.x[[0, -1]] + [-_ONWARD_STEP, _ONWARD_STEP]
            psi = self.placed.psi
            on_it = (self.placed.leg == number) & (psi > ends[0]) & (psi < ends[1])
            screws_mm[on_it] = torch.from_numpy(leg.screws_mm(psi[on_it].numpy()))
        return torch.view_as_real(screws_mm)

    @torch.inference_mode()
    def closing(self) -> Closing | None:
        """Deploy the chain on from its lowest angle; None if it locks before it closes."""
        poses = [pose for pose in self._deployed() if not math.isnan(pose.psi)][::-1]
        psi, screws_mm = [pose.psi for pose in poses], torch.stack([p.screws_mm for p in poses])
        if len(poses) < 2:
            return None
        turn = CubicSpline(
            psi, total_turn(torch.view_as_real(screws_mm)).numpy(), extrapolate=False
        )
        roots = turn.solve(math.copysign(2 * math.pi, turn(psi[0])))
        if not len(roots):
            return None
        psi_star = float(roots.max())
        # Each pose's own Ψ is among the unknowns, so its slopes are first taken at a fixed Ψ.
        rates = turn(psi, 1)[:, None]
        by_turn = np.array([pose.turn_slopes for pose in poses])
        by_psi = np.array([pose.psi_slopes for pose in poses])
        slopes = CubicSpline(psi, by_psi - by_turn / rates)(psi_star)
        return Closing(psi_star, as_tensor(slopes), CubicSpline(psi, screws_mm.numpy()))

    def _deployed(self) -> Iterator["_Pose"]:
        """Yield the chain on its way down to its lowest angle, and on to a little past closure."""
        drives = self.found.drives
        lowest = first = int(np.argmin([drive.psi for drive in drives]))
        while first and drives[first - 1].psi > drives[first].psi:
            first -= 1
        yield from map(_pose_of, drives[first : lowest + 1])
        drive = drives[lowest].snapshot()
        stop = _LOWEST_PSI
        while drive.psi > stop:
            if abs(total_turn(torch.view_as_real(drive.screws_mm))) >= 2 * math.pi:
                stop = max(stop, drive.psi - _PAST_CLOSURE)
            drive.go_by(-_ONWARD_STEP)
            yield _pose_of(drive)


@dataclass(frozen=True)
class _Pose:
    psi: float
    screws_mm: Tensor
    psi_slopes: NDArray[np.float64]
    turn_slopes: NDArray[np.float64]


def _pose_of(drive: Drive) -> _Pose:
    faces, face_slopes = (b_ends(z) - a_ends(z) for z in (drive.screws_mm, drive.slopes_mm))
    headings = (face_slopes / faces).imag.numpy()
    return _Pose(
        drive.psi, drive.screws_mm, drive.psi_slopes.numpy(), headings[:, -1] - headings[:, 0]
    )
