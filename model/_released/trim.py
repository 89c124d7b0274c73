"""The two trims, for ideal and for loaded chains, as calls of the one that took their place."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from model.chain.joint_ids import PINS, TIP
from model.chain.kinematics import Mount, Values, as_complex, as_tensor, lock_angle
from model.loaded.chains import Chains, uniform_chains
from model.trim import Observed, Task, Trim, TrimLimits
from model.trim._best import STOP_SHORT, Aim, _aim
from model.trim._chain_model import ChainModel
from model.trim._search import Errors, best_of, candidates


@dataclass(frozen=True)
class Goal:
    """What the design does: its pins at one angle, or its tip's path between two."""

    alpha: Tensor
    psi: tuple[float, ...]
    bar_length: float
    mount: Mount
    on_curve: bool

    def points(self, alpha: Tensor, psi: Tensor) -> Tensor:
        """Return the pins or the path (..., M, 2) of chains (..., N) at angles (..., 1 or 2)."""
        writes = len(self.psi) == 2
        task = Task(0, 0, 0, 0, writes, self.bar_length, self.mount if writes else "symmetric")
        unloaded = uniform_chains(self.alpha[None], 0, 0, 0, 0)
        batch = torch.broadcast_shapes(alpha.shape[:-1], psi.shape[:-1])
        settings = torch.cat([alpha.expand(*batch, -1), psi.expand(*batch, 2)], -1)
        return torch.view_as_real(ChainModel(unloaded, task).ideal_points(settings))

    def wanted(self) -> Tensor:
        """Return the design's own pins or path (M, 2)."""
        return self.points(self.alpha, as_tensor(self.psi))

    def tangents(self, wanted: Tensor) -> Tensor:
        """Return the curve's direction (M,) at each of the wanted points, as complex numbers."""
        return torch.gradient(wanted)[0].sgn()

    def lowest_psi(self, alpha: Tensor) -> float:
        """Return how far a chain can be deployed, with a margin before its lock."""
        return float(lock_angle(alpha)) + STOP_SHORT

    def residuals(self, settings: Tensor) -> Tensor:
        """Return residuals (..., 2M), whose norm is an RMS distance, for α and Ψ end to end."""
        wanted, units = as_complex(self.wanted()), len(self.alpha)
        aim = Aim(wanted, self.tangents(wanted) if self.on_curve else None, len(self.psi) == 2)
        return aim.residuals(as_complex(self.points(settings[..., :units], settings[..., units:])))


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
    as_it_is = untrimmed(goal, built)
    return _best(goal.residuals, as_tensor(built), as_it_is, most_moves, hand, allowed)


def _best(
    errors: Errors,
    built: Tensor,
    as_it_is: Trim,
    most_moves: int,
    hand: float,
    allowed: Callable[[Trim], bool],
) -> Trim:
    limits = TrimLimits(most_moves, hand, *(torch.full_like(built, end) for end in (0.05, 0.95)))
    by_size = [[as_it_is], *candidates(errors, as_it_is.settings(built), len(as_it_is.psi), limits)]
    return best_of(by_size, lambda t: t if t is as_it_is or allowed(t) else None) or as_it_is


class Deployment(Task):
    """A `Task` whose first angle is among the settings only if it writes."""

    @property
    def psi(self) -> tuple[float, ...]:
        """The angles that a trim may change."""
        return (self.first, self.last) if self.writes else (self.last,)

    def poses(
        self, chains: Chains, psi: tuple[float, ...], sloped: bool = True
    ) -> tuple[Tensor, Tensor]:
        """Return a chain's poses (K, J, 2) from first to last, and their slopes by α and `psi`."""
        settings = self._whole(torch.cat([chains.alpha[0], as_tensor(psi)]))
        model = ChainModel(chains, self)
        screws, jacobian = model.drive(settings, sloped)
        if not self.writes:
            jacobian = torch.cat([jacobian[:-2], jacobian[-1:]])
        return torch.view_as_real(screws[model._sweep]), torch.view_as_real(
            jacobian[:, model._sweep]
        )

    def task(self, poses: Tensor) -> Tensor:
        """Return the tip's path, or the last pose's pins, (..., M, 2) of poses (..., K, J, 2)."""
        return poses[..., TIP, :] if self.writes else poses[..., -1, PINS, :]

    def _whole(self, settings: Tensor) -> Tensor:
        if self.writes:
            return settings
        last = settings[..., -1:]
        return torch.cat([settings[..., :-1], torch.full_like(last, self.first), last], -1)


def best_loaded_trim(
    aim: Tensor,
    target: Tensor | None,
    built: Chains,
    deployment: Deployment,
    most_moves: int,
    hand: float,
    allowed: Callable[[Trim, Tensor], bool],
    observed: Observed | None = None,
) -> tuple[Trim, Trim]:
    """Return the chain left as it is, and its best trim that is `allowed`, given its poses."""
    alpha, model = built.alpha[0], ChainModel(built, deployment, observed)
    best = Trim(torch.zeros_like(alpha), deployment.psi, 0.0)

    def errors_about(trim: Trim) -> Errors:
        settings = deployment._whole(trim.settings(alpha))
        points = model.surrogate_at(settings)
        goal = _aim(as_complex(aim), target, points(settings), deployment.writes)
        return lambda other: goal.residuals(points(deployment._whole(other)))

    def passes(trim: Trim) -> bool:
        screws = model.drive(deployment._whole(trim.settings(alpha)))[0]
        return allowed(trim, torch.view_as_real(screws[model._sweep]))

    errors = errors_about(best)
    as_it_is = replace(best, error=float(errors(best.settings(alpha)).norm()))
    best = _best(errors, alpha, as_it_is, most_moves, hand, lambda trim: True)
    return as_it_is, _best(errors_about(best), alpha, as_it_is, most_moves, hand, passes)
