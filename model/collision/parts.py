"""The one test of whether a chain's real parts collide.

It takes joints (..., 3N + 2, 2) in millimetres, in any rigid frame, as seen or as modelled. A joint
that was not seen is NaN: its parts are left out, and the rest of the chain is still judged.
"""

from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor

from model.chain.joint_ids import A0, A1, B0, P1, joint_names, unit_count
from model.chain.kinematics import Values, as_complex
from model.collision.proximity import (
    Pairs,
    near_bars,
    nearest_joints,
    point_distance,
    signed_distance,
)

Kind = Literal["bars", "caps", "coupling"]
KINDS: tuple[Kind, ...] = ("bars", "caps", "coupling")

_HUB, _CRANK, _ANCHOR = range(-4, -1)  # numbered beside the joints, whose ids start at 0
_COUPLING_NAMES = {_HUB: "the servo's hub", _CRANK: "the crank", _ANCHOR: "the anchor"}
_JOINTS_AT_ONCE = 50_000  # bounds the memory


@dataclass(frozen=True)
class Coupling:
    """What joins the chain to the servo. It lies under the bars, where only feet can meet it."""

    hub_mm: float
    """The diameter that it takes up about P1."""
    crank_width_mm: float
    crank_overhang_mm: float
    """How far the crank's centre line runs past the driven joint."""
    anchor_width_mm: float
    anchor_span_mm: tuple[float, float]
    """Where the anchor's centre line starts and ends, outward from the held joint."""
    foot_mm: float
    """The diameter of what each joint stands on."""
    held: int = A0
    """The joint in the anchor: A0 or B0. The crank drives the other."""


@dataclass(frozen=True)
class PartSizes:
    """The room that a chain's parts take, seen from above."""

    bar_width_mm: float
    cap_mm: float = 0.0
    """The diameter that a marker's cap sweeps as it turns; 0 if there are no caps."""
    coupling: Coupling | None = None
    neighbours: bool = True
    """Whether the bars of neighbouring units share a layer, and so can meet."""


@dataclass(frozen=True)
class Gaps:
    """For each pose, the least gap of each kind in `KINDS`. A negative gap is a collision."""

    by_kind_mm: Tensor
    """(..., 3), with the joints' gradient; inf where there are no such parts, or none was seen."""
    parts: Tensor
    """(..., 3, 2): units from 0 for bars, and joint ids for caps."""

    @property
    def least_mm(self) -> Tensor:
        """The least gap (...) of any kind."""
        return self.by_kind_mm.amin(-1)

    def of(self, kind: Kind) -> Tensor:
        """Return the least gap (...) of one kind."""
        return self.by_kind_mm[..., KINDS.index(kind)]

    def __getitem__(self, poses: int | slice | Tensor) -> "Gaps":
        return Gaps(self.by_kind_mm[poses], self.parts[poses])

    def describe(self, kind: Kind | None = None) -> str:
        """Name the two parts that come nearest in any pose: "the bars of units 1 and 9"."""
        gaps, parts = self.by_kind_mm.reshape(-1, len(KINDS)), self.parts.reshape(-1, len(KINDS), 2)
        column = KINDS.index(kind) if kind else int(gaps.amin(0).argmin())
        row = gaps[:, column].argmin()
        if gaps[row, column].isinf():
            return "no parts"
        one, other = parts[row, column].tolist()
        names = joint_names(unit_count(max(one, other, 0)) + 1)
        if KINDS[column] == "bars":
            return f"the bars of units {one + 1} and {other + 1}"
        if KINDS[column] == "caps":
            return f"the caps on {names[one]} and {names[other]}"
        second = _COUPLING_NAMES[other] if other < 0 else f"the foot of {names[other]}"
        return f"{_COUPLING_NAMES[one]} and {second}"


def gaps(points: Values, sizes: PartSizes) -> Gaps:
    """Return the least gaps between parts in each pose of `points` (..., 3N + 2, 2)."""
    z = as_complex(points)
    least, parts = [], []
    for poses in _in_batches(z):
        nearest = [pairs.nearest(len(poses)) for pairs in _pair_gaps(poses, sizes, 0.0)]
        least.append(torch.stack([gap for gap, _ in nearest], 1))
        parts.append(torch.stack([pair for _, pair in nearest], 1))
    shape = (*z.shape[:-1], len(KINDS))
    return Gaps(torch.cat(least).reshape(shape), torch.cat(parts).reshape(*shape, 2))


