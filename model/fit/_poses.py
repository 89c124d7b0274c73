"""A fitted chain's poses between the angles at which it was solved, and each frame's among them."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from torch import Tensor

from model.chain.kinematics import Mount, as_complex, joints, lock_angle
from model.fit._drive_path import DrivePath
from model.fit._markers import fit_angles, laid_on, marker_positions
from model.fit._parameters import LEAD_IN, DrivenChain, Parameters
from model.loaded.history import turning_points
from model.released_names import WithReleasedNames

_OVERRUN = math.radians(0.7)  # a frame may lie this far beyond the angles that were solved
_IDEAL_STEP = math.radians(0.5)  # between the knots of an ideal chain's spline
_FRAMES_AT_ONCE = 1000


@dataclass(frozen=True)
class Leg:
    """A stretch in which the chain does not turn back."""

    screws_mm: CubicSpline
    """(J,), complex and in the base frame, against Ψ."""
    frames: range
    """Those that may show it."""
    deploys: bool = True


@dataclass(frozen=True)
class FramePoses(WithReleasedNames):
    """For each of S frames, the pose that fits it best; NaN where no leg has one."""

    psi: Tensor
    leg: Tensor
    screws_mm: Tensor
    """(S, J), complex, laid on the frame."""
    residuals_mm: Tensor
    """(S, J): how far each marker is from where it should appear."""


def ideal_legs(alpha: Tensor, length_mm: float, psi: Tensor) -> list[Leg]:
    """Return the one leg of an ideal chain, for frames at about the angles `psi` (S,)."""
    low = max(float(psi.min()) - _OVERRUN, float(lock_angle(alpha)) + 1e-3)
    high = min(max(float(psi.max()), low) + _OVERRUN, math.pi)
    angles = np.linspace(low, high, math.ceil((high - low) / _IDEAL_STEP) + 1)
    screws_mm = as_complex(joints(alpha, angles, length_mm)).numpy()
    return [Leg(CubicSpline(angles, screws_mm), range(len(psi)))]


def loaded_legs(values: Parameters, drive_path: DrivePath, mount: Mount, frames: int) -> list[Leg]:
    """Return the legs of a loaded chain that is driven along the whole path."""
    chain = DrivenChain(values, mount)
    nodes = [(chain.psi, chain.screws_mm.numpy(), 0)]
    for anchor in range(1, len(drive_path.psi)):
        moves = chain.moves_to(LEAD_IN + anchor)
        nodes += [(chain.psi, chain.screws_mm.numpy(), anchor) for _ in moves]
    if len(nodes) == 1:
        chain.go_by(-_OVERRUN)
        nodes.append((chain.psi, chain.screws_mm.numpy(), 0))
    nodes = [node for node in nodes if not math.isnan(node[0])]
    if len(nodes) < 2:
        return []
    psi, screws_mm, anchors = (np.array(column) for column in zip(*nodes, strict=True))
    legs, frame_at = [], drive_path.frame
    for first, last in pairwise([0, *turning_points(psi), len(psi) - 1]):
        rising = first + np.argsort(psi[first : last + 1])
        earlier, later = frame_at[: anchors[first] + 1], frame_at[anchors[last] :]
        stop = frames if anchors[last] == len(drive_path.psi) - 1 else later[later >= 0][0] + 1
        spline = CubicSpline(psi[rising], screws_mm[rising])
        legs.append(Leg(spline, range(earlier.max(), stop), bool(psi[last] < psi[first])))
    return legs


def place_frames(legs: list[Leg], seen: Tensor, psi: Tensor, offsets_mm: Tensor) -> FramePoses:
    """Find each frame's pose, from its markers (S, J) and a guess of its Ψ (S,)."""
    unknown = torch.full_like(seen, complex(math.nan, math.nan))
    poses = FramePoses(psi * math.nan, torch.full((len(psi),), -1), unknown, unknown.real.clone())
    least = torch.full_like(psi, math.inf)
    for number, leg in enumerate(legs):
        for frames in torch.arange(leg.frames.start, leg.frames.stop).split(_FRAMES_AT_ONCE):
            angles, screws_mm, residuals_mm = _on_leg(leg, seen[frames], psi[frames], offsets_mm)
            squares = residuals_mm.square().nanmean(-1)
            better = squares < least[frames]
            chosen = frames[better]
            least[chosen], poses.leg[chosen] = squares[better], number
            poses.psi[chosen], poses.screws_mm[chosen] = angles[better], screws_mm[better]
            poses.residuals_mm[chosen] = residuals_mm[better]
    return poses


def _on_leg(leg: Leg, seen: Tensor, psi: Tensor, offsets_mm: Tensor) -> tuple[Tensor, ...]:
    """Return the frames' best Ψ on one leg, their screws, and their markers' residuals."""
    spline = leg.screws_mm

    def markers_at(psi: Tensor) -> Tensor:
        return torch.view_as_real(marker_positions(torch.from_numpy(spline(psi)), offsets_mm))

    bounds = spline.x[0] - _OVERRUN, spline.x[-1] + _OVERRUN
    psi = fit_angles(markers_at, torch.view_as_real(seen), psi, *bounds)
    markers = as_complex(markers_at(psi))
    turn, shift = laid_on(markers, seen)
    return psi, torch.from_numpy(spline(psi)) * turn + shift, (markers * turn + shift - seen).abs()
