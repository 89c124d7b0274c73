"""A loaded chain in a search, by the lag, the sliding or the stick-slip model.

Lengths are in bar lengths, and points are complex numbers. Jacobians are by the chain's C unknowns.
"""

import torch
from torch import Tensor

from model.chain.joint_ids import pins, tip
from model.chain.kinematics import as_complex
from model.design._ideal import IdealSweep, angles_along, fractions
from model.design._sliding import LagPose, SlidingPose
from model.design._unknowns import Unknowns
from model.design.request import KitRequest
from model.loaded import follow
from model.loaded.history import path_from_rest
from model.solver import Rows

_DIFFERENCE_STEP = 1e-6
# A loose tail goes on folding after the base has turned back, so its parts are nearest part of the
# way down the run-up. They are checked at this many even steps of that.
_RUN_UP_POSES = 6


class SlidingSweep:
    """The starts x (B, V) at R fractions `along` their sweep, by the sliding model.

    `u` and `lag` are (B, R, N), `psi` and `top_psi` (B, R, 1), and `torque_n_m` (B, R). `ideal` is
    the same chains with no loads.
    """

    model: type[LagPose] = SlidingPose

    def __init__(self, x: Tensor, unknowns: Unknowns, along: Tensor, request: KitRequest) -> None:
        self.request, self._unknowns, self._along = request, unknowns, along
        self.ideal = IdealSweep(x, unknowns.units, along, request.mount)
        # With a copy of the unknowns for each pose, one backward pass differentiates them all.
        self._x = x[:, None, unknowns.chain].repeat(1, len(along), 1).requires_grad_()
        self.u, self.top_psi = self._x[..., unknowns.u], unknowns.top_psi(self._x)
        self.psi = angles_along(self._x[..., unknowns.angles], along)
        pose = self._pose(self.u.float(), self.psi.float(), self.top_psi.float())  # twice as fast
        self._line, self.torque_n_m, self.lag = pose.line, pose.torque_n_m.double(), pose.lag

    def jacobian(self, values: Tensor) -> Tensor:
        """Return the Jacobian (B, R, C) of real values (B, R), each from its own pose alone.

        For a value (B,) that draws on several poses, sum the result over the poses.
        """
        return torch.autograd.grad(values.sum(), self._x, retain_graph=True)[0]

    def joints(self) -> Tensor:
        """Return all the joints (B, R, 3N + 2)."""
        return self._line.joints

    def linearised_tip(self) -> Rows:
        """Return the tip (B, R) and its Jacobian."""
        return self._linearised(self._line.tip)

    def linearised_pins(self) -> Rows:
        """Return the pins (B, N) of the last pose, and their Jacobian."""
        joints, jacobian = self.linearised_joints(slice(-1, None))
        return pins(joints[:, 0]), pins(jacobian[:, 0].mT).mT

    def linearised_joints(self, poses: slice = slice(None)) -> Rows:
        """Return the joints (B, R, 3N + 2) and their Jacobian, which is by finite differences."""
        unknowns, count = self._unknowns, self._x.shape[-1]
        steps = _DIFFERENCE_STEP * torch.eye(count + 1, count, dtype=torch.float64)
        x = self._x.detach()[:, poses, None] + steps
        psi = angles_along(x[..., unknowns.angles], self._along[poses, None])
        joints = self._pose(x[..., unknowns.u], psi, unknowns.top_psi(x)).line.joints
        stepped, z = joints.split([count, 1], 2)
        return z[:, :, 0], (stepped - z).mT / _DIFFERENCE_STEP

    def _linearised(self, point: Tensor) -> Rows:
        jacobian = torch.complex(self.jacobian(point.real), self.jacobian(point.imag))
        return point.detach().to(jacobian.dtype), jacobian

    def _pose(self, u: Tensor, psi: Tensor, top_psi: Tensor) -> LagPose:
        request, top = self.request, top_psi if self._unknowns.runs_up else None
        return self.model(u, psi, request.kit.material, request.bar_length_mm, request.mount, top)


class LagSweep(SlidingSweep):
    """By the lag model."""

    model = LagPose


