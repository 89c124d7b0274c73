"""A protocol as a list of moves. The dry run, the check and the real sweep read the same one."""

from dataclasses import dataclass

from experiments.errors import ExperimentError
from experiments.schemas.protocol import Protocol
from experiments.schemas.servo_curve import ServoCurve
from model.obstacles import chain_obstacle

_LOOK_S = 0.25  # about what a frame and its tracking take


@dataclass(frozen=True)
class PlannedStep:
    """One frame to store, and the side from which its angle is approached."""

    psi_deg: float
    deploying: bool
    duration_s: float


def plan_sweep(protocol: Protocol) -> list[PlannedStep]:
    """Return a step for each frame, with repeats and return sweeps written out."""
    sweep = protocol.sweep
    angles = list(sweep.psi_deg)
    if sweep.return_sweep:
        angles += angles[-2::-1]
    angles *= sweep.repeats
    previous = angles[0]
    deploying = next((psi < previous for psi in angles if psi != previous), True)
    steps = []
    for psi_deg in angles:
        if psi_deg != previous:
            deploying = psi_deg < previous
        arrival_s = abs(psi_deg - previous) / sweep.speed_deg_s + sweep.settle_s + 2 * _LOOK_S
        steps.append(PlannedStep(psi_deg, deploying, arrival_s))
        steps += [PlannedStep(psi_deg, deploying, _LOOK_S)] * (sweep.frames_per_step - 1)
        previous = psi_deg
    return steps


def check_sweep(protocol: Protocol) -> None:
    """Refuse a sweep that would lock the chain or make contact."""
    linkage, (low_deg, high_deg) = protocol.linkage, protocol.sweep.range_deg
    chain = ((protocol.trim or linkage).alpha, linkage.bar_length_mm, linkage.bar_width_mm)
    problem = chain_obstacle(*chain, high_deg, low_deg) or chain_obstacle(*chain, low_deg, high_deg)
    if problem:
        raise ExperimentError(
            f"The sweep of '{protocol.name}', from {high_deg:g}° to {low_deg:g}°, cannot run. "
            f"{problem} The angles are under sweep.psi_deg."
        )


def check_reach(protocol: Protocol, servo: ServoCurve) -> None:
    """Refuse a sweep that would leave the servo's range."""
    (low_deg, high_deg), (lowest_deg, highest_deg) = protocol.sweep.range_deg, servo.psi_range_deg
    if low_deg < lowest_deg or high_deg > highest_deg:
        raise ExperimentError(
            f"The sweep needs Ψ from {low_deg:g}° to {high_deg:g}°, but the servo's calibrated "
            f"range is {lowest_deg:.1f}° to {highest_deg:.1f}°. Narrow sweep.psi_deg, or refit "
            "the servo's horn and run `rig calibrate servo`."
        )
