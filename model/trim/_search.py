"""Sparse least squares: the few pins whose moves, with new angles, leave the least error.

A beam search on the linearised problem proposes sets of pins, and Levenberg–Marquardt refines each.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from model.solver import Rows, levenberg_marquardt

Errors = Callable[[Tensor], Tensor]
"""Gives residuals (..., R), whose norm is an RMS distance, for settings: every α, then angles."""

_BEAM = 300  # sets of pins kept at each size: all the pairs of a chain of 25 units
_CANDIDATES = 12  # of the best sets of each size are refined
_STEPS = 6
_DIFFERENCE = 1e-6  # the step of the finite differences
_RIDGE = 1e-5  # of the mean of JᵀJ's diagonal: keeps out pairs of large moves that nearly cancel
_WORTHWHILE = 0.95  # each further move must cut the expected error to this share


@dataclass(frozen=True)
class Trim:
    """Changes of α (N,), the angles to use afterwards, and the RMS error to expect."""

    delta_alpha: Tensor
    psi: tuple[float, ...]
    error: float
    stops_short: bool = False
    """Whether the best angles were given up, because parts would touch or a unit would lock."""

    def settings(self, built: Tensor) -> Tensor:
        """Return every α after the trim, and then the angles."""
        return torch.cat([built + self.delta_alpha, built.new_tensor(self.psi)])


@dataclass(frozen=True)
class TrimLimits:
    """What the hand and the sliders allow."""

    most_moves: int
    hand_sd: float
    """The standard deviation of a move, in α."""
    lowest_alpha: Tensor
    """(N,): how far each slider goes."""
    highest_alpha: Tensor


def candidates(
    errors: Errors, start: Tensor, free_angles: int, limits: TrimLimits
) -> list[list[Trim]]:
    """Return the best trims that move 0, 1, 2 … pins, and change the last few angles of `start`."""
    units = len(limits.lowest_alpha)
    angles = torch.arange(len(start) - free_angles, len(start))
    no_move = start.new_zeros(1, len(start))
    residuals, jacobian = (x[0] for x in _rows(errors, start + no_move, torch.eye(len(start))))
    # An error of the hand moves the result too, and by more on a sensitive pin.
    hand_variance = limits.hand_sd**2 * jacobian[:, :units].square().sum(0)
    ridge = _RIDGE * float(jacobian[:, :units].square().sum(0).mean())
    low = torch.cat([limits.lowest_alpha, torch.zeros_like(start[units:])]) - start
    high = torch.cat([limits.highest_alpha, torch.full_like(start[units:], math.pi)]) - start

    def refined(pins: Tensor) -> list[Trim]:
        free = torch.cat([pins, angles.expand(len(pins), -1)], 1)
        basis = torch.eye(len(start), dtype=torch.float64)[free]

        def rows(changes: Tensor) -> Rows:
            return _rows(errors, start + (changes[:, None] @ basis)[:, 0], basis)

        bounds = low[free], high[free]
        changes, cost = levenberg_marquardt(rows, 0 * start[free], *bounds, _STEPS, ridge)
        expected = (cost + hand_variance[pins].sum(1)).sqrt().tolist()
        return [
            Trim(change[:units], tuple((start + change)[units:].tolist()), error)
            for change, error in zip((changes[:, None] @ basis)[:, 0], expected, strict=True)
        ]

    by_pins, by_angles = jacobian[:, :units], jacobian[:, angles]
    # What a change of the angles can put right is not for the pins to do.
    by_pins = by_pins - by_angles @ torch.linalg.pinv(by_angles) @ by_pins
    hessian = by_pins.T @ by_pins + ridge * torch.eye(units)
    sets = _beam_search(hessian, by_pins.T @ residuals, hand_variance, limits.most_moves)
    return [refined(pins) for pins in sets]


def best_of(by_size: list[list[Trim]], made_safe: Callable[[Trim], Trim | None]) -> Trim | None:
    """Return the trim that no later list beats by enough.

    `made_safe` returns a trim, a worse one in its place, or None. It is slow, so it is asked only
    about a trim that would win.
    """
    pools = [[(trim, False) for trim in trims] for trims in by_size]
    while True:
        best, is_safe, winners = None, False, []
        for pool in filter(None, pools):
            pool.sort(key=lambda entry: entry[0].error)
            if best is None or pool[0][0].error < _WORTHWHILE * best.error:
                (best, is_safe), winners = pool[0], pool
        if best is None or is_safe:
            return best
        winners[:1] = [(safe, True)] if (safe := made_safe(best)) else []


def at_angles(trim: Trim, psi: tuple[float, ...], errors: Errors, built: Tensor) -> Trim:
    """Return a trim that stops short at other angles, with the error that this adds."""
    other = replace(trim, psi=psi, stops_short=True)
    before, after = (float(errors(one.settings(built)).square().sum()) for one in (trim, other))
    return replace(other, error=math.sqrt(max(trim.error**2 + after - before, 0)))


def _rows(errors: Errors, settings: Tensor, directions: Tensor) -> Rows:
    """Return residuals (B, R), and their Jacobian (B, R, V) in directions (V, all) of each."""
    steps = torch.nn.functional.pad(_DIFFERENCE * directions.double(), (0, 0, 1, 0))
    values = errors(settings[:, None] + steps)
    return values[:, 0], (values[:, 1:] - values[:, :1]).mT / _DIFFERENCE


def _beam_search(hessian: Tensor, gradient: Tensor, penalty: Tensor, most: int) -> Iterator[Tensor]:
    """Yield the best sets (sets, size) of 0, 1, 2 … unknowns of a linear least-squares problem."""
    count, sets = len(gradient), torch.empty((1, 0), dtype=torch.long)
    yield sets
    for _ in range(min(most, count)):
        added = torch.arange(count).repeat(len(sets))[:, None]
        sets = torch.cat([sets.repeat_interleave(count, 0), added], 1).sort().values.unique(dim=0)
        sets = sets[(sets.diff() > 0).all(1)]
        steps = torch.linalg.solve(hessian[sets[:, :, None], sets[:, None]], gradient[sets, None])
        cost = penalty[sets].sum(1) - (steps[..., 0] * gradient[sets]).sum(1)
        sets = sets[cost.argsort()[:_BEAM]]
        yield sets[:_CANDIDATES]
