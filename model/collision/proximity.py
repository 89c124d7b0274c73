"""Distances between the parts of a chain, found in time that grows as the number of units.

A k-d tree picks the pairs that could be near, and torch measures those, so that every distance
keeps its gradient. Joints are complex, (S, J) for S poses, and NaN where they were not seen.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.spatial import KDTree
from torch import Tensor

from model.chain.joint_ids import unit_count
from model.chain.kinematics import bar_joints

_PAIRS_AT_ONCE = 200_000  # bounds the memory for a chain that lies coiled on itself
_TINY = 1e-18  # keeps a segment of no length from dividing by zero


@dataclass(frozen=True)
class Pairs:
    """K pairs of parts: the pose (K,) of each, its two parts (K, 2) and their distance (K,)."""

    pose: Tensor
    parts: Tensor
    distance: Tensor

    @staticmethod
    def none() -> "Pairs":
        """Return no pairs at all."""
        return Pairs(torch.zeros(0).long(), torch.zeros(0, 2).long(), torch.zeros(0).double())

    def __add__(self, other: "Pairs") -> "Pairs":
        return Pairs(
            torch.cat([self.pose, other.pose]),
            torch.cat([self.parts, other.parts]),
            torch.cat([self.distance, other.distance]),
        )

    def nearest(self, poses: int) -> tuple[Tensor, Tensor]:
        """Return each pose's least distance (S,) and its parts (S, 2); inf and −1 with no pair."""
        distance = torch.cat([self.distance, self.distance.new_full((1,), math.inf)])
        parts = torch.cat([self.parts, self.parts.new_full((1, 2), -1)])
        known, none = self.distance.detach(), len(self.distance)
        least = known.new_full((poses,), math.inf).scatter_reduce(0, self.pose, known, "amin")
        (winners,) = (known == least[self.pose]).nonzero(as_tuple=True)
        first = torch.full((poses,), none).scatter_reduce(0, self.pose[winners], winners, "amin")
        return distance[first], parts[first]


def point_distance(point: Tensor, start: Tensor, end: Tensor) -> Tensor:
    """Return the distance from a point to a segment, which may have no length."""
    return _distance_and_side(point, start, end)[0]


def signed_distance(a: Tensor, b: Tensor, c: Tensor, d: Tensor) -> Tensor:
    """Return the distance between segments ab and cd. If they cross, it is negative: minus the
    distance from the least overhanging end to the other segment."""
    a, b, c, d = torch.broadcast_tensors(a, b, c, d)
    distance, side = _distance_and_side(
        torch.stack([c, d, a, b]), torch.stack([a, a, c, c]), torch.stack([b, b, d, d])
    )
    crossing = (side[0] * side[1] < 0) & (side[2] * side[3] < 0)
    return torch.where(crossing, -1, 1) * distance.amin(0)


def nearest_joints(z: Tensor) -> Pairs:
    """Return each seen joint with the one nearest to it."""
    pose, joint = z.isfinite().nonzero(as_tuple=True)
    if len(pose) < 2:
        return Pairs.none()
    places = _in_layers(z[pose, joint], pose, 0.0)
    found = torch.from_numpy(np.asarray(KDTree(places).query(places, 2)[1]))
    # Of two joints on one spot, either may be listed first.
    other = torch.where(found[:, 0] == torch.arange(len(pose)), found[:, 1], found[:, 0])
    same_pose = pose[other] == pose
    pose, joint, other = pose[same_pose], joint[same_pose], joint[other][same_pose]
    parts = torch.stack([joint, other], 1).sort(1).values
    return Pairs(pose, parts, (z[pose, joint] - z[pose, other]).abs())


