"""Deploying a chain as near to contact as is safe, so that Ψ* is a short extrapolation."""

import math

import numpy as np

from experiments.acquisition.drive import ChainDrive
from experiments.acquisition.guard import ChainGuard
from experiments.acquisition.step_recorder import StepRecorder
from experiments.schemas.protocol import Protocol
from experiments.storage.run import WARNING
from model.chain.measuring import total_turn

_LONGEST_STEP_DEG = 10.0
_FORESIGHT_DEG = 35.0  # more than two longest steps and every margin
_STOP_SHORT_DEG = 0.5  # beyond the servo's dead band
_LOCK_MARGIN_DEG = 10.0  # near its lock a chain turns ever faster with Ψ
_SMALLEST_STEP_DEG = 0.5
_FRAMES_PER_POSE = 2


def approach_closure(drive: ChainDrive, protocol: Protocol, log: StepRecorder) -> None:
    """Start at the protocol's highest angle, and halve the way left to the floor at each step."""
    with drive.stopping(lambda text: log.note(WARNING + text)):
        drive.start()
        # The protocol's α may be wrong, so none of its angles is trusted to deploy to.
        aim_deg = max(*protocol.sweep.psi_deg, drive.psi_deg)
        while True:
            seen = drive.go(aim_deg, deploying=True)
            log.note(*drive.take_events())
            log.add(seen, aim_deg, drive.pulse_us)
            for _ in range(_FRAMES_PER_POSE - 1):
                log.add(drive.look(), aim_deg, drive.pulse_us)
            left_deg = drive.psi_deg - _floor_deg(drive)
            step_deg = min(left_deg / 2, _LONGEST_STEP_DEG, aim_deg - drive.curve.psi_range_deg[0])
            if step_deg < _SMALLEST_STEP_DEG:
                return
            aim_deg -= step_deg


def _floor_deg(drive: ChainDrive) -> float:
    """Return the lowest Ψ worth deploying to, for the chain as it has been seen to move."""
    guard, psi_deg = drive.guard, drive.psi_deg
    lowest_deg = max(psi_deg - _FORESIGHT_DEG, 1.0)
    spare_deg = _STOP_SHORT_DEG + drive.curve.dead_band_deg
    floors_deg = [lowest_deg, _closure_deg(guard, psi_deg, lowest_deg) + spare_deg]
    if obstacle := guard.first_obstacle(lowest_deg):
        floors_deg.append(obstacle.psi_deg + max(spare_deg, guard.turn_back_deg()))
    if lock := guard.first_lock(lowest_deg):
        floors_deg.append(lock.psi_deg + _LOCK_MARGIN_DEG)
    return max(floors_deg)


def _closure_deg(guard: ChainGuard, from_deg: float, to_deg: float) -> float:
    """Return the Ψ in this range at which the chain will have turned a full circle, or 0."""
    angles_deg = np.arange(from_deg, to_deg - 0.1, -0.1)
    closed = [total_turn(poses).abs().numpy() >= math.tau for poses in guard.forecasts(angles_deg)]
    return float(angles_deg[np.any(closed, axis=0)].max(initial=0.0))
