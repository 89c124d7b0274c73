"""What keeps a kit's chain buildable during a search. Lengths are in bar lengths."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from model.chain.joint_ids import a_ends, b_ends
from model.chain.kinematics import as_tensor, face_invariant, unit_strides
from model.collision import intrusion_mm
from model.design.for_kit.accurate import CorrectedSweep, peak_with_top
from model.design.for_kit.outcome import LEAST_GAP_MM, SPARE_TRAVEL
from model.design.for_kit.sweeps import REST_PSI, LoadedSweep
from model.design.limits import TABLE_WEIGHT, Limits, Screening, crossing_cost, lay_on_table
from model.design.request import KitRequest
from model.design.solver import Rows, stack_rows
from model.design.unknowns import ChainUnknowns

LEAST_TRAVEL = math.radians(8)
"""From a sweep's first angle to its last."""

# Between parts. A penalty gives way a little, and the quick model is a little off.
_QUICK_GAP_MM, _ACCURATE_GAP_MM = LEAST_GAP_MM + 0.8, LEAST_GAP_MM + 0.5
_STRAYING = 0.1
_TABLE_SPARE, _TORQUE_SPARE = 0.015, 0.06
_CONTACT_WEIGHT = 0.5
_TORQUE_WEIGHT = 0.2
# A turn back must cross twice the lag before the whole chain slides, and a build may lag more.
_LAGS_TO_TURN_BACK = 2.2
# A chain whose holes' clearances add up to this many bar lengths cannot fold so far. It makes do
# with a run-up that sets most of it sliding.
_VERY_LOOSE, _LAGS_IF_VERY_LOOSE = 0.025, 1.6
_LOWEST_PSI_AFTER_RUN_UP = math.radians(90)


