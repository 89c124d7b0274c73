"""Loaded chains at several angles of their sweep, with derivatives by a search's unknowns.

Lengths are in bar lengths, and points are complex numbers. Each pose has its own copy of the
unknowns, so one backward pass gives the slopes of a value in every pose at once.
"""

import math
from abc import ABC, abstractmethod

import torch
from torch import Tensor

from model.design.for_kit.sliding import SlidingChain, slide
from model.design.pose import Poses
from model.design.request import KitRequest
from model.design.unknowns import ChainUnknowns
from model.joint_ids import a_ends, b_ends, pins
from model.kinematics import as_complex
from model.loaded import follow
from model.loaded.history import REST_DEG

REST_PSI = math.radians(REST_DEG)
"""Where a chain lies, unloaded, before its sweep."""

_NUDGE = 1e-6


class LoadedSweep(ABC):
    """The starts x (B, V) at R fractions `along` their sweep, by either model.

    `a_ends` and `b_ends` are (B, R, N + 1), `pins` and `u` (B, R, N), `psi` (B, R, 1), and
    `torque_n_m` (B, R). `ideal` is the same chains with no loads.
    """

    a_ends: Tensor
    b_ends: Tensor
    pins: Tensor
    torque_n_m: Tensor

    def __init__(self, x: Tensor, units: int, along: Tensor, request: KitRequest) -> None:
        self.request = request
        self.ideal = Poses(x, units, along, request.mount)
        self._change = x.new_zeros(len(x), len(along), units + 2, requires_grad=True)
        unknowns = ChainUnknowns(units)
        self.u = self.ideal.u + self._change[..., unknowns.u]
        by_ends = self._change[..., unknowns.angles] * self.ideal.psi_slopes()
        self.psi = self.ideal.psi + by_ends.sum(-1, keepdim=True)

    def slopes(self, values: Tensor) -> Tensor:
        """Return the slopes (B, R, N + 2) of real values (B, R), each from its own pose alone.

        For a value (B,) that draws on several poses, sum the slopes over the poses.
        """
        return torch.autograd.grad(values.sum(), self._change, retain_graph=True)[0]

    def tip(self) -> tuple[Tensor, Tensor]:
        """Return the tip (B, R) and its slopes."""
        tip = self.pins[..., -1]
        return tip.detach(), torch.complex(self.slopes(tip.real), self.slopes(tip.imag))

    @abstractmethod
    def last_pins(self) -> tuple[Tensor, Tensor]:
        """Return the pins (B, N) of the last pose, and their slopes (B, N, N + 2)."""


class SlidingSweep(LoadedSweep):
    """By the quick model, which also gives its `lag` (B, R, N)."""

    def __init__(self, x: Tensor, units: int, along: Tensor, request: KitRequest) -> None:
        super().__init__(x, units, along, request)
        chain = self._slide(self.u.float(), self.psi.float())  # twice as quick, and exact enough
        self.a_ends, self.b_ends, self.pins = (points.to(torch.complex128) for points in chain[:3])
        self.torque_n_m, self.lag = chain.torque_n_m.double(), chain.lag.double()

    def last_pins(self) -> tuple[Tensor, Tensor]:
        """By differences: a backward pass for each pin would take longer."""
        units = self.pins.shape[-1]
        nudges = _NUDGE * torch.eye(units + 2, units + 1, dtype=torch.float64)
        u = self.ideal.u + nudges[:, :units]
        psi = self.ideal.psi[:, -1:] + nudges[:, units:]
        nudged, z = self._slide(u, psi).pins.split([units + 1, 1], 1)
        by_u, by_psi = ((nudged - z).mT / _NUDGE).split([units, 1], -1)
        return z[:, 0], torch.cat([by_u, by_psi * self.ideal.psi_slopes()[:, -1:]], -1)

    def _slide(self, u: Tensor, psi: Tensor) -> SlidingChain:
        request = self.request
        return slide(u, psi, request.kit.material, request.bar_length_mm, request.mount)


class FollowedSweep(LoadedSweep):
    """By the accurate model: from rest, up to `run_up` (B,) above the first angle, and down.

    `joints` (B, R + 1, 3N + 2) has the pose at the top of the run-up before the others.
    """

    def __init__(
        self, x: Tensor, units: int, along: Tensor, request: KitRequest, run_up: Tensor
    ) -> None:
        super().__init__(x, units, along, request)
        self.run_up = run_up
        length_mm, psi = request.bar_length_mm, self.ideal.psi[..., 0]
        rest, top = torch.full_like(psi[:, :1], REST_PSI), psi[:, :1] + run_up[:, None]
        alpha = (self.ideal.u[:, 0] + 1) / 2
        path = torch.cat([rest, top, psi], 1)
        motion = follow(alpha, path, length_mm, request.kit.material, request.mount, slopes=True)
        assert motion.slopes is not None

        # The slopes of the unknowns of `follow`, which are α and the path, by those of the search.
        by_ends = self.ideal.psi_slopes()
        by_ends = torch.cat([0 * by_ends[:, :1], by_ends[:, :1], by_ends], 1)

        def by_unknowns(slopes: Tensor) -> Tensor:
            by_alpha, by_path = slopes[:, 1:].split([units, path.shape[1]], -1)
            by_angles = torch.einsum("b...s,bse->b...e", by_path, by_ends)
            return torch.cat([by_alpha / 2, by_angles], -1)

        # The top of the run-up shares the first pose's copy of the unknowns.
        change = torch.cat([self._change[:, :1], self._change], 1)
        self._joint_slopes = by_unknowns(motion.slopes.joints) / length_mm
        moved = torch.einsum("brjcv,brv->brjc", self._joint_slopes, change)
        self.joints = as_complex(motion.joints[:, 1:] / length_mm + moved)
        in_sweep = self.joints[:, 1:]
        self.a_ends, self.b_ends, self.pins = a_ends(in_sweep), b_ends(in_sweep), pins(in_sweep)
        torque = motion.torque_n_m[:, 1:] + (by_unknowns(motion.slopes.torque_n_m) * change).sum(-1)
        self.torque_n_m = peak_with_top(torque)

    def last_pins(self) -> tuple[Tensor, Tensor]:
        slopes = torch.complex(*self._joint_slopes[:, -1].unbind(-2))
        return self.pins[:, -1].detach(), pins(slopes.mT).mT


def peak_with_top(values: Tensor) -> Tensor:
    """Shorten values (B, R + 1) to (B, R), by taking the greater of the first two."""
    return torch.cat([values[:, :2].amax(1, keepdim=True), values[:, 2:]], 1)