class ModelCorrection:
    """The stick-slip model minus the lag model, for the starts x (B, V), driven from rest.

    `joints` is (B, A + R, 3N + 2), with its `jacobian`. The first A poses lead down the run-up from
    its top, and there the lag model counts as 0. `torque_n_m` is (B, R).
    """

    def __init__(self, x: Tensor, unknowns: Unknowns, along: Tensor, request: KitRequest) -> None:
        lagging, length_mm = LagSweep(x, unknowns, along, request), request.bar_length_mm
        alpha = (x[:, unknowns.u] + 1) / 2
        path = path_from_rest(alpha, lagging.ideal.psi[..., 0], x[:, unknowns.run_up].sum(1))
        rest, top, swept = path.split([1, 1, len(along)], 1)
        descended = fractions(1 + (_RUN_UP_POSES if unknowns.runs_up else 1))[:-1]
        path, above = torch.cat([rest, top.lerp(swept[:, :1], descended), swept], 1), len(descended)
        motion = follow(alpha, path, length_mm, request.kit.material, request.mount, slopes=True)
        assert motion.slopes is not None

        # `follow` differentiates by α and by the path's angles, so apply the chain rule.
        path_jacobian = x.new_zeros(*path.shape, unknowns.chain.stop)
        path_jacobian[:, 1 : 1 + above, unknowns.first_psi] = 1
        path_jacobian[:, 1 : 1 + above, unknowns.run_up] = 1 - descended[:, None]
        path_jacobian[:, 1 + above :, unknowns.angles] = lagging.ideal.psi_jacobian()
        by_alpha, by_path = motion.slopes.joints[:, 1:].split([unknowns.units, path.shape[1]], -1)
        jacobian = by_path @ path_jacobian[:, None, None]
        jacobian[..., unknowns.u] += by_alpha / 2

        lag_joints, lag_jacobian = (
            _after_zeros(part, above) for part in lagging.linearised_joints()
        )
        self.x = x[:, unknowns.chain]
        self.joints = as_complex(motion.joints[:, 1:]) / length_mm - lag_joints
        self.jacobian = as_complex(jacobian.mT) / length_mm - lag_jacobian
        self.torque_n_m = (
            peak_with_top(motion.torque_n_m[:, 1:], above) - lagging.torque_n_m.detach()
        )


class StickSlipSweep(LagSweep):
    """A surrogate for the stick-slip model, `model.loaded.follow`, which is slow.

    It is the lag model plus a linear `correction`. It has the true values and Jacobian where that
    was found, and stays near the truth well away from there. `joints_from_top` begins with the
    `above` poses of the run-up.
    """

    def __init__(
        self,
        x: Tensor,
        unknowns: Unknowns,
        along: Tensor,
        request: KitRequest,
        correction: ModelCorrection,
    ) -> None:
        super().__init__(x, unknowns, along, request)
        self.correction, self.above = correction, correction.joints.shape[1] - len(along)
        step = self._x - correction.x[:, None]
        step = torch.cat([step[:, :1]] * self.above + [step], 1)  # they share the first pose's copy
        change = (correction.jacobian @ step[..., None].to(torch.complex128))[..., 0]
        self._offset = correction.joints + change
        self.joints_from_top = _after_zeros(self._line.joints, self.above) + self._offset
        self.torque_n_m = self.torque_n_m + correction.torque_n_m

    def joints(self) -> Tensor:
        return self.joints_from_top[:, self.above :]

    def linearised_tip(self) -> Rows:
        return self._linearised(tip(self.joints()))

    def linearised_pins(self) -> Rows:
        z, jacobian = super().linearised_pins()
        offset_jacobian = pins(self.correction.jacobian[:, -1].mT).mT
        return z + pins(self._offset[:, -1]).detach(), jacobian + offset_jacobian


def peak_with_top(values: Tensor, above: int = 1) -> Tensor:
    """Shorten values (B, above + R) to (B, R). The first is the peak of it and the run-up."""
    return torch.cat([values[:, : above + 1].amax(1, keepdim=True), values[:, above + 1 :]], 1)


def _after_zeros(values: Tensor, above: int) -> Tensor:
    """Lengthen values (B, R, ...) to (B, above + R, ...), with zeros for the run-up."""
    return torch.cat([torch.zeros_like(values[:, :1])] * above + [values], 1)