@dataclass(frozen=True)
class KitLimits(Limits):
    """The limits of `request` on a loaded chain. With `runs_up`, it slides from its first angle."""

    request: KitRequest
    runs_up: bool = False

    def box(self, extra: int) -> tuple[Tensor, Tensor]:
        """The coupling needs long arms on unit 1, and the sweep must run downwards.

        With no run-up it passes the angle of rest, so that the chain is clear of itself there too.
        """
        low, high = super().box(extra)
        lowest_first = REST_PSI
        if self.runs_up:
            lowest_first = max(_LOWEST_PSI_AFTER_RUN_UP, self.request.psi_range[0] + LEAST_TRAVEL)
        unknowns = ChainUnknowns(self.units)
        first_u = (
            1 - 2 * (self.request.kit.coupled_arm_mm + _QUICK_GAP_MM) / self.request.bar_length_mm
        )
        for bound in (low, high):
            bound[unknowns.u.start].clamp_(-first_u, first_u)
            bound[unknowns.first_psi].clamp_(min=lowest_first)
            bound[unknowns.last_psi].clamp_(max=lowest_first - LEAST_TRAVEL)
        return low, high

    @property
    def room(self) -> float:
        """The distance to keep between bars that are far apart along the chain.

        It is more than an ideal chain needs, because the far parts of a built chain stray.
        """
        sizes = self.request.kit.sizes
        wider_caps_mm = max(sizes.cap_mm - sizes.bar_width_mm, 0)
        return super().room + _STRAYING + wider_caps_mm / self.request.bar_length_mm

    def of_sweep(self, sweep: LoadedSweep, weight: float) -> Rows:
        """Return a residual for each pose of the sweep, and those of the whole.

        That of a pose is the norm of all by which it breaks the limits.
        """
        joints = sweep.joints()
        a, b = a_ends(joints), b_ends(joints)
        middles, face = (a + b) / 2, (b - a)[..., :1].abs()
        stride = middles.detach().diff().abs()
        screening = Screening(middles.detach(), face.detach() + self.room, stride)

        torque = (sweep.torque_n_m / self.request.kit.torque_n_m - (1 - _TORQUE_SPARE)).relu()
        squares = (
            (_CONTACT_WEIGHT * _overlaps(middles, face + self.room, screening)).square().sum(-1)
            + (_TORQUE_WEIGHT * torque).square()
            + self._parts_too_near(sweep)
        )
        blocks = [crossing_cost(screening)]
        if (squares != 0).any():
            excess = _root(squares)
            blocks.append((excess.detach(), sweep.slopes(excess)))
        if self.request.table_mm:
            blocks.append(self._off_table(sweep, torch.cat([a, b], -1).flatten(1)))
        values, slopes = stack_rows(*blocks)
        return weight * values, weight * slopes

    def run_up(self, sweep: LoadedSweep) -> Tensor:
        """Return the angle (B,) from which each start must come down to slide at its first."""
        if not self.runs_up:
            return torch.zeros_like(sweep.psi[:, 0, 0])
        slender, first = (1 - sweep.u[:, 0, :1] ** 2).sqrt(), sweep.psi[:, 0]
        clearance = as_tensor(self.request.kit.material.clearance_mm) / self.request.bar_length_mm
        lags = _LAGS_IF_VERY_LOOSE if self.units * clearance > _VERY_LOOSE else _LAGS_TO_TURN_BACK
        invariant2 = face_invariant(slender, first) ** 2 - lags * sweep.lag[:, 0, -1:]
        top = 2 * (invariant2.clamp(min=1e-6).sqrt() / slender).clamp(max=0.999).acos()
        return (top - first)[:, 0].clamp(min=0)

    def _parts_too_near(self, sweep: LoadedSweep) -> Tensor:
        """Return the sum of squares (B, R) of the room that parts lack.

        The accurate model's poses go to the collision test itself. For the quick model that would
        be too slow, so `_crowding` is taken at the last angle. Both take it at the top of the
        run-up too, which each unit reaches in its own time.
        """
        request, first_u, last_u = self.request, sweep.u[:, 0], sweep.u[:, -1]
        if isinstance(sweep, CorrectedSweep):
            squares = peak_with_top(self._intrusion(sweep.joints_from_top, _ACCURATE_GAP_MM))
            squares[:, -1] += self._intrusion(_past_end(sweep), LEAST_GAP_MM)
            top = sweep.psi[:, 0] + sweep.correction.run_up[:, None]
        else:
            squares = torch.zeros_like(sweep.torque_n_m)
            squares[:, -1] = self._crowding(last_u, sweep.psi[:, -1])
            top = sweep.psi[:, 0] + self.run_up(sweep)[:, None]
        past_servo = (top[:, 0] - request.psi_range[1]).relu()
        squares[:, 0] += self._crowding(first_u, top.clamp(min=REST_PSI)) + past_servo**2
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
        spare_mm = request.margin_mm + _QUICK_GAP_MM
        stride = unit_strides((1 + u) / 2, psi[:, 0]).clamp(max=1 - 1e-4)
        joints_apart = (1 - u.abs()) * stride
        bars_apart = joints_apart * (1 - stride**2).sqrt()
        face = (1 - (1 - u * u) * stride**2).sqrt()
        caps_apart = torch.stack([joints_apart, (1 - u.abs()) / 2, face]).amin(0)
        bars = (sizes.bar_width_mm + spare_mm) / request.bar_length_mm - bars_apart
        caps = (sizes.cap_mm + spare_mm) / request.bar_length_mm - caps_apart
        return torch.maximum(bars, caps).relu().square().sum(-1)

    def _off_table(self, sweep: LoadedSweep, points: Tensor) -> Rows:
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
        return excess.detach(), sweep.slopes(excess).sum(1, keepdim=True)


def _past_end(sweep: LoadedSweep) -> Tensor:
    """Return the joints (B, J) if the last move goes on by the spare travel."""
    joints, psi = sweep.joints(), sweep.ideal.psi
    per_radian = (joints[:, -1] - joints[:, -2]).detach() / (psi[:, -2] - psi[:, -1])
    return joints[:, -1] + SPARE_TRAVEL * per_radian


def _overlaps(middles: Tensor, needed: Tensor, screening: Screening) -> Tensor:
    """max(0, needed − the distance from each face's middle to the centre line), (B, R, N + 1).

    The distance is to the nearest unit that is not a neighbour along the chain.
    """
    apart, unit = screening.face_to_unit.min(-1)
    start, end = middles.gather(-1, unit), middles.gather(-1, unit + 1)
    foot = ((middles - start) / (end - start)).real.clamp(0, 1).detach()
    gap = (middles - start - foot * (end - start)).abs()
    return (needed - gap).relu() * (apart < 2 * needed)


def _root(squares: Tensor) -> Tensor:
    """Return the square root, with a slope of 0 at 0."""
    return (squares + 1e-30).sqrt() * (squares != 0)
