"""Design a chain whose tip draws a target as it deploys."""

from concurrent.futures import Executor
from functools import partial

import numpy as np
import torch
from torch import Tensor

from model.design.checks import clear_range
from model.design.choice import choose
from model.design.executors import Progress, run_jobs
from model.design.limits import Limits
from model.design.measures import Track, fit_stroke, similarity, to_points
from model.design.pose import Poses, fractions
from model.design.request import Design, Request
from model.design.solver import Rows, minimise, stack_rows
from model.kinematics import as_tensor

_UNIT_LADDER = (60, 45, 35, 28, 20, 12)  # the longest jobs first, so the cores finish together
_STARTS = 64  # in one job
_SCREENED = 5  # random chains looked at for each start
# Each round: the share of the starts kept, the share of the stroke aimed at, LM steps, samples of
# the stroke, poses kept clear, and the weight of the limits. A chain that is fitted to the whole of
# a winding stroke settles for a line through its middle, so it learns the beginning first. The
# limits weigh little at first, so that a start can slide along them.
_ROUNDS = (
    (1, 0.5, 12, 20, 3, 1),
    (0.8, 0.6, 12, 20, 3, 1),
    (0.64, 0.7, 12, 20, 3, 1),
    (1 / 2, 0.8, 12, 20, 3, 1),
    (0.4, 0.9, 12, 20, 3, 1),
    (1 / 3, 1, 10, 24, 3, 1),
    (1 / 3, 1, 18, 32, 5, 1),
    (1 / 8, 1, 60, 40, 8, 1),
    (1 / 32, 1, 90, 80, 16, 2),
    (1 / 32, 1, 30, 120, 48, 8),
)
_DRAWS = 12  # builds, each with its opposite, over which a robust design is averaged
_LISTED_ANGLES = 200
_MIN_SIZE = 1.5  # bar lengths: at least one across, however the figure is turned


def design_write(
    request: Request, executor: Executor | None = None, progress: Progress | None = None
) -> Design:
    """The best chain found; without `units`, the shortest that is about as good as the best."""
    ladder = [request.units] if request.units else _UNIT_LADDER
    starts = request.starts or _STARTS * (4 if request.units else 1)
    jobs = [
        (units, first, min(_STARTS, starts - first))
        for units in ladder
        for first in range(0, starts, _STARTS)
    ]
    found = run_jobs(partial(_search, request), jobs, executor, progress)
    return choose([design for designs in found for design in designs], request)


@torch.inference_mode()
def _search(request: Request, job: tuple[int, int, int]) -> list[Design]:
    """After u and the angles, x holds where the stroke starts on the track, and the share of the
    track that it covers, negative if it runs backwards."""
    units, first, count = job
    limits, track = Limits(request, units), Track(request.points, request.closed)
    rng = np.random.default_rng([request.seed, units, first])
    x = _starts(limits, track, rng, count)
    for kept, span, steps, samples, poses, weight in _ROUNDS:
        x = x[: max(2, round(kept * count))]
        x[:, -1] = span * x[:, -1].sign()
        rows = partial(_rows, limits, track, samples, poses, weight)
        x, cost = minimise(rows, x, *limits.box(2), steps)
        x = x[cost.argsort()]
    if request.robust:
        slip = rng.uniform(-2, 2, (_DRAWS, units)) * request.tolerance_mm / request.bar_length_mm
        rows = partial(_rows_as_built, limits, track, as_tensor(np.vstack([slip, -slip])))
        x = minimise(rows, x[:1], *limits.box(2), steps=80)[0]
    designs = (_design(request, track, start[: units + 2]) for start in x)
    return [design for design in designs if design]


def _design(request: Request, track: Track, x: Tensor) -> Design | None:
    """A penalty can give way where the error pulls hard, so the stroke is cut to what can run."""
    u, (last, first) = x[:-2], x[-2:].sort()[0].tolist()
    alpha = (u.numpy() + 1) / 2
    first, last = clear_range(alpha, first, last, request)
    if not first > last:
        return None
    cut = torch.cat([u, as_tensor([first, last])])
    sweep = Poses(cut[None], len(u), fractions(_LISTED_ANGLES), request.mount)
    error, target = fit_stroke(to_points(sweep.pins[0, :, -1]) * request.bar_length_mm, track)
    return Design("write", alpha, sweep.psi.flatten().numpy(), target, error)


