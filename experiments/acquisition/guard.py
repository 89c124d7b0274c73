"""What stands in the way of a move, judged from the joints as the camera has seen them."""

import logging
import math
from collections import deque
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from experiments.acquisition.turning_back import room_after_deploying_deg, unit_lags_deg, way_back
from experiments.errors import ExperimentError
from model.chain.forecast import (
    filled_in,
    ideal_change,
    reshaped,
    unit_cosines,
    unit_shapes,
    without_folding,
)
from model.chain.joint_ids import A0, B0, unit_count
from model.chain.kinematics import Mount, as_tensor, bar_joints
from model.chain.measuring import seen_alpha
from model.chain.seen_angle import measure_psi
from model.collision import KINDS, PartSizes, gaps
from model.collision.margins import SEEN_MM
from model.loaded import Material

_RECENT_POSES = 12
_NEW_POSE_DEG = 0.3
_DRIFT_SPAN_DEG = 1.0  # over less, the camera's noise would pass for drift
_CLOSING_MM = 0.05
_SAMPLE_DEG = 0.2

# A forecast is trusted for a move of two thirds of the room that it shows, or less.
_FORECAST_ERROR = 0.5
_LEAST_ROOM_DEG = 0.25  # for the servo's dead band

logger = logging.getLogger(__name__)


class HiddenChain(ExperimentError):
    """The camera does not see enough of the chain for any move to be safe."""

    @classmethod
    def of(cls, problem: str) -> "HiddenChain":
        """Return the error for what the camera misses, with its cure."""
        return cls(
            f"{problem.strip()} No move is safe while a part of the chain is hidden. Clear the "
            "view, keep the whole sweep in the picture, and check with `rig view` that the chain "
            "is the protocol's."
        )


@dataclass(frozen=True)
class Obstacle:
    """What a chain would meet, and the last Ψ before it does."""

    psi_deg: float
    problem: str


@dataclass(frozen=True)
class SeenPose:
    """Every joint (J, 2) of the chain, at a measured Ψ."""

    psi_deg: float
    points_mm: Tensor


