"""Loaded chains at several angles of their sweep, with derivatives by a search's unknowns.

Lengths are in bar lengths, and points are complex numbers. Each pose has its own copy of the
unknowns, so one backward pass gives the slopes of a value in every pose at once.
"""

import math

import torch
from torch import Tensor

from model.chain.joint_ids import pins
from model.design.for_kit.sliding import SlidingChain, slide, trail
from model.design.pose import Poses
from model.design.request import KitRequest
from model.design.unknowns import ChainUnknowns
from model.loaded.history import REST_DEG

REST_PSI = math.radians(REST_DEG)
"""Where a chain lies, unloaded, before its sweep."""

_NUDGE = 1e-6


class LoadedSweep:
    """The starts x (B, V) at R fractions `along` their sweep, by the quick model.

    `u` and `lag` are (B, R, N), `psi` (B, R, 1), and `torque_n_m` (B, R). `ideal` is the same
    chains with no loads.
    """

    model = staticmethod(slide)

    def __init__(self, x: Tensor, units: int, along: Tensor, request: KitRequest) -> None:
        self.request = request
        self.ideal = Poses(x, units, along, request.mount)
        self._change = x.new_zeros(len(x), len(along), units + 2, requires_grad=True)
        unknowns = ChainUnknowns(units)
        self.u = self.ideal.u + self._change[..., unknowns.u]
        by_ends = self._change[..., unknowns.angles] * self.ideal.psi_slopes()
        self.psi = self.ideal.psi + by_ends.sum(-1, keepdim=True)
        chain = self._load(self.u.float(), self.psi.float())  # twice as quick, and exact enough
        self._line, self.torque_n_m, self.lag = chain.line, chain.torque_n_m.double(), chain.lag

    def slopes(self, values: Tensor) -> Tensor:
        """Return the slopes (B, R, N + 2) of real values (B, R), each from its own pose alone.

        For a value (B,) that draws on several poses, sum the slopes over the poses.
        """
        return torch.autograd.grad(values.sum(), self._change, retain_graph=True)[0]

    def joints(self) -> Tensor:
        """Return all the joints (B, R, 3N + 2)."""
        return self._line.joints

    def tip(self) -> tuple[Tensor, Tensor]:
        """Return the tip (B, R) and its slopes."""
        return self._with_slopes(self._line.tip)

    def last_pins(self) -> tuple[Tensor, Tensor]:
        """Return the pins (B, N) of the last pose, and their slopes (B, N, N + 2)."""
        joints, slopes = self.joints_and_slopes(slice(-1, None))
        return pins(joints[:, 0]), pins(slopes[:, 0].mT).mT

    def joints_and_slopes(self, poses: slice = slice(None)) -> tuple[Tensor, Tensor]:
        """Return the model's joints (B, R, 3N + 2), and their slopes (B, R, 3N + 2, N + 2).

        These are by differences: a backward pass for each joint would take longer.
        """
        units = self.u.shape[-1]
        nudges = _NUDGE * torch.eye(units + 2, units + 1, dtype=torch.float64)
        u = self.ideal.u[:, :, None] + nudges[:, :units]
        psi = self.ideal.psi[:, poses, None] + nudges[:, units:]
        nudged, z = self._load(u, psi).line.joints.split([units + 1, 1], 2)
        by_u, by_psi = ((nudged - z).mT / _NUDGE).split([units, 1], -1)
        return z[:, :, 0], torch.cat([by_u, by_psi * self.ideal.psi_slopes()[:, poses, None]], -1)

    def _with_slopes(self, point: Tensor) -> tuple[Tensor, Tensor]:
        slopes = torch.complex(self.slopes(point.real), self.slopes(point.imag))
        return point.detach().to(slopes.dtype), slopes

    def _load(self, u: Tensor, psi: Tensor) -> SlidingChain:
        request = self.request
        return self.model(u, psi, request.kit.material, request.bar_length_mm, request.mount)


class TrailingSweep(LoadedSweep):
    """By the rough model."""

    model = staticmethod(trail)
