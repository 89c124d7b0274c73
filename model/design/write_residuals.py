"""What a write minimises: blocks of residuals, each with its Jacobian.

The target has size 1, and the chain's lengths are in bar lengths.
"""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from model.design.limits import Limits
from model.design.measures import Track, similarity
from model.design.pose import Poses, fractions
from model.design.solver import Rows, real_rows, stack_rows
from model.design.unknowns import WriteUnknowns

_MIN_SIZE = 1.5  # bar lengths: at least one across, however the figure is turned
_SIZE_WEIGHT = 0.3


@dataclass(frozen=True)
class WriteResiduals:
    """Called with starts x (B, V), returns all their residuals.

    The stroke is compared at `samples` points, and the limits are held at `poses` angles, with
    this `weight`.
    """

    limits: Limits
    track: Track
    samples: int
    poses: int
    weight: float

    @cached_property
    def unknowns(self) -> WriteUnknowns:
        return WriteUnknowns(self.limits.units)

    def __call__(self, x: Tensor) -> Rows:
        sweep = self._sweep(x)
        stroke = at_equal_arcs(sweep.pins[..., -1], sweep.tip_slopes())
        miss, scale = self.stroke_on_target(x, stroke)
        return stack_rows(
            real_rows(miss),
            self.size(scale),
            self.limits.penalties(x, self.poses, self.weight),
            self.limits.overhang(x, 2 * self.poses, self.weight),
        )

    def rough_cost(self, x: Tensor) -> Tensor:
        """Return the squared error (B,) plus the weighted penalties, with no Jacobian."""
        path = self._sweep(x).pins[..., -1]
        z, goal = _EqualArcs(path).read(path), self._goal(x)[0]
        a, b = similarity(z, goal)
        penalty = self.limits.penalties(x, self.poses)[0].square().sum(1)
        return (a * z + b - goal).abs().square().mean(1) + self.weight * penalty

    def _sweep(self, x: Tensor) -> Poses:
        return Poses(x, self.limits.units, fractions(self.samples), self.limits.request.mount)

    def _goal(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return the K points (B, K) of the target that each start aims at, and their tangents."""
        start, span = x[:, self.unknowns.start], x[:, self.unknowns.span]
        return self.track.at(start + (span < 0) + span * fractions(self.samples))

    def stroke_on_target(self, x: Tensor, stroke: Rows) -> tuple[Rows, Rows]:
        """(a·z_k + b − goal_k) / √K for the K points z of the stroke, as complex numbers.

        The best turn, scale and shift a and b are found anew each time, and are not unknowns. So
        the Jacobian leaves out the part of each move that they would undo. Also returns |a|, with
        the slopes of its logarithm.
        """
        unknowns = self.unknowns
        z, z_slopes = stroke
        z = z - z.mean(1, keepdim=True)
        goal, tangent = self._goal(x)
        a, b = similarity(z, goal)

        by_start = -tangent[..., None] * self.track.closed
        slopes = torch.cat([a[..., None] * z_slopes, by_start], -1)
        slopes = slopes - slopes.mean(1, keepdim=True)
        undone_by_a = z.conj()[:, None] @ slopes / z.abs().square().sum(1)[:, None, None]
        slopes = slopes - z[..., None] * undone_by_a

        root = self.samples**0.5
        log_scale_slopes = -(undone_by_a / a[..., None]).real
        all_but_span = slice(unknowns.span.start)
        return (
            ((a * z + b - goal) / root, slopes / root),
            (a.abs(), unknowns.join((all_but_span, log_scale_slopes))),
        )

    def size(self, scale: Rows) -> Rows:
        """log(|a|·size / l), since the figure is l / |a| across.

        If no size was asked for, this only keeps the figure above the least size.
        """
        request = self.limits.request
        wanted = request.size_mm / request.bar_length_mm if request.size_mm else _MIN_SIZE
        size_of_a, log_slopes = scale
        shortfall = (size_of_a * wanted).log()
        weight = _SIZE_WEIGHT * ((shortfall > 0) | bool(request.size_mm))
        return weight * shortfall, weight[..., None] * log_slopes


def residuals_as_built(limits: Limits, track: Track, u_errors: Tensor, x: Tensor) -> Rows:
    """Return the residuals of D builds of each start, over √D, and the design's own penalties.

    The builds' u are off by `u_errors` (D, N).
    """
    of_one_build = WriteResiduals(limits, track, samples=40, poses=8, weight=1)
    unknowns = of_one_build.unknowns
    builds = x[:, None] + unknowns.join((unknowns.u, u_errors))
    values, slopes = of_one_build(builds.flatten(0, 1))
    weight = len(u_errors) ** -0.5
    return stack_rows(
        (weight * values.view(len(x), -1), weight * slopes.view(len(x), -1, unknowns.count)),
        limits.penalties(x, poses=48, weight=8),
    )


class _EqualArcs:
    """Where K points of equal arc length fall on paths (B, K): on which segment, and how far."""

    def __init__(self, path: Tensor) -> None:
        count = path.shape[1]
        lengths = path.diff().abs()
        arc = _running_sum(lengths)
        wanted = arc[:, -1:] * fractions(count)
        self.segment = (torch.searchsorted(arc, wanted) - 1).clamp(0, count - 2)
        self.share = (wanted - arc.gather(1, self.segment)) / lengths.gather(1, self.segment)

    def read(self, values: Tensor) -> Tensor:
        """Interpolate `values`, (B, K) or (B, K, V), from the path's own points to these."""
        batch = torch.arange(len(values))[:, None]
        share = self.share if values.ndim == 2 else self.share[..., None]
        before = values[batch, self.segment]
        return before + share * (values[batch, self.segment + 1] - before)


def at_equal_arcs(path: Tensor, slopes: Tensor) -> Rows:
    """Return paths (B, K) resampled at equal arc length, and their slopes (B, K, N + 2).

    A change that stretches the path also slides these points along it: the point at a fraction f
    slides by f times the whole path's stretch, less the stretch of the path up to that point.
    """
    arcs = _EqualArcs(path)
    heading = path.diff().sgn()
    stretch = _running_sum((heading.conj()[..., None] * slopes.diff(dim=1)).real)
    slide = fractions(path.shape[1])[:, None] * stretch[:, -1:] - arcs.read(stretch)
    return arcs.read(path), arcs.read(slopes) + heading.gather(1, arcs.segment)[..., None] * slide


def _running_sum(steps: Tensor) -> Tensor:
    """Return the sums of `steps` along their second axis, beginning with 0."""
    return torch.cat([torch.zeros_like(steps[:, :1]), steps.cumsum(1)], 1)