class ChainGuard:
    """Foresees locks and collisions from the latest pose, and from how the chain has been moving.

    The design plays no part: a chain that was built wrongly, or bends, is guarded as it is.
    """

    def __init__(self, parts: PartSizes) -> None:
        self.parts = parts
        self._poses: deque[SeenPose] = deque(maxlen=_RECENT_POSES)
        self._alpha: Tensor | None = None
        self.blind_spot: str | None = "The camera has not seen the chain yet."
        """What the latest frame left unknown. While there is something, no move is safe."""

    @property
    def pose(self) -> SeenPose:
        """The latest pose that left no blind spot."""
        return self._poses[-1]

    def see(self, joints_mm: NDArray[np.float64], psi_deg: float | None = None) -> None:
        """Take in the joints (J, 2) of a frame, and its Ψ if that has been measured."""
        if psi_deg is None:
            psi_deg = math.degrees(measure_psi(joints_mm))
        alpha = seen_alpha(joints_mm)
        self._alpha = alpha if self._alpha is None else alpha.where(alpha.isfinite(), self._alpha)
        points_mm = filled_in(joints_mm, self._alpha)
        self.blind_spot = _blind_spot(points_mm, psi_deg)
        if self.blind_spot:
            return
        if len(self._poses) > 1 and abs(psi_deg - self._poses[-2].psi_deg) < _NEW_POSE_DEG:
            self._poses.pop()
        self._poses.append(SeenPose(psi_deg, points_mm))

    def first_obstacle(self, to_deg: float, from_deg: float | None = None) -> Obstacle | None:
        """Return the first thing that the chain would meet on its way to an angle."""
        if self.blind_spot:
            return Obstacle(self.pose.psi_deg if self._poses else math.nan, self.blind_spot)
        if from_deg is None:
            from_deg = self.pose.psi_deg
        angles_deg = _angles_between(from_deg, to_deg)
        found = [self._collision(poses, angles_deg) for poses in self.forecasts(angles_deg)]
        found.append(self.first_lock(to_deg) if to_deg < from_deg else None)
        return min(filter(None, found), key=lambda one: abs(one.psi_deg - from_deg), default=None)

    def first_lock(self, to_deg: float) -> Obstacle | None:
        """Return where a unit would lock, on deploying to an angle."""
        pose = self.pose
        angles_deg = _angles_between(pose.psi_deg, to_deg)
        cosines = unit_cosines(pose.points_mm, math.radians(pose.psi_deg), np.radians(angles_deg))
        locked = (cosines[1:] >= 1).nonzero()
        if not len(locked):
            return None
        last_free, unit = locked[0].tolist()
        psi_deg = float(angles_deg[last_free])
        return Obstacle(psi_deg, f"At Ψ = {psi_deg:.1f}°, unit {unit + 1} would lock.")

    def safe_step(self, wanted_deg: float, spare_deg: float = 0.0) -> tuple[float, Obstacle | None]:
        """Return how much of a change of Ψ is safe before the next look, and what limits it.

        The step is as signed as `wanted_deg`, and leaves `spare_deg` before the obstacle.
        """
        if self.blind_spot:
            return 0.0, self.first_obstacle(math.nan)
        here_deg, side = self.pose.psi_deg, math.copysign(1, wanted_deg)
        needed_deg = abs(wanted_deg) + max(_FORECAST_ERROR * abs(wanted_deg), _LEAST_ROOM_DEG)
        obstacle = self.first_obstacle(here_deg + side * (needed_deg + spare_deg))
        if obstacle is None:
            return wanted_deg, None
        logger.info("%s The chain stands at %.2f°.", obstacle.problem, here_deg)
        room_deg = abs(obstacle.psi_deg - here_deg) - spare_deg
        step_deg = min(room_deg / (1 + _FORECAST_ERROR), room_deg - _LEAST_ROOM_DEG)
        return side * max(step_deg, 0.0), obstacle

    def leaves_room(self, obstacle: Obstacle, change_deg: float) -> bool:
        """Return whether a change of Ψ would end clear of an obstacle, if the forecast is right."""
        return abs(obstacle.psi_deg - self.pose.psi_deg) - abs(change_deg) >= _LEAST_ROOM_DEG

    def greatest_lag_deg(self) -> float:
        """Return how far the unit that lags most is behind the crank."""
        return float(unit_lags_deg(self.pose.points_mm, self.pose.psi_deg).abs().max())

    def turn_back_deg(self) -> float:
        """Return how far short of an obstacle to stop deploying, to be able to fold again."""
        return room_after_deploying_deg(self.pose.points_mm, self.pose.psi_deg)

    def collision_on_way_back(self, turn_deg: float, material: Material | None) -> str | None:
        """Name the parts that might touch, if the chain went on to this Ψ and came back."""
        moved_mm = torch.stack([one.points_mm for one in self._poses]).std(0).norm(dim=-1)
        mount: Mount = "fixed-left" if moved_mm[A0] < moved_mm[B0] else "fixed-right"
        poses_mm = way_back(self.pose.points_mm, self.pose.psi_deg, turn_deg, mount, material)
        if poses_mm is None:
            return None
        if poses_mm.isnan().any():
            return "parts that the model cannot follow"
        found = gaps(poses_mm, self.parts)
        least_mm = found.least_mm
        if turn_deg > self.pose.psi_deg:  # a tail buckles suddenly, and the model misses its depth
            least_mm = least_mm - _FORECAST_ERROR * (least_mm.cummax(0).values - least_mm)
        return found[int(least_mm.argmin())].describe() if least_mm.min() < 0 else None

    def forecasts(self, angles_deg: NDArray[np.float64]) -> list[Tensor]:
        """Return the poses (K, J, 2) that the chain may take at K angles, in one or two ways.

        Each unit may move as an ideal one would. A deploying chain may also go on departing from
        that as it has been. What a chain does after it turns back is no reason to stop: going on
        is the only way out, and `turning_back` keeps room for it.
        """
        pose = self.pose
        change = ideal_change(pose.points_mm, math.radians(pose.psi_deg), np.radians(angles_deg))
        changes = [change]
        if angles_deg[-1] < pose.psi_deg and (drift := self._drift_per_deg()) is not None:
            drifted = change + drift * as_tensor(angles_deg - pose.psi_deg)[:, None, None]
            changes.append(without_folding(pose.points_mm, drifted))
        return [reshaped(pose.points_mm, one) for one in changes]

    def _drift_per_deg(self) -> Tensor | None:
        """Return how the unit shapes (1, N, 4) departed from ideal, if the chain was deploying."""
        now = self.pose
        moved = (one for one in reversed(self._poses) if _are_apart(one, now))
        before = next(moved, None)
        if before is None or before.psi_deg < now.psi_deg:
            return None
        psi_before, psi_now = math.radians(before.psi_deg), math.radians(now.psi_deg)
        seen = unit_shapes(now.points_mm) - unit_shapes(before.points_mm)
        expected = ideal_change(before.points_mm, psi_before, [psi_now])
        return (seen - expected) / (now.psi_deg - before.psi_deg)

    def _collision(self, poses_mm: Tensor, angles_deg: NDArray[np.float64]) -> Obstacle | None:
        """Return the first collision. Parts that are too near already may still move apart."""
        found = gaps(poses_mm, self.parts)
        least_mm = (found.by_kind_mm[0] - _CLOSING_MM).clamp(max=SEEN_MM)
        hits = (found.by_kind_mm < least_mm).nonzero()
        if not len(hits):
            return None
        first, kind = hits[0].tolist()
        before_mm, after_mm = found.by_kind_mm[first - 1 : first + 1, kind] - least_mm[kind]
        share = float(before_mm / (before_mm - after_mm))
        psi_deg = float(np.interp(share, (0, 1), angles_deg[first - 1 : first + 1]))
        parts = found[first].describe(KINDS[kind])
        return Obstacle(psi_deg, f"At Ψ = {psi_deg:.1f}°, {parts} would touch.")


def _angles_between(from_deg: float, to_deg: float) -> NDArray[np.float64]:
    to_deg = min(max(to_deg, 0.1), 180.0)
    return np.linspace(from_deg, to_deg, math.ceil(abs(to_deg - from_deg) / _SAMPLE_DEG) + 2)


def _are_apart(one: SeenPose, other: SeenPose) -> bool:
    return abs(one.psi_deg - other.psi_deg) >= _DRIFT_SPAN_DEG


def _blind_spot(points_mm: Tensor, psi_deg: float) -> str | None:
    missing = points_mm[:, 0].isnan()
    if missing.all():
        return "The camera does not see the chain."
    if math.isnan(psi_deg):
        return "The camera does not see all of A0, P1 and B0, which give Ψ."
    incomplete = missing[bar_joints(unit_count(len(missing)))].flatten(1).any(1)
    units = incomplete.nonzero().flatten() + 1
    if not len(units):
        return None
    first, last = int(units[0]), int(units[-1])
    which = f"unit {first}" if first == last else f"units {first} to {last}"
    return f"The camera does not see enough of {which}."
