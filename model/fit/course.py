"""A fitted chain's poses between the angles at which it was solved, and each frame's among them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from torch import Tensor

from model.chain.kinematics import Mount, as_complex, joints, lock_angle
from model.fit.markers import laid_on, marker_positions, without_placement
from model.fit.route import Route
from model.fit.unknowns import LEAD_IN, Drive, Unknowns
from model.loaded.history import turning_points

_OVERRUN = math.radians(0.7)  # a frame may lie this far beyond the angles that were solved
_IDEAL_STEP = math.radians(0.5)
_FRAMES_AT_ONCE = 1000
_ITERATIONS = 4


@dataclass(frozen=True)
class Leg:
    """A stretch in which the chain does not turn back."""

    screws_mm: CubicSpline
    """(J,), complex and in the base frame, against Ψ."""
    frames: range
    """Those that may show it."""
    deploys: bool = True


@dataclass(frozen=True)
class Placed:
    """For each of S frames, the pose that fits it best; NaN where no leg has one."""

    psi: Tensor
    leg: Tensor
    screws_mm: Tensor
    """(S, J), complex, laid on the frame."""
    misses_mm: Tensor
    """(S, J): how far each marker is from where it should appear."""


def ideal_course(alpha: Tensor, length_mm: float, psi: Tensor) -> list[Leg]:
    """Return the one leg of an ideal chain, for frames at about the angles `psi` (S,)."""
    low = max(float(psi.min()) - _OVERRUN, float(lock_angle(alpha)) + 1e-3)
    high = min(max(float(psi.max()), low) + _OVERRUN, math.pi)
    angles = np.linspace(low, high, math.ceil((high - low) / _IDEAL_STEP) + 1)
    screws_mm = as_complex(joints(alpha, angles, length_mm)).numpy()
    return [Leg(CubicSpline(angles, screws_mm), range(len(psi)))]


def loaded_course(values: Unknowns, route: Route, mount: Mount, frames: int) -> list[Leg]:
    """Return the legs of a loaded chain that is driven along the whole route."""
    drive = Drive(values, mount)
    nodes = [(drive.psi, drive.screws_mm.numpy(), 0)]
    for anchor in range(1, len(route.psi)):
        nodes += [
            (drive.psi, drive.screws_mm.numpy(), anchor) for _ in drive.moves_to(LEAD_IN + anchor)
        ]
    if len(nodes) == 1:
        drive.go_by(-_OVERRUN)
        nodes.append((drive.psi, drive.screws_mm.numpy(), 0))
    nodes = [node for node in nodes if not math.isnan(node[0])]
    if len(nodes) < 2:
        return []
    psi, screws_mm, anchors = (np.array(column) for column in zip(*nodes, strict=True))
    legs = []
    for first, last in pairwise([0, *turning_points(psi), len(psi) - 1]):
        rising = first + np.argsort(psi[first : last + 1])
        earlier, later = route.frame[: anchors[first] + 1], route.frame[anchors[last] :]
        stop = frames if anchors[last] == len(route.psi) - 1 else later[later >= 0][0] + 1
        spline = CubicSpline(psi[rising], screws_mm[rising])
        legs.append(Leg(spline, range(earlier.max(), stop), bool(psi[last] < psi[first])))
    return legs


def place_frames(legs: list[Leg], seen: Tensor, psi: Tensor, offsets_mm: Tensor) -> Placed:
    """Find each frame's pose, from its markers (S, J) and a guess of its Ψ (S,)."""
    unknown = torch.full_like(seen, complex(math.nan, math.nan))
    placed = Placed(psi * math.nan, torch.full((len(psi),), -1), unknown, unknown.real.clone())
    least = torch.full_like(psi, math.inf)
    for number, frames in _batches(legs):
        found = _matched(legs[number], seen[frames], psi[frames], offsets_mm)
        squares = found[-1].square().nanmean(-1)
        better = squares < least[frames]
        chosen = frames[better]
        least[chosen], placed.leg[chosen] = squares[better], number
        for whole, part in zip(
            (placed.psi, placed.screws_mm, placed.misses_mm), found, strict=True
        ):
            whole[chosen] = part[better]
    return placed


def _batches(legs: list[Leg]) -> Iterator[tuple[int, Tensor]]:
    for number, leg in enumerate(legs):
        for frames in torch.arange(leg.frames.start, leg.frames.stop).split(_FRAMES_AT_ONCE):
            yield number, frames


def _matched(leg: Leg, seen: Tensor, psi: Tensor, offsets_mm: Tensor) -> tuple[Tensor, ...]:
    """Return the frames' Ψ on one leg by Gauss–Newton, their screws, and their markers' misses."""
    spline, shown = leg.screws_mm, ~seen.isnan()
    change = torch.zeros_like(psi)
    for _ in range(_ITERATIONS):
        psi = (psi + change).clamp(spline.x[0] - _OVERRUN, spline.x[-1] + _OVERRUN)
        screws, rates = (torch.from_numpy(spline(psi.numpy(), order)) for order in (0, 1))
        markers = marker_positions(screws, offsets_mm)
        turn, shift = laid_on(markers, seen)
        misses = (seen - shift) / turn - markers
        rates = without_placement(rates, screws, shown)
        change = (misses * rates.conj()).real.nansum(-1) / rates.abs().square().sum(-1)
    return psi, screws * turn + shift, misses.abs()