def _starts(limits: Limits, track: Track, rng: np.random.Generator, count: int) -> Tensor:
    """The most promising of many random, smoothly bending chains, for the first round."""
    n, many = limits.units, count * _SCREENED
    low, high = limits.request.psi_range
    last = rng.uniform(low + 0.03 * (high - low), low + 0.68 * (high - low), (many, 1))
    first = last + (high - last) * rng.uniform(0.1, 0.85, (many, 1))
    waves = np.cos(np.pi * np.arange(6)[:, None] * np.linspace(0, 1, n))
    turn = rng.normal(size=(many, 6)) @ waves * rng.uniform(2, 18, (many, 1)) / n
    u = 0.8 * np.sin(last / 2) * np.tanh(turn / 1.6)
    start, sign = rng.random((many, 1)) * track.closed, rng.choice([-1, 1], (many, 1))
    x = as_tensor(np.hstack([u, first, last, start, _ROUNDS[0][1] * sign])).clamp(*limits.box(2))
    costs = []
    for part in x.split(2 * _STARTS):
        z = Poses(part, n, fractions(20), limits.request.mount).pins[..., -1]
        z, goal = _between(z, *_even_steps(z, 20)), _goal(track, part, 20)[0]
        a, b = similarity(z, goal)
        penalty = limits.penalties(part, poses=2)[0].square().sum(1)
        costs.append((a * z + b - goal).abs().square().mean(1) + 0.3 * penalty)
    return x[torch.cat(costs).argsort()[:count]]


def _goal(track: Track, x: Tensor, samples: int) -> tuple[Tensor, Tensor]:
    start, span = x[:, -2:].split(1, 1)
    return track.at(start + (span < 0) + span * fractions(samples))


def _running_sum(steps: Tensor) -> Tensor:
    return torch.cat([torch.zeros_like(steps[:, :1]), steps.cumsum(1)], 1)


def _even_steps(z: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """On which segment of the paths z (B, K), and how far along it, equal arcs end."""
    lengths = z.diff().abs()
    arc = _running_sum(lengths)
    wanted = arc[:, -1:] * fractions(count)
    index = (torch.searchsorted(arc, wanted) - 1).clamp(0, z.shape[1] - 2)
    return index, (wanted - arc.gather(1, index)) / lengths.gather(1, index)


def _between(values: Tensor, index: Tensor, share: Tensor) -> Tensor:
    batch = torch.arange(len(values))[:, None]
    share = share if values.ndim == 2 else share[..., None]
    before = values[batch, index]
    return before + share * (values[batch, index + 1] - before)


def _rows_as_built(limits: Limits, track: Track, slip: Tensor, x: Tensor) -> Rows:
    """The residuals of several builds of each start, whose u are off by `slip` (D, N)."""
    builds = x[:, None] + torch.nn.functional.pad(slip, (0, 4))
    r, jacobian = _rows(limits, track, 40, 8, 1, builds.flatten(0, 1))
    weight = len(slip) ** -0.5
    return stack_rows(
        (weight * r.view(len(x), -1), weight * jacobian.view(len(x), -1, x.shape[1])),
        limits.penalties(x, poses=48, weight=8),
    )


def _rows(limits: Limits, track: Track, samples: int, poses: int, weight: float, x: Tensor) -> Rows:
    """The write error itself, with the best rotation, shift and scale projected out."""
    request = limits.request
    sweep = Poses(x, limits.units, fractions(samples), request.mount)
    path, moves = sweep.pins[..., -1], sweep.pin_slopes(torch.tensor([limits.units - 1]))
    index, share = _even_steps(path, samples)
    # A change that stretches the path also slides the points of equal arc along it.
    heading = path.diff().sgn()
    stretch = _running_sum((heading.conj()[..., None] * moves.diff(dim=1)).real)
    slide = fractions(samples)[:, None] * stretch[:, -1:] - _between(stretch, index, share)
    moves = _between(moves, index, share) + heading.gather(1, index)[..., None] * slide
    z = _between(path, index, share)
    z = z - z.mean(1, keepdim=True)

    goal, tangent = _goal(track, x, samples)
    a, b = similarity(z, goal)
    moves = torch.cat([a[..., None] * moves, -tangent[..., None] * track.closed], -1)
    moves = moves - moves.mean(1, keepdim=True)
    growth = z.conj()[:, None] @ moves / z.abs().square().sum(1)[:, None, None]
    miss = (a * z + b - goal) / samples**0.5
    moves = (moves - z[..., None] * growth) / samples**0.5

    wanted = request.size_mm / request.bar_length_mm if request.size_mm else _MIN_SIZE
    shortfall = (a.abs() * wanted).log()
    pull = 0.3 * ((shortfall > 0) | bool(request.size_mm))
    slope = -pull[..., None] * (growth / a[..., None]).real
    return stack_rows(
        (miss.real, moves.real),
        (miss.imag, moves.imag),
        (pull * shortfall, torch.nn.functional.pad(slope, (0, 1))),  # the span stays
        limits.penalties(x, poses, weight),
        limits.overhang(x, 2 * poses, weight),
    )
