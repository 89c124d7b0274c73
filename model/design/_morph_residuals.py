"""What a morph minimises. `PinsOnTarget` says what the letters a, b and s stand for."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from model.design._ideal import IdealSweep
from model.design._loaded import SlidingSweep
from model.design._stages import Problem
from model.design._unknowns import PinsOnTarget
from model.solver import Rows, real_rows, stack_rows

FOLDED_PSI = math.radians(150)
"""Where a morph's sweep begins, if its joints have room there."""

# Weak priors, which choose among the many chains that fit equally well: α varies smoothly, an ideal
# chain ends far from lock, where every error of a pin grows, and a loaded one starts well folded.
_SMOOTHING_WEIGHT = 5e-4
_IDEAL_LAST_PSI, _LAST_PSI_WEIGHT = math.radians(60), 1e-3
_LOADED_FIRST_PSI, _FIRST_PSI_WEIGHT = math.radians(135), 2e-3
# Bar lengths between the end pins of a loop: the errors of a built chain must not bring its ends
# together, yet every point of the target must be within one bar length of a pin, so under 2.
_LOOP_OPENING = 1.9
_TABLE_POSES = 24
# The derivatives of a complex number by its real and its imaginary part.
_BY_PARTS = torch.tensor([1, 1j], dtype=torch.complex128)


@dataclass(frozen=True)
class MorphProblem(Problem[PinsOnTarget]):
    """A morph. If a loaded sweep's angles are `listed`, as fractions, it is followed in those."""

    listed: Tensor | None = None

    @property
    def along(self) -> Tensor:
        return super().along if self.listed is None else self.listed

    def residuals(self, x: Tensor) -> Rows:
        unknowns, stage = self.unknowns, self.stage
        sweep = self.sweep(x, self.along)
        if isinstance(sweep, IdealSweep):
            prior = self.prior(x, unknowns.last_psi, _IDEAL_LAST_PSI, _LAST_PSI_WEIGHT)
            limits = [self.limits.penalties(x, stage.poses, stage.limit_weight), self._overhang(x)]
        else:
            prior = self.prior(x, unknowns.first_psi, _LOADED_FIRST_PSI, _FIRST_PSI_WEIGHT)
            limits = [self.loaded_penalties(sweep)]
        misfit = real_rows(self.misfit(x, *sweep.linearised_pins()))
        return stack_rows(misfit, self.smoothness(x), prior, *limits, *self.coverage(x))

    def sweep(self, x: Tensor, along: Tensor) -> IdealSweep | SlidingSweep:
        """An ideal chain needs only its last pose, whose shape is the same on any mount."""
        if self.stage.model is IdealSweep:
            return IdealSweep(x, self.unknowns.units, along[-1:])
        return super().sweep(x, along)

    def pins(self, x: Tensor) -> Tensor:
        """Return the pins (B, N) at the last angle."""
        return self.sweep(x, self.along[-1:]).linearised_pins()[0]

    def target_mm(self, x: Tensor) -> Tensor:
        """Return the target (M,), placed on the `pins` of one start (V,)."""
        a, b = self.unknowns.placement(x)
        return (self.track.points - b) / a * self.request.bar_length_mm

    def misfit(self, x: Tensor, z: Tensor, z_jacobian: Tensor) -> Rows:
        """(a·z_j + b − target(s_j)) / √N for each pin z_j, as complex numbers."""
        unknowns, root = self.unknowns, self.unknowns.units**0.5
        a, b = unknowns.placement(x)
        goal, tangent = self.track.at(x[:, unknowns.places])
        jacobian = unknowns.join(
            (unknowns.chain, a[..., None] * z_jacobian),
            (unknowns.places, -tangent.diag_embed()),
            (unknowns.turn, z[..., None] * _BY_PARTS),
            (unknowns.shift, _BY_PARTS),
        )
        return (a * z + b - goal) / root, jacobian / root

    def smoothness(self, x: Tensor) -> Rows:
        """u_(j+1) − u_j, lightly weighted. A zigzag in α barely moves the pins."""
        jacobian = _SMOOTHING_WEIGHT * self.unknowns.jacobian_of(self.unknowns.u).diff(dim=0)
        return x @ jacobian.T, jacobian.expand(len(x), -1, -1)

    def prior(self, x: Tensor, angle: slice, wanted: float, weight: float) -> Rows:
        """Ψ − `wanted`, for one of the sweep's two angles."""
        jacobian = weight * self.unknowns.jacobian_of(angle)
        return weight * (x[:, angle] - wanted), jacobian.expand(len(x), -1, -1)

    def coverage(self, x: Tensor) -> list[Rows]:
        """The blocks that make the pins span the whole target, at the size that was asked for.

        On an open target, s_1 and s_N are 0 and 1, in either order. On a closed one the pins go
        once round but for the opening: |s_N − s_1| = 1 − opening·|a| / length. The size is l / |a|.
        """
        request, unknowns = self.request, self.unknowns
        ends = x[:, unknowns.places][:, [0, -1]]
        ends_jacobian = unknowns.jacobian_of(unknowns.places)[[0, -1]].expand(len(x), -1, -1)
        direction = ends.diff().sign()
        scale = unknowns.placement(x)[0].abs()
        scale_jacobian = unknowns.join((unknowns.turn, x[:, unknowns.turn] / scale))[:, None]
        if self.track.closed:
            gap = direction * (1 if request.allow_contact else _LOOP_OPENING) / self.track.length
            jacobian = ends_jacobian.diff(dim=1) + gap[..., None] * scale_jacobian
            blocks = [(ends.diff() - direction + gap * scale, jacobian)]
        else:
            blocks = [(ends - (1 + direction * torch.tensor([-1, 1])) / 2, ends_jacobian)]
        if request.size_mm:
            bars = request.size_mm / request.bar_length_mm
            blocks.append((bars * scale - 1, bars * scale_jacobian))
        return blocks

    def _overhang(self, x: Tensor) -> Rows:
        """`IdealLimits.overhang` of the sweep from folded, whatever the first angle is."""
        first_psi, from_folded = self.unknowns.first_psi, x.clone()
        from_folded[:, first_psi] = min(FOLDED_PSI, self.request.psi_range[1])
        excess, jacobian = self.limits.overhang(from_folded, _TABLE_POSES, self.stage.limit_weight)
        jacobian[..., first_psi] = 0
        return excess, jacobian
