"""Deploying a chain as near to contact as is safe, so that Ψ* is a short extrapolation."""

import math

from experiments.acquisition.drive import Drive
from experiments.acquisition.observer import Observation
from experiments.acquisition.servo_moves import stopping
from experiments.acquisition.step_recorder import StepRecorder
from experiments.errors import ExperimentError
from experiments.schemas.protocol import Protocol
from model.contact import first_contact
from model.kinematics import closure_angle, lock_angle

_LONGEST_STEP_DEG = 12.0
_STOP_SHORT_DEG = 1.5  # leaves room for the servo's dead band and for play in the joints
_LOCK_MARGIN_DEG = 10.0  # near its lock a chain turns ever faster with Ψ
_SMALLEST_STEP_DEG = 0.5
_STALLED_STEPS = 3
_FRAMES_PER_POSE = 2


def _floor_deg(drive: Drive, bar_width_mm: float) -> float:
    """Return the lowest Ψ worth deploying to, for the chain as it has been seen."""
    fit = drive.guard.fit()
    contact = first_contact(fit.alpha, fit.bar_length, bar_width_mm, math.radians(drive.psi_deg))
    ends = [contact.psi if contact else 0.0, closure_angle(fit.alpha) or 0.0]
    return max(
        math.degrees(max(ends)) + _STOP_SHORT_DEG + drive.curve.dead_band_deg,
        math.degrees(lock_angle(fit.alpha)) + _LOCK_MARGIN_DEG,
        drive.curve.psi_range_deg[0],
    )


def _require_ends(seen: Observation) -> None:
    visible = seen.sighting.seen
    if math.isnan(seen.psi_deg) or visible[:5].sum() < 3 or visible[-5:].sum() < 3:
        raise ExperimentError(
            "The camera lost sight of an end of the chain, so it was deployed no further. "
            "Clear the view, or move the base so that the whole chain stays in the picture."
        )


def approach_closure(drive: Drive, protocol: Protocol, log: StepRecorder) -> None:
    """Start at the protocol's highest angle, and halve the way left to the floor at each step."""
    with stopping(drive.actuator):
        _require_ends(drive.start())
        aim_deg = max(protocol.sweep.psi_deg)
        if aim_deg < drive.psi_deg:
            aim_deg = drive.psi_deg  # the protocol's α may be wrong, so trust none of its angles
        stalled = 0
        while True:
            before_deg = drive.psi_deg
            seen = drive.go(aim_deg, deploying=True)
            log.note(*drive.actuator.take_events())
            log.add(seen, aim_deg, drive.pulse_us)
            _require_ends(seen)
            for _ in range(_FRAMES_PER_POSE - 1):
                log.add(drive.observer.look(), aim_deg, drive.pulse_us)
            stalled = stalled + 1 if abs(before_deg - seen.psi_deg) < 0.1 else 0
            if stalled >= _STALLED_STEPS:
                raise ExperimentError(
                    f"The chain stalled at Ψ = {seen.psi_deg:.1f}°. "
                    "Look for a snag, and check the servo's supply."
                )
            left_deg = seen.psi_deg - _floor_deg(drive, protocol.linkage.bar_width_mm)
            step_deg = min(left_deg / 2, _LONGEST_STEP_DEG, aim_deg - drive.curve.psi_range_deg[0])
            if step_deg < _SMALLEST_STEP_DEG:
                return
            aim_deg -= step_deg
