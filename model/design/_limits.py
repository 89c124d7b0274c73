"""What keeps a chain buildable during a search: bounds, and penalties that are 0 when it is.

Lengths are in bar lengths. An ideal chain's penalties have Jacobians in closed form, and a loaded
one's are differentiated by torch.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from model.chain.joint_ids import a_ends, b_ends
from model.chain.kinematics import as_tensor, unit_strides
from model.collision import intrusion_mm, margins
from model.design._ideal import IdealSweep, fractions
from model.design._loaded import SlidingSweep, StickSlipSweep, peak_with_top
from model.design._sliding import REST_PSI
from model.design._unknowns import Unknowns
from model.design.builds import SPARE_TRAVEL
from model.design.request import MIN_PHI, KitRequest, Request
from model.solver import Rows, stack_rows

LEAST_TRAVEL = math.radians(8)
"""From a loaded sweep's first angle to its last."""
_CONTACT_WEIGHT, TABLE_WEIGHT, _TORQUE_WEIGHT = 0.5, 0.1, 0.2

# A penalty is never met exactly, and the cheap models err, so each begins inside its limit: by a
# length, a share of φ, a gap between parts, and shares of the table and of the torque.
_SLACK, _LEAST_PHI = 0.02, 1.1 * MIN_PHI
_CHEAP_GAP_MM, _STICK_SLIP_GAP_MM = margins.DESIGNED_MM + 0.8, margins.DESIGNED_MM + 0.5
_TABLE_SPARE, _TORQUE_SPARE = 0.015, 0.06
_STRAYING = 0.1  # how far the distant parts of a loaded chain may be from their designed places
_LOWEST_PSI_AFTER_RUN_UP = math.radians(90)
_WORST_CONTACTS = 8
_NEAR = 0.25  # the broad phase measures to the middle of a unit, and so overstates a gap
_CROSSING_COST = 0.15  # as bad as an error of 15 %, which a plain arc through a letter has
_TABLE_TURNS = torch.exp(-1j * torch.deg2rad(torch.arange(0.0, 180.0, 5.0, dtype=torch.float64)))


