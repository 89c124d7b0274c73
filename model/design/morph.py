"""Design a chain whose pins come to lie on a target."""

import math
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from model.design.checks import morph_sweep
from model.design.choice import choose, handicap, is_covered
from model.design.executors import run_jobs
from model.design.limits import Limits
from model.design.measures import Track, distance_to, similarity, to_points
from model.design.pose import Poses, fractions
from model.design.request import Design, Request
from model.design.solver import Rows, minimise, stack_rows
from model.design.tolerance import shape_mm
from model.errors import ModelError
from model.kinematics import as_tensor
from model.targets import longer_side, resample

_UNIT_LADDER = (8, 12, 16, 20, 25, 30, 40, 55, 75, 100)
_GOOD_OUTLINE = 0.006  # of the target's size: the eye no longer sees the corners between pins
_STARTS = 12
_ROUNDS = ((5, 12), (2, 18), (1, 20))  # the starts kept, and their LM steps
_CAUTIOUS = (0.4, 5.0)  # how much of the target's turning a start takes; the limits' weight
_GOOD_ENOUGH = 1e-3  # of the target's size: far below what any build achieves
_SMOOTHING = 5e-4  # pins barely feel a zigzag in α, so something else must forbid it
# A chain that takes its shape nearer to lock magnifies every error of its pins.
_EASY_PSI, _EASY_PULL = math.radians(60), 1e-3
# Bar lengths between the end pins of a loop: the errors of a built chain must not bring its ends
# together, yet every point of the target must be within one bar length of a pin.
_OPENING = 1.9
_FOLDED = math.radians(150)


def design_morph(request: Request, executor: Executor | None = None) -> Design:
    """The best chain found; without `units`, the shortest that also shows the target's outline."""
    found: list[tuple[float, Design]] = []
    for units in [request.units] if request.units else _ladder(request):
        try:
            design = _best(units, request, executor)
        except ModelError as error:
            refusal = error
            continue
        pins = shape_mm(design, request, design.alpha[None])[0]
        line = np.vstack([pins, pins[:1]]) if request.closed else pins
        outline = distance_to(resample(design.target_mm, 400), line) / longer_side(design.target_mm)
        found.append((outline + (design.error_percent + handicap(design, request)) / 100, design))
        if found[-1][0] < _GOOD_OUTLINE:
            break
    if not found:
        raise refusal
    return min(found, key=lambda pair: pair[0])[1]


def _best(units: int, request: Request, executor: Executor | None) -> Design:
    """A target that runs across itself draws every bold start into contact. Cautious ones stay
    clear, and get as near as a real chain can."""
    designs: list[Design] = []

    def search(cautious: bool) -> Design:
        for found in run_jobs(partial(_search, units, cautious), _variants(request), executor):
            designs.extend(found)
        return choose(designs, request)

    with suppress(ModelError):
        if is_covered(design := search(cautious=False), request):
            return design
    return search(cautious=True)


def _ladder(request: Request) -> list[int]:
    if request.size_mm is None:
        return list(_UNIT_LADDER)
    bars = Track(request.points, request.closed).length * request.size_mm / request.bar_length_mm
    return sorted({min(max(round(bars / stride), 3), 300) for stride in (0.9, 0.75, 0.6, 0.45)})


def _variants(request: Request) -> list[Request]:
    """The pins matter less at a larger Ψ, so a robust search also tries stopping sooner."""
    low, high = request.psi_range
    floors = np.radians([50, 65, 80, 95, 110] if request.robust else [])
    return [request, *(replace(request, psi_range=(f, high)) for f in floors if low < f < high)]


@torch.inference_mode()
def _search(units: int, cautious: bool, request: Request) -> list[Design]:
    """After u and the angles, x holds each pin's place on the track, then a and b as x, y."""
    limits, track = Limits(request, units), Track(request.points, request.closed)
    curl, weight = _CAUTIOUS if cautious else (1.0, 1.0)
    rows, box = partial(_rows, limits, track, weight), limits.box(units + 4)
    x, cost = minimise(rows, _starts(limits, track, curl), *box, steps=10)
    candidates = []
    for kept, steps in _ROUNDS:
        x, cost = minimise(rows, x[cost.argsort()[:kept]], *box, steps, caution=1e-4)
        candidates += list(x[cost.isfinite()])
        if cost.min() < _GOOD_ENOUGH**2:
            break
    return [_design(request, track, start, units) for start in candidates]


