"""Loaded chains taken along a path of Ψ, one small move after another.

A tangent is a derivative in forward mode: how something changes in one direction of the inputs.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from model.chain.joint_ids import A1, unit_count
from model.chain.kinematics import MOUNT_HEADING, Mount, as_complex, as_tensor, joints, slenderness
from model.loaded import unit
from model.loaded.chains import Chains, TensorRecord
from model.loaded.equations import DIRECTIONS, Move, MoveEquations
from model.loaded.newton import Solution, settle

# docs/benchmarks/loads.md gives the error and the work for other values of the first four.
STEP = math.radians(4)  # 2° has a third of the error for 1.4 times the work; 8° has five times it
_FIRST_SHARE = 0.4  # of a step, after a start or a turn back, when screws cross their holes
_GROWTH = 1.5  # of each move over the last, until it is a whole step
_CREEP = 1e-2  # a screw is stuck if it slides less than this, in bar lengths per radian of Ψ
_STRETCH = 0.26  # a remainder of up to a quarter of a move is spread over the others
_STILL = 1e-7  # a smaller change of Ψ is no move
_LONGEST_RATIO = 3.0  # a move tells little of one that is more than this many times as long
_STOP_MARGIN = math.radians(1)  # keeps a unit that is at its ideal angle off the stop
_NUDGE = 1e-7  # for central differences, whose rounding error is then about 10⁻⁹


@dataclass(frozen=True)
class ChainState(TensorRecord):
    """Where B chains are, and their last move. With one more axis in front, its P tangents."""

    psi: Tensor
    """(B,)."""
    screws: Tensor
    """(B, 3N + 2), complex, in bar lengths and the base frame."""
    loads: Tensor
    """(B, N, 7), as in `unit.py`."""
    last_turn: Tensor
    """(B,): the change of Ψ."""
    last_slide: Tensor
    """(B, 3N + 2)."""


class DrivenChains:
    """Chains that start at rest and unloaded at `psi` (B,), and remember where they have been.

    With `by`, which is P directions of change of the chains and of `psi` (P, B), it carries the
    tangents along too. A chain that can go no further leaves the batch, and is NaN from then on.
    """

    def __init__(
        self,
        chains: Chains,
        psi: Tensor,
        mount: Mount,
        by: tuple[Chains, Tensor] | None = None,
        step: float = STEP,
    ) -> None:
        self._chains, self._mount = chains, mount
        self.step = step
        self._count, units = chains.alpha.shape
        self._moving = torch.arange(self._count)
        self._directions = torch.zeros(self._count, units, DIRECTIONS, dtype=torch.complex128)
        shorter_arm = torch.minimum(chains.alpha, 1 - chains.alpha)
        self._stop = -2 * torch.asin((chains.joint_width[:, None] / 2 / shorter_arm).clamp(max=1))
        self._make_room(psi)
        screws = as_complex(joints(chains.alpha, psi, 1.0, mount))
        self._track = _at_rest(psi, screws)
        self._by: Chains | None = None
        if by is not None:
            self._by, psi_tangents = by
            ahead, behind = (
                joints(chains.alpha + nudge * by[0].alpha, psi + nudge * psi_tangents, 1.0, mount)
                for nudge in (_NUDGE, -_NUDGE)
            )
            self._tangents = _at_rest(psi_tangents, as_complex(ahead - behind) / (2 * _NUDGE))

    @property
    def track(self) -> ChainState:
        """The chains as they are."""
        return self._track.map(lambda tensor: self._whole(tensor, 0))

    @property
    def tangents(self) -> ChainState:
        """How they change in each direction of `by`."""
        return self._tangents.map(lambda tensor: self._whole(tensor, 1))

    def displace(self, offsets: Tensor, tangents: Tensor | None = None) -> None:
        """Move the screws by `offsets` (B, 3N + 2), whose tangents are (P, B, 3N + 2)."""
        self._track = replace(self._track, screws=self._track.screws + offsets[self._moving])
        if tangents is not None:
            screws = self._tangents.screws + tangents[:, self._moving]
            self._tangents = replace(self._tangents, screws=screws)

    def turn_to(self, psi: Tensor, psi_tangents: Tensor | None = None) -> None:
        """Drive the chains straight to `psi` (B,), whose tangents are (P, B)."""
        for _ in self.moves_to(psi, psi_tangents):
            pass

    def moves_to(self, psi: Tensor, psi_tangents: Tensor | None = None) -> Iterator[ChainState]:
        """Drive the chains as `turn_to` does, and yield them after each small move."""
        start = self.track.psi
        start_tangents = self.tangents.psi if self._by else None
        for share in self._shares(psi[self._moving]):
            tangents = None
            if start_tangents is not None and psi_tangents is not None:
                tangents = start_tangents.lerp(psi_tangents, share)[:, self._moving]
            if len(self._moving):
                self._advance(start.lerp(psi, share)[self._moving], tangents)
                yield self.track

    def _shares(self, psi: Tensor) -> list[float]:
        """Return how far along the way to `psi` each move ends. They grow to full steps."""
        way, last = psi - self._track.psi, self._track.last_turn
        moves = way.abs() > _STILL
        if not moves.any():
            return []
        size = _FIRST_SHARE * self.step
        if (way * last > 0)[moves].all():
            size = max(size, _GROWTH * float(last[moves].abs().max()))
        ends = [0.0]
        while ends[-1] + min(ends[-1], self.step) * _STRETCH < float(way.abs().max()):
            ends.append(ends[-1] + min(size, self.step))
            size *= _GROWTH
        return [end / ends[-1] for end in ends[1:]]

    def _advance(self, psi: Tensor, psi_tangents: Tensor | None) -> None:
        before = self._track
        turn = psi - before.psi
        onward = (turn * before.last_turn > 0) & (before.last_turn.abs() > _STILL)
        ratio = torch.where(onward, turn / before.last_turn, 0).clamp(max=_LONGEST_RATIO)
        # Friction opposes a screw's velocity, not its last chord: this lead makes the
        # direction right to second order, as in the backward differentiation formula.
        lead = (ratio**2 / (1 + 2 * ratio))[:, None]
        if (turn > 0).any():
            self._make_room(psi)
        move = Move(
            base=self._base(self._chains.alpha, psi),
            origin=before.screws + lead * before.last_slide,
            log_creep=(_CREEP * turn.abs().clamp(min=_STILL)).log(),
            stop=self._stop,
        )
        turned_back = ~onward & (turn.abs() > _STILL)
        directions = torch.where(turned_back[:, None, None], 0, self._directions)
        guess = Solution(_carried_on(before, ratio, move.base), before.loads, directions)
        after, solved = settle(self._chains, move, guess)
        self._track = ChainState(psi, after.screws, after.loads, turn, after.screws - before.screws)
        self._directions = after.directions
        if not solved.all():
            kept = solved.nonzero()[:, 0]
            self._keep(kept)
            before, move, ratio = before.take(kept), move.take(kept), ratio[kept]
            psi_tangents = None if psi_tangents is None else psi_tangents[:, kept]
        if psi_tangents is not None and len(self._moving):
            self._carry_tangents(before, move, ratio, psi_tangents)

    def _carry_tangents(
        self, before: ChainState, move: Move, ratio: Tensor, psi_tangents: Tensor
    ) -> None:
        """Differentiate the move that `_advance` has just made."""
        assert self._by is not None
        now, tangents = self._track, self._tangents
        turn = psi_tangents - tangents.psi
        log_turn = torch.where(now.last_turn.abs() > _STILL, turn / now.last_turn, 0)
        log_ratio = log_turn - tangents.last_turn / before.last_turn
        log_ratio = torch.where((ratio > 0) & (ratio < _LONGEST_RATIO), log_ratio, 0)
        lead = (ratio**2 / (1 + 2 * ratio))[:, None]
        log_lead = (log_ratio * (2 + 2 * ratio) / (1 + 2 * ratio))[..., None]
        origin = tangents.screws + lead * (tangents.last_slide + log_lead * before.last_slide)
        growth = (
            unit.arm_growth(self._chains.alpha[:, 0])[:, unit.BASE] * self._by.alpha[..., 0, None]
        )
        base = move.base * (growth + 1j * base_rates(self._mount) * psi_tangents[..., None])
        equations = MoveEquations(self._chains, move)
        equations.linearise(now.screws, now.loads)
        screws, loads = equations.tangents(self._by, Move(base, origin, log_turn, move.stop))
        self._tangents = ChainState(psi_tangents, screws, loads, turn, screws - tangents.screws)

    def _base(self, alpha: Tensor, psi: Tensor) -> Tensor:
        """Return A0, B0 and P1 (B, 3), which the mount and the servo hold."""
        reach = unit.arm_lengths(alpha[:, 0])[:, unit.BASE] * as_tensor([-1, -1, 0])
        return reach * torch.exp(1j * base_rates(self._mount) * psi[:, None])

    def _make_room(self, psi: Tensor) -> None:
        """Let each unit fold as far as it would if ideal: collisions are checked elsewhere."""
        slender = slenderness(self._chains.alpha)
        cosine = slender[:, :1] / slender * torch.cos(psi / 2)[:, None]
        self._stop = torch.maximum(self._stop, _STOP_MARGIN - 2 * torch.asin(cosine.clamp(max=1)))

    def _keep(self, kept: Tensor) -> None:
        self._moving, self._stop = self._moving[kept], self._stop[kept]
        self._chains, self._track = self._chains.take(kept), self._track.take(kept)
        self._directions = self._directions[kept]
        if self._by:
            self._by, self._tangents = self._by.take(kept, 1), self._tangents.take(kept, 1)

    def _whole(self, tensor: Tensor, axis: int) -> Tensor:
        """Return a tensor of the moving chains with NaN put in for the others."""
        if len(self._moving) == self._count:
            return tensor
        shape = (*tensor.shape[:axis], self._count, *tensor.shape[axis + 1 :])
        return (tensor.new_ones(shape) * math.nan).index_copy(axis, self._moving, tensor)


@torch.inference_mode()
def walked(
    chains: Chains, psi: Tensor, mount: Mount, step: float, by: tuple[Chains, Tensor] | None = None
) -> tuple[ChainState, ChainState]:
    """Return the chains (B, S, ...) at each angle of their paths (B, S), from rest at the first.

    Their tangents (P, B, S, ...) are in the directions `by` of the chains and the paths, if any.
    """
    walk = DrivenChains(chains, psi[:, 0], mount, by and (by[0], by[1][..., 0]), step)
    tracks, tangents = [], []
    for index in range(psi.shape[1]):
        walk.turn_to(psi[:, index], by[1][..., index] if by else None)
        tracks.append(walk.track.tensors())
        tangents.append(walk.tangents.tensors() if by else [part[None][:0] for part in tracks[-1]])
    return (
        ChainState(*(torch.stack(parts, 1) for parts in zip(*tracks, strict=True))),
        ChainState(*(torch.stack(parts, 2) for parts in zip(*tangents, strict=True))),
    )


def base_rates(mount: Mount) -> Tensor:
    """Return how fast A0, B0 and P1 turn about P1 as Ψ grows."""
    return MOUNT_HEADING[mount] + as_tensor([0.5, -0.5, 0])


def _at_rest(psi: Tensor, screws: Tensor) -> ChainState:
    loads = psi.new_zeros(*psi.shape, unit_count(screws.shape[-1]), unit.STRAINS)
    return ChainState(psi, screws, loads, torch.zeros_like(psi), torch.zeros_like(screws))


def _carried_on(track: ChainState, ratio: Tensor, base: Tensor) -> Tensor:
    """Return the screws after `ratio` times the last move, with every arm turning as it did."""
    arms = unit.arms(track.screws)
    turns = (arms / unit.arms(track.screws - track.last_slide)).angle()
    change = arms * (torch.exp(1j * ratio[:, None, None] * turns) - 1)
    before, after = change[..., :2], change[..., 2:]
    strides = (after[:, :-1] - before[:, 1:]).mean(-1)
    pins = torch.nn.functional.pad(strides.cumsum(-1), (1, 0))[..., None]
    own = torch.cat([pins, pins + after], -1).flatten(1)
    return torch.cat([base, track.screws[:, A1:] + own[:, 1:]], 1)
