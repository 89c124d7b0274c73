"""What a morph minimises: blocks of residuals, each with its Jacobian.

The target has size 1, and the chain's lengths are in bar lengths. `MorphUnknowns` says what the
letters a, b and s stand for.
"""

import math

import torch
from torch import Tensor

from model.design.limits import Limits
from model.design.measures import Track
from model.design.pose import Poses
from model.design.solver import Rows, real_rows, stack_rows
from model.design.unknowns import MorphUnknowns

FOLDED_PSI = math.radians(150)
"""Where a morph's sweep begins, if its joints have room there."""

_SMOOTHING = 5e-4
_EASY_PSI = math.radians(60)  # nearer to lock, every error of a pin grows
_EASY_PSI_WEIGHT = 1e-3
# Bar lengths between the end pins of a loop: the errors of a built chain must not bring its ends
# together, yet every point of the target must be within one bar length of a pin.
_LOOP_OPENING = 1.9
_CLEAR_POSES, _TABLE_POSES = 3, 24
# The slopes of a complex number by its real and its imaginary part.
_BY_PARTS = torch.tensor([1, 1j], dtype=torch.complex128)


class MorphResiduals:
    """Called with starts x (B, V), returns all their residuals. `weight` is that of the limits."""

    def __init__(self, limits: Limits, track: Track, weight: float) -> None:
        self.limits, self.track, self.weight = limits, track, weight
        self.request = limits.request
        self.unknowns = MorphUnknowns(limits.units)

    def __call__(self, x: Tensor) -> Rows:
        pose = self.deployed(x)
        slopes = pose.pin_slopes(torch.arange(self.limits.units))
        blocks = [
            real_rows(self.pins_on_target(x, pose.pins[:, 0], slopes)),
            self.smooth_alpha(x),
            self.toward(x, self.unknowns.last_psi, _EASY_PSI, _EASY_PSI_WEIGHT),
            self.limits.penalties(x, _CLEAR_POSES, self.weight),
            *self.coverage(x),
        ]
        if self.request.table_mm:
            blocks.append(self._on_table(x))
        return stack_rows(*blocks)

    def pins(self, x: Tensor) -> Tensor:
        """Return the pins (B, N) at the last angle."""
        return self.deployed(x).pins[:, 0]

    def deployed(self, x: Tensor, mount: str = "symmetric") -> Poses:
        """Return the starts at their last angle."""
        return Poses(x, self.limits.units, torch.ones(1), mount)

    def pins_on_target(self, x: Tensor, z: Tensor, z_slopes: Tensor) -> Rows:
        """(a·z_j + b − target(s_j)) / √N for each pin z_j, as complex numbers."""
        unknowns, units = self.unknowns, self.limits.units
        a, b = unknowns.placement(x)
        goal, tangent = self.track.at(x[:, unknowns.places])
        slopes = unknowns.join(
            (unknowns.chain, a[..., None] * z_slopes),
            (unknowns.places, -tangent.diag_embed()),
            (unknowns.turn, z[..., None] * _BY_PARTS),
            (unknowns.shift, _BY_PARTS),
        )
        return (a * z + b - goal) / units**0.5, slopes / units**0.5

    def smooth_alpha(self, x: Tensor) -> Rows:
        """u_(j+1) − u_j, lightly weighted. The pins barely feel a zigzag in α, but this does."""
        slopes = _SMOOTHING * self.unknowns.slopes_of(self.unknowns.u).diff(dim=0)
        return x @ slopes.T, slopes.expand(len(x), -1, -1)

    def toward(self, x: Tensor, angle: slice, wanted: float, weight: float) -> Rows:
        """Ψ − `wanted`, for one of the sweep's two angles."""
        slopes = weight * self.unknowns.slopes_of(angle)
        return weight * (x[:, angle] - wanted), slopes.expand(len(x), -1, -1)

    def coverage(self, x: Tensor) -> list[Rows]:
        """The blocks that make the pins span the whole target, at the size that was asked for."""
        blocks = [self._loop_opening(x) if self.track.closed else self._ends_on_ends(x)]
        if self.request.size_mm:
            blocks.append(self._size(x, self.request.size_mm))
        return blocks

    def _ends_on_ends(self, x: Tensor) -> Rows:
        """s_1 − 0 and s_N − 1, or s_1 − 1 and s_N − 0 for a chain that runs backwards."""
        unknowns = self.unknowns
        ends = unknowns.first_place, unknowns.last_place
        first, last = (x[:, end] for end in ends)
        direction = (last - first).sign()
        miss = torch.cat([first - (1 - direction) / 2, last - (1 + direction) / 2], 1)
        slopes = torch.cat([unknowns.slopes_of(end) for end in ends])
        return miss, slopes.expand(len(x), -1, -1)

    def _loop_opening(self, x: Tensor) -> Rows:
        """s_N − s_1 ∓ (1 − opening·|a| / length): the pins go once round, but for the opening."""
        unknowns = self.unknowns
        covered = x[:, unknowns.last_place] - x[:, unknowns.first_place]
        direction = covered.sign()
        opening = 1 if self.request.allow_contact else _LOOP_OPENING
        gap = direction * opening / self.track.length
        scale, scale_slopes = self._scale(x)
        slopes = unknowns.slopes_of(unknowns.last_place) - unknowns.slopes_of(unknowns.first_place)
        return covered - direction + gap * scale, slopes + gap[..., None] * scale_slopes

    def _size(self, x: Tensor, size_mm: float) -> Rows:
        """|a|·size / l − 1, since the figure is l / |a| across."""
        bars = size_mm / self.request.bar_length_mm
        scale, scale_slopes = self._scale(x)
        return bars * scale - 1, bars * scale_slopes

    def _on_table(self, x: Tensor) -> Rows:
        """`Limits.overhang` of the sweep from folded, whatever first angle the search holds."""
        first_psi = self.unknowns.first_psi
        from_folded = x.clone()
        from_folded[:, first_psi] = min(FOLDED_PSI, self.request.psi_range[1])
        excess, slopes = self.limits.overhang(from_folded, _TABLE_POSES, self.weight)
        slopes[..., first_psi] = 0
        return excess, slopes

    def _scale(self, x: Tensor) -> Rows:
        """Return |a| (B, 1) and its Jacobian."""
        unknowns = self.unknowns
        scale = unknowns.placement(x)[0].abs()
        return scale, unknowns.join((unknowns.turn, x[:, unknowns.turn] / scale))[:, None]