def _starts(limits: Limits, track: Track, curl: float) -> Tensor:
    """Chains that turn as the target does, from either end and at several angles."""
    request, n = limits.request, limits.units
    rng, count = np.random.default_rng(request.seed), request.starts or _STARTS
    low, high = np.clip(np.radians([30, 100]), *request.psi_range)
    psi = as_tensor(np.linspace(low, high, count))[:, None]
    if request.size_mm:
        stride = track.length * request.size_mm / request.bar_length_mm / n
        psi = torch.full_like(psi, float(np.clip(2 * math.acos(min(stride, 1)), low, _FOLDED)))
    span = n / (n + 1) if track.closed else n / (n - 1)
    faces = 0.5 + span * (fractions(n + 1) - 0.5).repeat(count, 1)
    faces[1::2] = 1 - faces[1::2]
    faces += as_tensor(rng.random((count, 1))) * track.closed
    chords = track.at(faces)[0].diff()
    bends = (chords[:, 1:] / chords[:, :-1]).angle().nan_to_num()
    turn = torch.nn.functional.pad((bends[:, 1:] + bends[:, :-1]) / 2, (1, 1))
    u = (curl * turn / 2).sin() * (psi / 2).tan()
    u = u.clamp(-0.8 * (psi / 2).sin(), 0.8 * (psi / 2).sin())
    s = (faces[:, 1:] + faces[:, :-1]) / 2
    x = torch.cat([u, torch.minimum(psi + 0.5, (psi + _FOLDED) / 2), psi], 1)
    a, b = similarity(_deployed(x, n).pins[:, 0], track.at(s)[0])
    return torch.cat([x, s, a.real, a.imag, b.real, b.imag], 1)


def _deployed(x: Tensor, units: int, mount: str = "symmetric") -> Poses:
    return Poses(x, units, torch.ones(1), mount)


def _rows(limits: Limits, track: Track, weight: float, x: Tensor) -> Rows:
    request, n = limits.request, limits.units
    eye = torch.eye(x.shape[1], dtype=x.dtype)
    shape = _deployed(x, n)
    s, z = x[:, n + 2 : -4], shape.pins[:, 0]
    a, b = torch.complex(x[:, -4::2], x[:, -3::2]).split(1, 1)
    goal, tangent = track.at(s)
    one = torch.ones_like(z)
    moves = [a[..., None] * shape.pin_slopes(torch.arange(n)), -tangent.diag_embed()]
    jacobian = torch.cat([*moves, torch.stack([z, 1j * z, one, 1j * one], -1)], -1) / n**0.5
    miss = (a * z + b - goal) / n**0.5

    scale = a.abs()
    growth = ((a.real * eye[-4] + a.imag * eye[-3]) / scale)[:, None]
    wishes = torch.cat([_SMOOTHING * eye[:n].diff(dim=0), _EASY_PULL * eye[n + 1, None]])
    blocks = [
        (miss.real, jacobian.real),
        (miss.imag, jacobian.imag),
        ((x - _EASY_PSI * eye[n + 1]) @ wishes.T, wishes.expand(len(x), -1, -1)),
        limits.penalties(x, poses=3, weight=weight),
    ]
    ends, sign = eye[[n + 2, -5]], (s[:, -1:] - s[:, :1]).sign()
    if track.closed:
        gap = sign * (1 if request.allow_contact else _OPENING) / track.length
        slope = ends.diff(dim=0) + gap[..., None] * growth
        blocks.append((s[:, -1:] - s[:, :1] - sign + gap * scale, slope))
    else:
        reach = s[:, [0, -1]] - (1 + sign * as_tensor([-1, 1])) / 2
        blocks.append((reach, ends.expand(len(x), -1, -1)))
    if request.size_mm:
        bars = request.size_mm / request.bar_length_mm
        blocks.append((bars * scale - 1, bars * growth))
    if request.table_mm:
        # The sweep starts folded, wherever the search has put its first angle.
        kept = 1 - eye[n, : n + 2]
        folded = x[:, : n + 2] * kept + min(_FOLDED, request.psi_range[1]) * (1 - kept)
        excess, slopes = limits.overhang(folded, poses=24, weight=weight)
        blocks.append((excess, slopes * kept))
    return stack_rows(*blocks)


def _design(request: Request, track: Track, x: Tensor, units: int) -> Design:
    """The design in the base frame."""
    u, psi = x[:units], x[units + 1]
    own, mounted = (_deployed(x[None], units, m).pins[0, 0] for m in ("symmetric", request.mount))
    a, b = torch.complex(x[-4::2], x[-3::2])
    target = (track.points - b) / a * similarity(own, mounted)[0]
    error = 100 * distance_to(to_points(mounted), to_points(target)) * float(a.abs())
    alpha = (u.numpy() + 1) / 2
    sweep = morph_sweep(alpha, float(psi), request)
    return Design("morph", alpha, sweep, to_points(target) * request.bar_length_mm, error)
