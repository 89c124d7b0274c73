"""Which few pins to move so that a chain, as built, best does what it was designed to do."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from model.chain.joint_ids import PINS, TIP
from model.chain.kinematics import (
    LockError,
    Mount,
    Values,
    as_complex,
    as_tensor,
    joints,
    lock_angle,
)
from model.chain.measuring import aligned

_BEAM = 300  # sets of pins kept at each size; exhaustive for short chains
_CANDIDATES = 12  # of the best sets by the linear model, refined in full
STROKE_SAMPLES = 60
_STEP = 1e-6
_LOCK_MARGIN = 0.02
_SLIDE_WEIGHT = 0.15  # sliding along a target curve hardly changes the shape
_WORTHWHILE = 0.95  # each further move must cut the expected error at least this much


@dataclass(frozen=True)
class Goal:
    """What the design does: its pins at one angle, or its tip's path between two."""

    alpha: Tensor
    psi: tuple[float, ...]
    bar_length: float
    mount: Mount
    on_curve: bool
    """Whether only the distance across the curve matters, or each point's own place."""

    def points(self, alpha: Tensor, psi: Tensor) -> Tensor:
        """Return the pins or the path (..., M, 2) of chains (..., N) at angles (..., 1 or 2)."""
        if len(self.psi) == 1:
            return joints(alpha, psi[..., 0], self.bar_length)[..., PINS, :]
        along = torch.linspace(0, 1, STROKE_SAMPLES, dtype=torch.float64)
        stroke = torch.lerp(psi[..., :1], psi[..., 1:], along)
        return joints(alpha[..., None, :], stroke, self.bar_length, self.mount)[..., TIP, :]

    def wanted(self) -> Tensor:
        """Return the design's own pins or path (M, 2)."""
        return self.points(self.alpha, as_tensor(self.psi))

    def tangents(self, wanted: Tensor) -> Tensor:
        """Return the curve's direction (M,) at each of the wanted points, as complex numbers."""
        return torch.gradient(wanted)[0].sgn()

    def lowest_psi(self, alpha: Tensor) -> float:
        """Return how far a chain can be deployed, with a margin before its lock."""
        return float(lock_angle(alpha)) + _LOCK_MARGIN

    def residuals(self, settings: Tensor) -> Tensor:
        """Return misses (..., 2M), whose norm is an RMS distance, for α and Ψ laid end to end."""
        units = len(self.alpha)
        wanted = self.wanted()
        got = as_complex(aligned(self.points(settings[..., :units], settings[..., units:]), wanted))
        aim = as_complex(wanted)
        if len(self.psi) == 2:  # a stroke may come out at any size
            got, aim = got - aim.mean(), aim - aim.mean()
            got = got * aim.norm() / got.norm(dim=-1, keepdim=True)
        miss = got - aim
        if self.on_curve:
            miss = miss * self.tangents(aim).conj()
            miss = torch.complex(_SLIDE_WEIGHT * miss.real, miss.imag)
        return torch.view_as_real(miss).flatten(-2) / len(aim) ** 0.5


@dataclass(frozen=True)
class Trim:
    """Changes of α (N,), the angles to use afterwards, and the RMS error to expect."""

    delta_alpha: Tensor
    psi: tuple[float, ...]
    error: float


def _slopes(goal: Goal, settings: Tensor) -> tuple[Tensor, Tensor]:
    """Return the residuals (R,) and their Jacobian (R, N + angles)."""
    here = goal.residuals(settings)
    nudged = goal.residuals(settings + _STEP * torch.eye(len(settings), dtype=torch.float64))
    return here, ((nudged - here) / _STEP).T


def _promising(miss: Tensor, slopes: Tensor, units: int, hand: float) -> Iterator[Tensor]:
    """Yield the best sets of 1, 2, 3 … pins by the linear model, as indices (sets, size)."""
    by_alpha, by_psi = slopes[:, :units], slopes[:, units:]
    free = torch.eye(len(miss), dtype=torch.float64) - by_psi @ torch.linalg.pinv(by_psi)
    gram, pull = by_alpha.T @ free @ by_alpha, by_alpha.T @ free @ miss
    slip = hand**2 * by_alpha.square().sum(0)
    # The ridge keeps out pairs of large moves that nearly cancel.
    gram = gram + 1e-5 * gram.diagonal().mean() * torch.eye(units, dtype=torch.float64)
    sets = torch.empty((1, 0), dtype=torch.long)
    for _ in range(units):
        added = torch.arange(units).repeat(len(sets))[:, None]
        sets = torch.cat([sets.repeat_interleave(units, 0), added], 1).sort().values.unique(dim=0)
        sets = sets[(sets.diff() > 0).all(1)]
        moves = torch.linalg.solve(gram[sets[:, :, None], sets[:, None]], pull[sets][..., None])
        cost = slip[sets].sum(1) - (moves[..., 0] * pull[sets]).sum(1)
        sets = sets[cost.argsort()[:_BEAM]]
        yield sets[:_CANDIDATES]


def _refine(goal: Goal, start: Tensor, pins: list[int], hand: float) -> Trim | None:
    """Return the best moves of these pins by Gauss–Newton, or None if they lock the chain."""
    units, settings = len(goal.alpha), start.clone()
    free = pins + list(range(units, len(start)))
    try:
        for _ in range(4):
            miss, slopes = _slopes(goal, settings)
            step = torch.linalg.pinv(slopes[:, free]) @ miss
            settings[free] -= step / max(1.0, float(step.abs().max()) / 0.05)
            settings[:units].clamp_(0.05, 0.95)
            settings[units:].clamp_(0.05, 3.1)
        variance = (
            goal.residuals(settings).square().sum() + hand**2 * slopes[:, pins].square().sum()
        )
    except LockError:
        return None
    return Trim(
        (settings - start)[:units], tuple(settings[units:].tolist()), float(variance.sqrt())
    )


def untrimmed(goal: Goal, built: Values) -> Trim:
    """Return the chain left as it is, at the design's angles or as near as its lock allows."""
    built = as_tensor(built)
    psi = as_tensor(goal.psi).clamp(min=goal.lowest_psi(built))
    error = float(goal.residuals(torch.cat([built, psi])).norm())
    return Trim(torch.zeros_like(built), tuple(psi.tolist()), error)


def best_trim(
    goal: Goal, built: Values, most_moves: int, hand: float, allowed: Callable[[Trim], bool]
) -> Trim:
    """Return the allowed trim with the least expected error; `hand` is a move's error in α."""
    best = untrimmed(goal, built)
    start = torch.cat([as_tensor(built), as_tensor(best.psi)])
    search = _promising(*_slopes(goal, start), len(goal.alpha), hand)
    by_size = [[[]]] + [sets.tolist() for _, sets in zip(range(most_moves), search, strict=False)]
    for sets in by_size:
        trims = filter(None, (_refine(goal, start, pins, hand) for pins in sets))
        gains = sorted(
            (t for t in trims if t.error < _WORTHWHILE * best.error), key=lambda t: t.error
        )
        best = next(filter(allowed, gains), best)
    return best