def near_bars(z: Tensor, *, neighbours: bool, within: float = 0.0) -> Pairs:
    """Return pairs of units, from 0, with the distance between their bars' centre lines.

    They include each pose's nearest pair, and all that are nearer than `within`. Units that share
    no joint always count. With `neighbours`, so do two that share a face: their lower bars can
    meet, and their upper bars.
    """
    ends = _seen_ends(z)
    seen = ends.isfinite().all(-1).any(-1)
    step = 1 if neighbours else 2
    pose, unit = (seen[:, :-step] & seen[:, step:]).nonzero(as_tuple=True)
    pairs = _measure(ends, pose, torch.stack([unit, unit + step], 1), same_layer=neighbours)
    bound = pairs.nearest(len(z))[0].detach().clamp(min=within)
    pose, units = _could_be_within(ends.detach(), seen, bound, step + 1)
    for some in torch.arange(len(pose)).split(_PAIRS_AT_ONCE):
        pairs += _measure(ends, pose[some], units[some], same_layer=False)
    return pairs


def _distance_and_side(point: Tensor, start: Tensor, end: Tensor) -> tuple[Tensor, Tensor]:
    offset, span = point - start, end - start
    local = offset * span.conj()
    along = (local.real / (span.real**2 + span.imag**2 + _TINY)).clamp(0, 1)
    return (offset - along * span).abs(), local.imag


def _seen_ends(z: Tensor) -> Tensor:
    """Return the ends (S, N, 2, 2) of as much of each bar as was seen."""
    a, pin, b = z[:, bar_joints(unit_count(z.shape[1]))].unbind(-1)

    def first_seen(one: Tensor, two: Tensor, three: Tensor) -> Tensor:
        return torch.where(one.isfinite(), one, torch.where(two.isfinite(), two, three))

    return torch.stack([first_seen(a, pin, b), first_seen(b, pin, a)], -1)


def _measure(ends: Tensor, pose: Tensor, units: Tensor, *, same_layer: bool) -> Pairs:
    """Return a row for each pair of seen bars in these pairs of units."""
    layers = torch.tensor([[0, 0], [1, 1]] if same_layer else [[0, 0], [0, 1], [1, 0], [1, 1]])
    bars = ends[pose[:, None, None], units[:, None], layers]
    row, layer = bars.isfinite().flatten(2).all(-1).nonzero(as_tuple=True)
    return Pairs(pose[row], units[row], signed_distance(*bars[row, layer].flatten(1).unbind(1)))


def _could_be_within(
    ends: Tensor, seen: Tensor, bound: Tensor, apart: int
) -> tuple[Tensor, Tensor]:
    """Return the poses (K,) and units (K, 2), at least `apart` along the chain, whose bars may be
    within their pose's `bound`."""
    pose, unit = seen.nonzero(as_tuple=True)
    if not len(pose):
        return pose, pose.new_zeros(0, 2)
    corners = torch.view_as_real(ends[pose, unit].flatten(1))
    centres = corners.nanmean(1)
    corners = (corners - centres[:, None]).nan_to_num()
    width = 2 * float(corners.norm(dim=-1).max())
    bound = bound.nan_to_num(posinf=width)  # with no neighbours seen, look a unit's width away
    radius = width + float(bound.max())
    tree = KDTree(_in_layers(torch.view_as_complex(centres), pose, radius))
    kept = []
    for pairs in torch.from_numpy(tree.query_pairs(radius, output_type="ndarray")).split(
        _PAIRS_AT_ONCE
    ):
        pairs = pairs[unit[pairs[:, 1]] - unit[pairs[:, 0]] >= apart]
        one, other = pairs.unbind(1)
        # Two units are no nearer than their shadows on the line through their centres.
        between = centres[other] - centres[one]
        length = between.norm(dim=-1)
        line = (between / (length[:, None] + _TINY))[:, None]
        shadows = (corners[one] * line).sum(-1).amax(1) - (corners[other] * line).sum(-1).amin(1)
        kept.append(pairs[length - shadows <= bound[pose[one]]])
    pairs = torch.cat(kept)
    return pose[pairs[:, 0]], unit[pairs]


def _in_layers(z: Tensor, pose: Tensor, radius: float) -> NDArray[np.float64]:
    """Return points (K, 3) with each pose on a level of its own, so that one tree serves all."""
    flat = torch.view_as_real(z.detach()).numpy()
    spacing = 2 * np.ptp(flat) + radius + 1
    return np.column_stack([flat, spacing * pose.numpy()])
