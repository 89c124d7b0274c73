"""What keeps a chain buildable during a search: bounds, and residuals that are zero when it is."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from model.chain.kinematics import as_tensor
from model.design.pose import Poses, fractions
from model.design.request import MIN_PHI, Request
from model.design.solver import Rows, stack_rows

_SLACK = 0.02  # a penalty gives way a little, so each limit is held this many bar lengths early
_WORST_CONTACTS = 8
_CONTACT_WEIGHT = 0.5
_NEAR = 0.25  # the screening measures to the middle of a unit, and so overstates a gap
_CROSSING_COST = 0.15
_TABLE_TURNS = torch.exp(-1j * torch.deg2rad(torch.arange(0.0, 180.0, 5.0, dtype=torch.float64)))
TABLE_WEIGHT = 0.1
_UNBOUNDED = (-1e9, 1e9)


@dataclass(frozen=True)
class Limits:
    """The limits of `request` on a chain of `units`. Lengths are in bar lengths."""

    request: Request
    units: int

    @property
    def room(self) -> float:
        """The distance to keep between the centre lines of bars."""
        request = self.request
        return (request.bar_width_mm + request.margin_mm) / request.bar_length_mm + _SLACK

    def box(self, extra: int) -> tuple[Tensor, Tensor]:
        """Return the lower and upper bounds of the chain's unknowns, and of `extra` free ones."""
        u_range = tuple(2 * alpha - 1 for alpha in self.request.alpha_range)
        ranges = [u_range] * self.units + [self.request.psi_range] * 2 + [_UNBOUNDED] * extra
        low, high = as_tensor(ranges).unbind(1)
        return low, high

    def penalties(self, x: Tensor, poses: int, weight: float = 1) -> Rows:
        """Return residuals for lock and folding, and for contact at `poses` angles of the sweep."""
        blocks = [self._lock_and_fold(x)]
        if not self.request.allow_contact:
            along = fractions(poses)
            pose = Poses(x, self.units, along)
            gaps = Screening(pose.middles, pose.face + self.room, pose.stride)
            blocks += [self._contacts(x, along, gaps), crossing_cost(gaps)]
        values, slopes = stack_rows(*blocks)
        return weight * values, weight * slopes

    def overhang(self, x: Tensor, poses: int, weight: float = 1) -> Rows:
        """max(0, the sweep's extent − the table's) for each side, with the table laid best.

        The extent is that of the faces' middles at `poses` angles, plus half a face at each end.
        """
        request, faces = self.request, self.units + 1
        if request.table_mm is None:
            return x[:, :0], x[:, :0, None]
        sides = (as_tensor(request.table_mm) - request.bar_width_mm) / request.bar_length_mm
        along = fractions(poses)
        middles = Poses(x, self.units, along, request.mount).middles.flatten(1).nan_to_num()
        turn, outermost = lay_on_table(middles, sides)

        pose = Poses(x, self.units, along[outermost // faces], request.mount)
        z, z_slopes = pose.middle_slopes(outermost % faces)
        outward = turn[:, None] * torch.tensor([1, -1j, -1, 1j])  # toward +x, +y, −x and −y
        reach = (outward * z).real + pose.face[..., 0] / 2
        reach_slopes = (outward[..., None] * z_slopes).real + pose.face_slopes() / 2
        extent, slopes = (torch.add(*both_ways.chunk(2, 1)) for both_ways in (reach, reach_slopes))
        excess = extent + _SLACK - sides
        weights = weight * TABLE_WEIGHT * (excess > 0)
        return weights * excess, weights[..., None] * slopes

    def _lock_and_fold(self, x: Tensor) -> Rows:
        """At each end of the sweep, where both are worst: the norm over the units of the greater of

            lock = the least sin(φ/2) allowed − sin(φ/2)
            fold = room − (1 − |u|)·cos(φ/2), the spacing of the joints on the short arms' side

        and 0. Near lock the chain moves ever faster with the stride, and so does the sine.
        """
        pose = Poses(x, self.units, fractions(2))
        lock = (1 - self._longest_strides(pose.u) ** 2).sqrt() - pose.sine
        fold = (self.room - (1 - pose.u.abs()) * pose.stride) * (not self.request.allow_contact)
        excess = torch.maximum(lock, fold).relu()
        total = excess.norm(dim=-1)
        if not total.any():
            return total, total[..., None]
        share, locks = excess / total[..., None].clamp(min=1e-12), lock > fold
        by_stride = share * torch.where(locks, pose.stride / pose.sine, pose.u.abs() - 1)
        by_u = share * ~locks * pose.u.sign() * pose.stride
        return total, pose.stride_slopes(by_stride, by_u)

    def _longest_strides(self, u: Tensor) -> Tensor:
        """Return the largest cos(φ/2) at which no unit locks, with pins set to the tolerance."""
        request = self.request
        longest = torch.full_like(u, math.cos(0.55 * MIN_PHI))
        if request.allow_contact:
            return longest
        # The stride of a built unit grows with the error of its own pin and of the first.
        growth = 2 * request.tolerance_mm / request.bar_length_mm * u.abs() / (1 - u**2)
        return longest.minimum(1 - growth - growth[..., :1])

    def _contacts(self, x: Tensor, along: Tensor, gaps: "Screening") -> Rows:
        """`_overlaps` of the few faces that come nearest to another part, each at its worst."""
        least_gap, worst_pose = gaps.of_faces.min(1)
        least_gap, face = least_gap.topk(min(_WORST_CONTACTS, self.units), largest=False)
        worst_pose = worst_pose.gather(1, face)
        unit = gaps.face_to_unit[torch.arange(len(x))[:, None], worst_pose, face].argmin(-1)

        overlap, slopes = x.new_zeros(face.shape), x.new_zeros(*face.shape, self.units + 2)
        near = (least_gap < _NEAR).nonzero(as_tuple=True)
        start, _ = near
        if len(start):
            poses = Poses(x[start], self.units, along[worst_pose[near], None])
            overlap[near], slopes[near] = self._overlaps(poses, face[near], unit[near])
        return overlap, slopes

    def _overlaps(self, pose: Poses, face: Tensor, unit: Tensor) -> Rows:
        """max(0, a face's length + room − the distance from `face` to `unit`), for K pairs.

        That distance is from the face's middle to the centre line within the unit. All the bars
        lie within half a face of the centre line.
        """
        z, z_slopes = pose.middle_slopes(torch.stack([face, unit, unit + 1], 1))
        middle, unit_start, unit_end = z.unbind(1)
        foot = ((middle - unit_start) / (unit_end - unit_start)).real.clamp(0, 1)
        mix = torch.stack([torch.ones_like(foot), foot - 1, -foot], 1)
        gap = (mix * z).sum(1)
        gap_slopes = ((mix * gap.sgn().conj()[:, None])[..., None] * z_slopes).real.sum(1)
        overlap = pose.face.flatten() + self.room - gap.abs()
        weights = _CONTACT_WEIGHT * (overlap > 0)
        return weights * overlap, weights[:, None] * (pose.face_slopes()[:, 0] - gap_slopes)


class Screening:
    """A quick screening for contact, in single precision.

    `face_to_unit` (B, R, N + 1, N) is the distance from the middle of each face to that of each
    unit, and `of_faces` (B, R, N + 1) what each face has to spare beyond the `needed` distance.
    """

    def __init__(self, middles: Tensor, needed: Tensor, stride: Tensor) -> None:
        units, needed = stride.shape[-1], needed.float()
        self.middles = torch.view_as_real(middles).float()
        unit_middles = (self.middles[..., 1:, :] + self.middles[..., :-1, :]) / 2
        self.face_to_unit = torch.cdist(self.middles, unit_middles)
        # Neighbours along the chain are near without touching: it takes half a turn to meet.
        mean_stride = stride.mean(-1, keepdim=True).float()
        neighbours = (math.pi / 2 * needed / mean_stride).clamp(min=1.5) + 0.5
        units_between = (torch.arange(units + 1)[:, None] - torch.arange(units) - 0.5).abs()
        self.face_to_unit.masked_fill_(units_between < neighbours[..., None], 1e6)
        self.of_faces = self.face_to_unit.amin(-1) - needed


def crossing_cost(gaps: Screening) -> Rows:
    """The fourth root of the share of poses in which the centre line crosses itself.

    No small step undoes a crossing, so this has no slope. It keeps a start from stepping into one.
    """
    suspect = (gaps.of_faces < 0).any(-1)
    crosses = torch.zeros_like(suspect, dtype=torch.float64)
    crosses[suspect] = _crosses(gaps.middles[suspect]).double()
    cost = _CROSSING_COST * crosses.mean(1, keepdim=True) ** 0.25
    return cost, torch.zeros_like(cost[..., None])


def _crosses(line: Tensor) -> Tensor:
    """Return whether each polyline (..., M, 2) crosses itself."""
    normals = line.diff(dim=-2).flip(-1) * torch.tensor([-1.0, 1.0])
    offsets = normals @ line.mT - (normals * line[..., :-1, :]).sum(-1, keepdim=True)
    straddles = offsets[..., 1:] * offsets[..., :-1] < 0
    return (straddles & straddles.mT).triu(2).flatten(-2).any(-1)


def lay_on_table(points: Tensor, sides: Tensor) -> tuple[Tensor, Tensor]:
    """Return the complex turn (B,) with which points (B, M) best fit a table of these `sides`.

    Also returns which of them (B, 4) then lie furthest toward +x, +y, −x and −y.
    """
    xy = torch.view_as_real(points)
    to_x = torch.stack([_TABLE_TURNS.real, -_TABLE_TURNS.imag]).to(xy.dtype)
    laid_x = xy @ to_x
    widths = laid_x.amax(1) - laid_x.amin(1)
    depths = widths.roll(len(_TABLE_TURNS) // 2, 1)  # the widths, a quarter turn on
    turn = _TABLE_TURNS[torch.maximum(widths - sides[0], depths - sides[1]).argmin(1)]
    laid = torch.view_as_real(points * turn[:, None])
    return turn, torch.cat([laid.argmax(1), laid.argmin(1)], 1)