def collides(points: Values, sizes: PartSizes) -> Tensor:
    """Return whether (...) any gap is closed. For a chain that lies coiled on itself this is far
    quicker than `gaps`: bars are looked at only in poses whose caps have room."""
    z = as_complex(points).detach()
    found = []
    for poses in _in_batches(z):
        small_parts = _cap_gaps(poses, sizes) + _coupling_gaps(poses, sizes.coupling)
        hit = small_parts.nearest(len(poses))[0] <= 0
        rest = poses[~hit]
        hit[~hit] = _bar_gaps(rest, sizes, 0.0).nearest(len(rest))[0] <= 0
        found.append(hit)
    return torch.cat(found).reshape(z.shape[:-1])


def intrusion_mm(points: Values, sizes: PartSizes, margin_mm: float = 0.0) -> Tensor:
    """Return (..., 3): for each kind, the root sum of squares of all that gaps lack of a margin.

    It is zero just where `gaps` keeps the margin. Every pair that is too near pulls on its
    gradient, not only the nearest, which suits a search.
    """
    z = as_complex(points)
    totals = []
    for poses in _in_batches(z):
        zeros = poses.real.new_zeros(len(poses))
        squares = [
            zeros.index_add(0, pairs.pose, (margin_mm - pairs.distance).relu() ** 2)
            for pairs in _pair_gaps(poses, sizes, margin_mm)
        ]
        totals.append(torch.stack(squares, 1))
    total = torch.cat(totals).reshape(*z.shape[:-1], len(KINDS))
    return torch.where(total > 0, total.clamp(min=1e-30).sqrt(), 0.0)


def _in_batches(z: Tensor) -> tuple[Tensor, ...]:
    return z.reshape(-1, z.shape[-1]).split(max(_JOINTS_AT_ONCE // z.shape[-1], 1))


def _pair_gaps(z: Tensor, sizes: PartSizes, margin_mm: float) -> tuple[Pairs, Pairs, Pairs]:
    """Return the gaps of each kind, for poses (S, J)."""
    return _bar_gaps(z, sizes, margin_mm), _cap_gaps(z, sizes), _coupling_gaps(z, sizes.coupling)


def _bar_gaps(z: Tensor, sizes: PartSizes, margin_mm: float) -> Pairs:
    bars = near_bars(z, neighbours=sizes.neighbours, within=sizes.bar_width_mm + margin_mm)
    return Pairs(bars.pose, bars.parts, bars.distance - sizes.bar_width_mm)


def _cap_gaps(z: Tensor, sizes: PartSizes) -> Pairs:
    if not sizes.cap_mm:
        return Pairs.none()
    caps = nearest_joints(z)
    return Pairs(caps.pose, caps.parts, caps.distance - sizes.cap_mm)


def _coupling_gaps(z: Tensor, coupling: Coupling | None) -> Pairs:
    """Each of hub, crank and anchor is all that lies within a radius of a segment."""
    if coupling is None:
        return Pairs.none()
    seen, z = z.isfinite(), torch.where(z.isfinite(), z, 0)
    held, driven = (A0, B0) if coupling.held == A0 else (B0, A0)
    axis, feet = z[:, [P1]], z[:, A1:]

    def beyond(joint: int, distance_mm: float) -> Tensor:
        return z[:, [joint]] + distance_mm * (z[:, [joint]] - axis).sgn()

    lines = {
        _HUB: (axis, axis),
        _CRANK: (axis, beyond(driven, coupling.crank_overhang_mm)),
        _ANCHOR: tuple(beyond(held, end_mm) for end_mm in coupling.anchor_span_mm),
    }
    widths = {
        _HUB: coupling.hub_mm,
        _CRANK: coupling.crank_width_mm,
        _ANCHOR: coupling.anchor_width_mm,
    }
    known = {
        part: seen[:, [P1]] & seen[:, [joint]]
        for part, joint in ((_HUB, P1), (_CRANK, driven), (_ANCHOR, held))
    }
    columns, valid, parts = [], [], []
    for part, line in lines.items():
        columns.append(point_distance(feet, *line) - (widths[part] + coupling.foot_mm) / 2)
        valid.append(known[part] & seen[:, A1:])
        joints = torch.arange(A1, z.shape[1])
        parts.append(torch.stack([torch.full_like(joints, part), joints], 1))
    for part in (_HUB, _CRANK):
        apart = signed_distance(*lines[part], *lines[_ANCHOR])
        columns.append(apart - (widths[part] + widths[_ANCHOR]) / 2)
        valid.append(known[part] & known[_ANCHOR])
        parts.append(torch.tensor([[part, _ANCHOR]]))
    pose, column = torch.cat(valid, 1).nonzero(as_tuple=True)
    return Pairs(pose, torch.cat(parts)[column], torch.cat(columns, 1)[pose, column])