@dataclass(frozen=True)
class IdealLimits:
    """The limits of `request` on a search for these `unknowns`."""

    request: Request
    unknowns: Unknowns

    @property
    def room(self) -> float:
        """The distance to keep between the centre lines of bars."""
        request = self.request
        return (request.bar_width_mm + request.margin_mm) / request.bar_length_mm + _SLACK

    def bounds(self) -> tuple[Tensor, Tensor]:
        """Return the lower and the upper bounds (V,) of the unknowns."""
        bounds = as_tensor([-math.inf, math.inf]).repeat(self.unknowns.count, 1)
        bounds[self.unknowns.u] = 2 * as_tensor(self.request.alpha_range) - 1
        bounds[self.unknowns.angles] = as_tensor(self.request.psi_range)
        return bounds[:, 0], bounds[:, 1]

    def penalties(self, x: Tensor, poses: int, weight: float = 1) -> Rows:
        """Return residuals for lock and folding, and for contact at `poses` angles of the sweep."""
        blocks = [self._lock_and_fold(x)]
        if not self.request.allow_contact:
            pose = IdealSweep(x, self.unknowns.units, fractions(poses))
            gaps = BroadPhase(pose.middles, pose.face + self.room, pose.stride)
            blocks += [self._contacts(x, fractions(poses), gaps), crossing_cost(gaps)]
        values, jacobian = stack_rows(*blocks)
        return weight * values, weight * jacobian

    def overhang(self, x: Tensor, poses: int, weight: float = 1) -> Rows:
        """max(0, the sweep's extent − the table's) for each side, with the table laid best.

        The extent is that of the faces' middles at `poses` angles, plus half a face at each end.
        """
        request, units = self.request, self.unknowns.units
        if request.table_mm is None:
            return x[:, :0], x[:, :0, None]
        sides = (as_tensor(request.table_mm) - request.bar_width_mm) / request.bar_length_mm
        along, faces = fractions(poses), units + 1
        middles = IdealSweep(x, units, along, request.mount).middles.flatten(1).nan_to_num()
        turn, outermost = lay_on_table(middles, sides)

        pose = IdealSweep(x, units, along[outermost // faces], request.mount)
        z, z_jacobian = pose.linearised_middles(outermost % faces)
        outward = turn[:, None] * torch.tensor([1, -1j, -1, 1j])  # toward +x, +y, −x and −y
        reach = (outward * z).real + pose.face[..., 0] / 2
        rates = (outward[..., None] * z_jacobian).real + pose.face_jacobian() / 2
        excess, jacobian = reach[:, :2] + reach[:, 2:] + _SLACK - sides, rates[:, :2] + rates[:, 2:]
        weights = weight * TABLE_WEIGHT * (excess > 0)
        return weights * excess, weights[..., None] * jacobian

    def _lock_and_fold(self, x: Tensor) -> Rows:
        """At each end of the sweep, where both are worst: the norm over the units of the greater of

            lock = the least sin(φ/2) allowed − sin(φ/2)
            fold = room − (1 − |u|)·cos(φ/2), the spacing of the joints on the short arms' side

        and 0. Near lock the chain moves ever faster with the stride, and so does the sine.
        """
        pose = IdealSweep(x, self.unknowns.units, fractions(2))
        lock = (1 - self._longest_strides(pose.u) ** 2).sqrt() - pose.sine
        fold = (self.room - (1 - pose.u.abs()) * pose.stride) * (not self.request.allow_contact)
        excess = torch.maximum(lock, fold).relu()
        total = excess.norm(dim=-1)
        if not total.any():
            return total, total[..., None]
        share, locks = excess / total[..., None].clamp(min=1e-12), lock > fold
        by_stride = share * torch.where(locks, pose.stride / pose.sine, pose.u.abs() - 1)
        by_u = share * ~locks * pose.u.sign() * pose.stride
        return total, pose.stride_jacobian(by_stride, by_u)

    def _longest_strides(self, u: Tensor) -> Tensor:
        """Return the largest cos(φ/2) at which no unit locks, wherever a pin may be set."""
        request = self.request
        longest = torch.full_like(u, math.cos(_LEAST_PHI / 2))
        if request.allow_contact:
            return longest
        # The stride of a built unit grows with the error of its own pin and of the first.
        growth = 2 * request.pin_bound_mm / request.bar_length_mm * u.abs() / (1 - u**2)
        return longest.minimum(1 - growth - growth[..., :1])

    def _contacts(self, x: Tensor, along: Tensor, gaps: "BroadPhase") -> Rows:
        """`_overlaps` of the few faces that come nearest to another part, each at its worst."""
        least_gap, worst_pose = gaps.of_faces.min(1)
        least_gap, face = least_gap.topk(min(_WORST_CONTACTS, self.unknowns.units), largest=False)
        worst_pose = worst_pose.gather(1, face)
        unit = gaps.face_to_unit[torch.arange(len(x))[:, None], worst_pose, face].argmin(-1)

        overlap = x.new_zeros(face.shape)
        jacobian = x.new_zeros(*face.shape, self.unknowns.units + 2)
        near = (least_gap < _NEAR).nonzero(as_tuple=True)
        start, _ = near
        if len(start):
            poses = IdealSweep(x[start], self.unknowns.units, along[worst_pose[near], None])
            overlap[near], jacobian[near] = self._overlaps(poses, face[near], unit[near])
        return overlap, jacobian

    def _overlaps(self, pose: IdealSweep, face: Tensor, unit: Tensor) -> Rows:
        """max(0, a face's length + room − the distance from `face` to `unit`), for K pairs.

        That distance is from the face's middle to the centre line within the unit. All the bars
        lie within half a face of the centre line.
        """
        z, z_jacobian = pose.linearised_middles(torch.stack([face, unit, unit + 1], 1))
        middle, unit_start, unit_end = z.unbind(1)
        foot = ((middle - unit_start) / (unit_end - unit_start)).real.clamp(0, 1)
        mix = torch.stack([torch.ones_like(foot), foot - 1, -foot], 1)
        gap = (mix * z).sum(1)
        gap_jacobian = ((mix * gap.sgn().conj()[:, None])[..., None] * z_jacobian).real.sum(1)
        overlap = pose.face.flatten() + self.room - gap.abs()
        weights = _CONTACT_WEIGHT * (overlap > 0)
        return weights * overlap, weights[:, None] * (pose.face_jacobian()[:, 0] - gap_jacobian)


@dataclass(frozen=True)
class LoadedLimits(IdealLimits):
    """The limits of `request` on a loaded chain."""

    request: KitRequest

    def bounds(self) -> tuple[Tensor, Tensor]:
        """The coupling needs long arms on unit 1, and the sweep must run downwards.

        With no run-up it passes the angle of rest, so that the chain is clear of itself there too.
        """
        request, unknowns, (low, high) = self.request, self.unknowns, super().bounds()
        lowest_first = REST_PSI
        if unknowns.runs_up:
            lowest_first = max(_LOWEST_PSI_AFTER_RUN_UP, request.psi_range[0] + LEAST_TRAVEL)
        first_u = 1 - 2 * (request.kit.coupled_arm_mm + _CHEAP_GAP_MM) / request.bar_length_mm
        for bound in (low, high):
            bound[unknowns.u.start].clamp_(-first_u, first_u)
            bound[unknowns.first_psi].clamp_(min=lowest_first)
            bound[unknowns.last_psi].clamp_(max=lowest_first - LEAST_TRAVEL)
            bound[unknowns.run_up].clamp_(min=0)
        return low, high

    @property
    def room(self) -> float:
        """The distance to keep between bars that are far apart along the chain."""
        sizes = self.request.kit.sizes
        wider_caps_mm = max(sizes.cap_mm - sizes.bar_width_mm, 0)
        return super().room + _STRAYING + wider_caps_mm / self.request.bar_length_mm

    def of_sweep(self, sweep: SlidingSweep, weight: float) -> Rows:
        """Return penalties for a crossing, for the table, and for each pose of the sweep.

        That of a pose is the norm of all its violations, so that one backward pass serves them all.
        """
        joints = sweep.joints()
        a, b = a_ends(joints), b_ends(joints)
        middles, face = (a + b) / 2, (b - a)[..., :1].abs()
        stride = middles.detach().diff().abs()
        gaps = BroadPhase(middles.detach(), face.detach() + self.room, stride)

        torque = (sweep.torque_n_m / self.request.kit.torque_n_m - (1 - _TORQUE_SPARE)).relu()
        squares = (
            (_CONTACT_WEIGHT * _overlaps(middles, face + self.room, gaps)).square().sum(-1)
            + (_TORQUE_WEIGHT * torque).square()
            + self._parts_too_near(sweep)
        )
        blocks = [crossing_cost(gaps)]
        if (squares != 0).any():
            excess = _root(squares)
            blocks.append((excess.detach(), sweep.jacobian(excess)))
        if self.request.table_mm:
            blocks.append(self._off_table(sweep, torch.cat([a, b], -1).flatten(1)))
        values, jacobian = stack_rows(*blocks)
        return weight * values, weight * jacobian

    def _parts_too_near(self, sweep: SlidingSweep) -> Tensor:
        """Return the sum of squares (B, R) of the room that parts lack.

        The stick-slip model's poses go to the collision test itself. For a large batch that is too
        slow, so the cheap models take `_crowding` at the last angle. All take it at the top of the
        run-up too, since the tail goes on folding that far after the base has turned back.
        """
        if isinstance(sweep, StickSlipSweep):
            squares = self._intrusion(sweep.joints_from_top, _STICK_SLIP_GAP_MM)
            squares = peak_with_top(squares, sweep.above)
            squares[:, -1] += self._intrusion(_past_end(sweep), margins.DESIGNED_MM)
        else:
            squares = torch.zeros_like(sweep.torque_n_m)
            squares[:, -1] = self._crowding(sweep.u[:, -1], sweep.psi[:, -1])
        top = sweep.top_psi[:, 0]
        past_servo = (top[:, 0] - self.request.psi_range[1]).relu()
        squares[:, 0] += self._crowding(sweep.u[:, 0], top.clamp(min=REST_PSI)) + past_servo**2
        return squares

    def _intrusion(self, joints: Tensor, gap_mm: float) -> Tensor:
        """Return the sum of squares (...) of what the parts of poses (..., J) lack of this gap."""
        request = self.request
        points = torch.view_as_real(joints) * request.bar_length_mm
        lack_mm = intrusion_mm(points, request.kit.sizes, request.margin_mm + gap_mm)
        return (lack_mm / request.bar_length_mm).square().sum(-1)

    def _crowding(self, u: Tensor, psi: Tensor) -> Tensor:
        """Return the sum of squares (B,) of the room that an ideal chain lacks at `psi`.

        With r the shorter arm, neighbours' bars are r·sin φ apart, and their joints 2r·cos(φ/2).
        Large caps can also meet along an arm, or across a face.
        """
        request, sizes = self.request, self.request.kit.sizes
        spare_mm = request.margin_mm + _CHEAP_GAP_MM
        stride = unit_strides((1 + u) / 2, psi[:, 0]).clamp(max=1 - 1e-4)
        joints_apart = (1 - u.abs()) * stride
        bars_apart = joints_apart * (1 - stride**2).sqrt()
        face = (1 - (1 - u * u) * stride**2).sqrt()
        caps_apart = torch.stack([joints_apart, (1 - u.abs()) / 2, face]).amin(0)
        bars = (sizes.bar_width_mm + spare_mm) / request.bar_length_mm - bars_apart
        caps = (sizes.cap_mm + spare_mm) / request.bar_length_mm - caps_apart
        return torch.maximum(bars, caps).relu().square().sum(-1)

    def _off_table(self, sweep: SlidingSweep, points: Tensor) -> Rows:
        """The norm of max(0, the extent of points (B, M) − the table's), laid best."""
        request = self.request
        assert request.table_mm
        sides_mm = as_tensor(request.table_mm) * (1 - _TABLE_SPARE) - request.bar_width_mm
        sides = sides_mm / request.bar_length_mm
        turn, outermost = lay_on_table(points.detach().nan_to_num(), sides)
        right, top, left, bottom = (turn[:, None] * points.gather(1, outermost)).unbind(1)
        extent = torch.stack([(right - left).real, (top - bottom).imag], 1)
        excess = TABLE_WEIGHT * _root((extent - sides).relu().square().sum(1, keepdim=True))
        if not excess.any():
            return excess.detach(), excess.detach()[..., None]
        return excess.detach(), sweep.jacobian(excess).sum(1, keepdim=True)


class BroadPhase:
    """A cheap first test for contact, in single precision.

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


def crossing_cost(gaps: BroadPhase) -> Rows:
    """The fourth root of the share of poses in which the centre line crosses itself.

    No small step undoes a crossing, so its Jacobian is 0. It only keeps a start from one.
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


def _past_end(sweep: SlidingSweep) -> Tensor:
    """Return the joints (B, J) if the last move goes on by the spare travel."""
    joints, psi = sweep.joints(), sweep.ideal.psi
    per_radian = (joints[:, -1] - joints[:, -2]).detach() / (psi[:, -2] - psi[:, -1])
    return joints[:, -1] + SPARE_TRAVEL * per_radian


def _overlaps(middles: Tensor, needed: Tensor, gaps: BroadPhase) -> Tensor:
    """max(0, needed − the distance from each face's middle to the centre line), (B, R, N + 1).

    The distance is to the nearest unit that is not a neighbour along the chain.
    """
    apart, unit = gaps.face_to_unit.min(-1)
    start, end = middles.gather(-1, unit), middles.gather(-1, unit + 1)
    foot = ((middles - start) / (end - start)).real.clamp(0, 1).detach()
    gap = (middles - start - foot * (end - start)).abs()
    return (needed - gap).relu() * (apart < 2 * needed)


def _root(squares: Tensor) -> Tensor:
    """Return the square root, with a derivative of 0 at 0."""
    return (squares + 1e-30).sqrt() * (squares != 0)
