"""What a write minimises. The chain's lengths are in bar lengths."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from model.design._choice import scatter_weight
from model.design._ideal import IdealSweep, fractions
from model.design._loaded import SlidingSweep
from model.design._stages import Problem, Stage
from model.design._unknowns import StrokeOnTarget
from model.design.builds import FRICTION_SCATTER
from model.design.measures import similarity
from model.solver import Rows, real_rows, stack_rows

_LEAST_SIZE = 1.5  # bar lengths: over √2, so at least one across however the figure is turned
_SIZE_WEIGHT = 0.3
# Two chains are alike if their units' headings differ by less than this, RMS, in radians.
_ALIKE = 0.2
# After too short a run-up, a stroke depends on where the chain lay before. With a run-up of k times
# the tip's lag it changes by about 0.2·(1 − k/2)³ of its size (docs/benchmarks/design.md).
_LAGS_TO_FORGET, _HISTORY_WEIGHT = 2, 0.2


@dataclass(frozen=True)
class WriteProblem(Problem[StrokeOnTarget]):
    """A write: a·z + b should be the target, for the points z of the tip's stroke."""

    def residuals(self, x: Tensor) -> Rows:
        stage = self.stage
        sweep = self.sweep(x, fractions(stage.samples))
        tip = sweep.linearised_tip()
        misfit, scale = self.misfit(x, at_equal_arcs(*tip))
        if isinstance(sweep, IdealSweep):
            others = [
                self.limits.penalties(x, stage.poses, stage.limit_weight),
                self.limits.overhang(x, 2 * stage.poses, stage.limit_weight),
            ]
        else:
            coarse = sweep if stage.poses == stage.samples else self.sweep(x, self.along)
            assert not isinstance(coarse, IdealSweep)
            others = [
                self._change_with_loads(x, tip, sweep.ideal.linearised_tip(), misfit),
                self._change_with_pins(misfit, scale),
                self._change_with_history(coarse),
                self.loaded_penalties(coarse),
            ]
        return stack_rows(real_rows(misfit), self.size(scale), *others)

    def improved(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Loaded chains are slow to improve, so of several that are alike only the best goes on."""
        span, units, x = self.unknowns.span, self.unknowns.units, x.clone()
        x[:, span] = self.stage.span * x[:, span].sign()
        x, cost = super().improved(x)
        if self.stage.model is IdealSweep:
            return x, cost
        headings = IdealSweep(x, units, torch.ones(1)).heading[:, 0]
        alike = torch.cdist(headings, headings) < _ALIKE * units**0.5
        is_repeat = (alike & (x[:, span] == x[:, span].T)).tril(-1).any(1)
        return x[~is_repeat], cost[~is_repeat]

    def ideal_cost(self, x: Tensor) -> Tensor:
        """Return the ideal chain's squared error (B,) plus its penalties, with no Jacobian."""
        along = fractions(self.stage.samples)
        path = IdealSweep(x, self.unknowns.units, along, self.request.mount).pins[..., -1]
        z, goal = _EqualArcs(path).read(path), self._goal(x)[0]
        a, b = similarity(z, goal)
        penalty = self.limits.penalties(x, self.stage.poses)[0].square().sum(1)
        return (a * z + b - goal).abs().square().mean(1) + self.stage.limit_weight * penalty

    def misfit(self, x: Tensor, stroke: Rows) -> tuple[Rows, Rows]:
        """(a·z_k + b − goal_k) / √K for the K points z of the stroke, as complex numbers.

        This is variable projection: the best a and b are solved for each time, and the Jacobian
        leaves out what they would undo. Also returns |a|, with the Jacobian of its logarithm.
        """
        z, z_jacobian = stroke
        z = z - z.mean(1, keepdim=True)
        goal, tangent = self._goal(x)
        a, b = similarity(z, goal)

        by_start = -tangent[..., None] * self.track.closed
        jacobian = torch.cat([a[..., None] * z_jacobian, by_start], -1)
        jacobian = jacobian - jacobian.mean(1, keepdim=True)
        undone_by_a = z.conj()[:, None] @ jacobian / z.abs().square().sum(1)[:, None, None]
        jacobian = jacobian - z[..., None] * undone_by_a

        root, all_but_span = self.stage.samples**0.5, slice(self.unknowns.span.start)
        scale = a.abs(), self.unknowns.join((all_but_span, -(undone_by_a / a[..., None]).real))
        return ((a * z + b - goal) / root, jacobian / root), scale

    def size(self, scale: Rows) -> Rows:
        """log(|a|·size / l), since the figure is l / |a| across.

        If no size was asked for, this only keeps the figure above the least size.
        """
        request, (size_of_a, log_jacobian) = self.request, scale
        wanted = request.size_mm / request.bar_length_mm if request.size_mm else _LEAST_SIZE
        shortfall = (size_of_a * wanted).log()
        weight = _SIZE_WEIGHT * ((shortfall > 0) | bool(request.size_mm))
        return weight * shortfall, weight[..., None] * log_jacobian

    def residuals_of_builds(self, u_errors: Tensor, each: Stage, x: Tensor) -> Rows:
        """Return the residuals of D builds of each start, over √D, and the design's own penalties.

        The builds' u are off by `u_errors` (D, N), and they are judged as in the stage `each`.
        """
        builds = x[:, None] + self.unknowns.join((self.unknowns.u, u_errors))
        values, jacobian = replace(self, stage=each).residuals(builds.flatten(0, 1))
        root = len(u_errors) ** 0.5
        return stack_rows(
            (values.view(len(x), -1) / root, jacobian.view(len(x), -1, x.shape[1]) / root),
            self.limits.penalties(x, self.stage.poses, self.stage.limit_weight),
        )

    def _goal(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return the K points (B, K) of the target that each start aims at, and their tangents."""
        start, span = x[:, self.unknowns.start], x[:, self.unknowns.span]
        return self.track.at(start + (span < 0) + span * fractions(self.stage.samples))

    def _change_with_history(self, sweep: SlidingSweep) -> Rows:
        """The change of the stroke to expect if the chain does not start from rest."""
        cosines = (torch.cat([sweep.psi, sweep.top_psi], -1)[:, :1] / 2).cos()
        travel = (1 - sweep.u[:, :1, 0] ** 2) * (cosines[..., 0] ** 2 - cosines[..., 1] ** 2)
        needed = _LAGS_TO_FORGET * sweep.lag[:, :1].amax(-1).clamp(min=1e-6)
        change = _HISTORY_WEIGHT * (1 - travel / needed).relu() ** 3
        return change.detach(), sweep.jacobian(change)[:, :1]

    def _change_with_pins(self, misfit: Rows, scale: Rows) -> Rows:
        """The RMS change of the misfit when every pin is off by its standard deviation, weighted.

        Its Jacobian would need second derivatives, so it only says that a larger figure has less.
        """
        u_sd = 2 * self.request.pin_sd_mm / self.request.bar_length_mm
        by_u = torch.view_as_real(misfit[1][..., self.unknowns.u]).flatten(1)
        change = scatter_weight(self.request) * u_sd * by_u.norm(dim=1, keepdim=True)
        return change, change[..., None] * scale[1]

    def _change_with_loads(self, x: Tensor, tip: Rows, ideal_tip: Rows, misfit: Rows) -> Rows:
        """The change of the misfit when the loads are less by friction's scatter, weighted."""
        share = scatter_weight(self.request) * FRICTION_SCATTER
        ideal_jacobian = torch.nn.functional.pad(ideal_tip[1], (0, int(self.unknowns.runs_up)))
        lighter = at_equal_arcs(
            tip[0].lerp(ideal_tip[0], share), tip[1].lerp(ideal_jacobian, share)
        )
        values, jacobian = self.misfit(x, lighter)[0]
        return real_rows((values - misfit[0], jacobian - misfit[1]))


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


def at_equal_arcs(path: Tensor, jacobian: Tensor) -> Rows:
    """Return paths (B, K) resampled at equal arc length, and their Jacobian (B, K, V).

    A change that stretches the path also slides these points along it: the point at a fraction f
    slides by f times the whole path's stretch, less the stretch of the path up to that point.
    """
    arcs = _EqualArcs(path)
    heading = path.diff().sgn()
    stretch = _running_sum((heading.conj()[..., None] * jacobian.diff(dim=1)).real)
    slide = fractions(path.shape[1])[:, None] * stretch[:, -1:] - arcs.read(stretch)
    return arcs.read(path), arcs.read(jacobian) + heading.gather(1, arcs.segment)[..., None] * slide


def _running_sum(steps: Tensor) -> Tensor:
    """Return the sums of `steps` along their second axis, beginning with 0."""
    return torch.cat([torch.zeros_like(steps[:, :1]), steps.cumsum(1)], 1)
