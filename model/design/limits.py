"""What keeps a chain buildable during a search: bounds, and residuals that are zero when it is."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from model.design.pose import Poses, fractions
from model.design.request import MIN_PHI, Request
from model.design.solver import Rows, stack_rows
from model.kinematics import as_tensor

_SLACK = 0.02  # a penalty gives way a little, so each limit is held this many bar lengths early
_WORST_CONTACTS = 8
_NEAR = 0.25  # the screening measures to the middle of a unit, and so overstates a gap
_CROSSING_FINE = 0.15
_TABLE_TURNS = torch.exp(-1j * torch.deg2rad(torch.arange(0.0, 180.0, 5.0, dtype=torch.float64)))
_TABLE_PULL = 0.1


@dataclass(frozen=True)
class Limits:
    """The limits of `request` on a chain of `units`."""

    request: Request
    units: int

    @property
    def room(self) -> float:
        """The distance to keep between the centre lines of bars, in bar lengths."""
        r = self.request
        return (r.bar_width_mm + r.margin_mm) / r.bar_length_mm + _SLACK

    def box(self, extra: int) -> tuple[Tensor, Tensor]:
        """The bounds of u, of both angles, and of `extra` free variables."""
        r = self.request
        low, high = (
            as_tensor([2 * alpha - 1] * self.units + [psi] * 2 + [free] * extra)
            for alpha, psi, free in zip(r.alpha_range, r.psi_range, (-1e9, 1e9), strict=True)
        )
        return low, high

    def penalties(self, x: Tensor, poses: int, weight: float = 1) -> Rows:
        """Residuals for lock, folding and contact, the last at `poses` angles of the sweep."""
        blocks = [self._lock_and_fold(x)]
        if not self.request.allow_contact:
            blocks += self._contacts(x, fractions(poses))
        r, jacobian = stack_rows(*blocks)
        return weight * r, weight * jacobian

    def overhang(self, x: Tensor, poses: int, weight: float = 1) -> Rows:
        """Residuals for the sweep's excess over each side of the table, laid the best way round."""
        request, n = self.request, self.units
        if request.table_mm is None:
            return x[:, :0], x[:, :0, None]
        sides = (as_tensor(request.table_mm) - request.bar_width_mm) / request.bar_length_mm
        along = fractions(poses)
        middles = Poses(x, n, along, request.mount).middles.flatten(1).nan_to_num()
        laid = torch.view_as_real(middles[:, None] * _TABLE_TURNS[:, None])
        turn = (laid.amax(2) - laid.amin(2) - sides).amax(-1).argmin(1)
        laid = laid[torch.arange(len(x)), turn]
        outermost = torch.cat([laid.argmax(1), laid.argmin(1)], 1)
        pose = Poses(x, n, along[outermost // (n + 1)], request.mount)
        z, slopes = pose.middle_slopes(outermost % (n + 1))
        outward = _TABLE_TURNS[turn, None] * torch.tensor([1, -1j, -1, 1j])
        reach = (outward * z).real + pose.face[..., 0] / 2
        slopes = (outward[..., None] * slopes).real + pose.face_slopes() / 2
        excess = reach[:, :2] + reach[:, 2:] + _SLACK - sides
        pull = weight * _TABLE_PULL * (excess > 0)
        return pull * excess, pull[..., None] * (slopes[:, :2] + slopes[:, 2:])

    def _lock_and_fold(self, x: Tensor) -> Rows:
        """Both are worst at an end of the sweep."""
        request = self.request
        pose = Poses(x, self.units, fractions(2))
        longest = torch.full_like(pose.u, math.cos(0.55 * MIN_PHI))
        if not request.allow_contact:
            # The stride of a built unit grows with the slip of its own pin and of the first.
            slip = 2 * request.tolerance_mm / request.bar_length_mm * pose.u.abs() / (1 - pose.u**2)
            longest = longest.minimum(1 - slip - slip[..., :1])
        # Near lock the chain moves ever faster with the stride, and so must its penalty.
        lock = (1 - longest**2).sqrt() - pose.sine
        fold = (self.room - (1 - pose.u.abs()) * pose.stride) * (not request.allow_contact)
        excess = torch.maximum(lock, fold).relu()
        total = excess.norm(dim=-1)
        if not total.any():
            return total, total[..., None]
        share, locks = excess / total[..., None].clamp(min=1e-12), lock > fold
        by_stride = share * torch.where(locks, pose.stride / pose.sine, pose.u.abs() - 1)
        return total, pose.stride_slopes(by_stride, share * ~locks * pose.u.sign() * pose.stride)

    def _contacts(self, x: Tensor, along: Tensor) -> list[Rows]:
        """The bars lie within half a face of the line through the faces' middles; where two
        stretches of that line come too near, push them apart."""
        n = self.units
        pose = Poses(x, n, along)
        middles = torch.view_as_real(pose.middles).float()
        apart = torch.cdist(middles, (middles[..., 1:, :] + middles[..., :-1, :]) / 2)
        # Neighbours along the chain are near without touching: it takes half a turn to meet.
        reach = (pose.face + self.room).float()
        stride = pose.stride.mean(-1, keepdim=True).float()
        neighbours = (math.pi / 2 * reach / stride).clamp(min=1.5) + 0.5
        between = (torch.arange(n + 1)[:, None] - torch.arange(n) - 0.5).abs()
        apart.masked_fill_(between < neighbours[..., None], 1e6)
        gaps = apart.amin(-1) - reach
        distance, when = gaps.min(1)
        distance, face = distance.topk(min(_WORST_CONTACTS, n), largest=False)
        when = when.gather(1, face)
        unit = apart[torch.arange(len(x))[:, None], when, face].argmin(-1)
        overlap, slopes = x.new_zeros(face.shape), x.new_zeros(*face.shape, n + 2)
        near = (distance < _NEAR).nonzero(as_tuple=True)
        if len(near[0]):
            poses = Poses(x[near[0]], n, along[when[near], None])
            overlap[near], slopes[near] = self._overlaps(poses, face[near], unit[near])
        # No push undoes a crossing, so a flat fine keeps a start from stepping into one.
        crossing = x.new_zeros(len(x), len(along))
        suspect = (gaps < 0).any(-1)
        crossing[suspect] = _crosses(middles[suspect]).to(x.dtype)
        fine = _CROSSING_FINE * crossing.mean(1, keepdim=True) ** 0.25
        return [(overlap, slopes), (fine, 0 * fine[..., None])]

    def _overlaps(self, pose: Poses, face: Tensor, unit: Tensor) -> Rows:
        """By how much (K,) the middle of a `face` is too near the line through a `unit`."""
        z, slopes = pose.middle_slopes(torch.stack([face, unit, unit + 1], 1))
        share = ((z[:, 0] - z[:, 1]) / (z[:, 2] - z[:, 1])).real.clamp(0, 1)
        weights = torch.stack([torch.ones_like(share), share - 1, -share], 1)
        gap = (weights * z).sum(1)
        widening = ((weights * gap.sgn().conj()[:, None])[..., None] * slopes).real.sum(1)
        overlap = pose.face.flatten() + self.room - gap.abs()
        push = 0.5 * (overlap > 0)
        return push * overlap, push[:, None] * (pose.face_slopes()[:, 0] - widening)


def _crosses(line: Tensor) -> Tensor:
    """Whether each polyline (..., M, 2) crosses itself."""
    normals = line.diff(dim=-2).flip(-1) * torch.tensor([-1.0, 1.0])
    offsets = normals @ line.mT - (normals * line[..., :-1, :]).sum(-1, keepdim=True)
    straddles = offsets[..., 1:] * offsets[..., :-1] < 0
    return (straddles & straddles.mT).triu(2).flatten(-2).any(-1)
