"""A protocol as a list of moves. The dry run, the check and the real sweep read the same one."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import groupby

from experiments.errors import ExperimentError
from experiments.planning.loaded_sweep import LoadedCheck, check_loaded_sweep
from experiments.schemas.kit import STANDARD, cap_reach_mm
from experiments.schemas.protocol import Protocol, Trimming
from experiments.schemas.servo_curve import ServoCurve
from model.collision import PartSizes, margins
from model.collision.obstacles import chain_obstacle

_LOOK_S = 0.25  # about what a frame and its tracking take
_SWINGS = 20
_SWING_DECAY = 0.82  # leaves the last swing at a fiftieth of the first
_USUAL_SWING_DEG = 20.0  # only for the duration
_SAME_MARKER = 0.05  # a marker's width is measured to about half a pixel in ten
_MOST_CUT_DEG = 10.0  # a larger shortfall is not the scatter of a build
_SPARE_DEG = 0.5


@dataclass(frozen=True)
class PlannedStep:
    """One frame to store, and the side from which its angle is approached."""

    psi_deg: float
    deploying: bool
    duration_s: float
    run_up_deg: float = 0.0
    """The chain is first taken this far above the angle."""
    swing: float = 0.0
    """For a relaxing swing, how far above `psi_deg` it ends, as a share of the first swing."""


def plan_sweep(protocol: Protocol) -> list[PlannedStep]:
    """Return a step for each frame, with repeats, swings and return sweeps written out."""
    sweep = protocol.sweep
    listed = len(sweep.psi_deg)
    angles = [*sweep.psi_deg, *(sweep.psi_deg[-2::-1] if sweep.return_sweep else ())]

    def arrival_s(travel_deg: float) -> float:
        return abs(travel_deg) / sweep.speed_deg_s + sweep.settle_s + 2 * _LOOK_S

    previous = angles[0]
    deploying = next((psi < previous for psi in angles if psi != previous), True)
    steps = []
    for index, psi_deg in list(enumerate(angles)) * sweep.repeats:
        run_up_deg = 0.0 if index else sweep.run_up_deg
        if run_up_deg or psi_deg != previous:
            deploying = psi_deg + run_up_deg < previous or run_up_deg > 0
        duration_s = arrival_s(abs(psi_deg + run_up_deg - previous) + run_up_deg)
        step = PlannedStep(psi_deg, deploying, duration_s, run_up_deg)
        if sweep.relax and index == listed - 1:
            steps.append(step)
            for count in range(_SWINGS):
                swing = (-1 if deploying else 1) * (-_SWING_DECAY) ** count
                duration_s = arrival_s(2 * swing * _USUAL_SWING_DEG)
                steps.append(PlannedStep(psi_deg, swing < 0, duration_s, swing=swing))
            step = PlannedStep(psi_deg, deploying, arrival_s(0))
        steps += [step] + [PlannedStep(psi_deg, deploying, _LOOK_S)] * (sweep.frames_per_step - 1)
        previous = psi_deg
    return steps


def swept_range_deg(protocol: Protocol) -> tuple[float, float]:
    """Return the lowest and the highest Ψ that a sweep needs, its run-up included."""
    sweep = protocol.sweep
    low_deg, high_deg = sweep.range_deg
    return low_deg, max(high_deg, sweep.psi_deg[0] + sweep.run_up_deg)


def parts_to_guard(
    protocol: Protocol, markers: str = "dots", seen_marker_mm: float | None = None
) -> PartSizes:
    """Return the sizes by which the dry run, the guard and the servo's calibration judge a chain.

    Without a kit we suppose our own parts, with caps for the markers as the camera has measured
    them. If the design leaves neighbouring bars no room, they must lie in different layers:
    `layers_warning` says so.
    """
    parts, kit = protocol.part_sizes(markers), protocol.kit
    stated_mm = (kit or STANDARD).marker_mm(markers)
    if seen_marker_mm and abs(seen_marker_mm / stated_mm - 1) > _SAME_MARKER:
        cap_mm = cap_reach_mm(markers, seen_marker_mm)
        parts = replace(parts, cap_mm=max(cap_mm, parts.cap_mm) if kit else cap_mm)
    return replace(parts, neighbours=False) if layers_warning(protocol) else parts


def layers_warning(protocol: Protocol) -> list[str]:
    """Return a warning, if the guard will let the bars of neighbouring units overlap."""
    if protocol.kit:
        return []
    parts = protocol.part_sizes()
    roomy = replace(parts, bar_width_mm=parts.bar_width_mm + margins.DESIGNED_MM)
    problem = _design_obstacle(protocol, roomy)
    if not problem or problem == _design_obstacle(protocol, replace(roomy, neighbours=False)):
        return []
    return [
        "This sweep is not safe for a chain made by `rig fabricate`, as it leaves the bars of "
        f"neighbouring units less than {margins.DESIGNED_MM:g} mm of room. The protocol names no "
        "kit, so the guard supposes that those bars lie in different layers, and will not stop "
        "them. If they do not, narrow sweep.psi_deg."
    ]


def check_sweep(protocol: Protocol, markers: str = "dots") -> list[str]:
    """Refuse a sweep that would lock the chain or make contact, and return lesser doubts.

    A chain whose material is stated is judged as it moves under its loads.
    """
    warnings, check = layers_warning(protocol), _checked(protocol, markers)
    if check.problem and markers != "dots" and not protocol.kit:
        warnings.append(
            f"This sweep is not safe with the {STANDARD.tag_mm:g} mm tags of `rig fabricate`. "
            f"{check.problem} The guard measures the tags, and stops short unless they are smaller."
        )
        check = _checked(protocol, "dots")
    if problem := check.problem:
        low_deg, high_deg = swept_range_deg(protocol)
        raise ExperimentError(
            f"The sweep of '{protocol.name}', from {high_deg:g}° to {low_deg:g}°, cannot run. "
            f"{problem} The angles are under sweep.psi_deg."
        )
    return [*warnings, *check.warnings]


def fit_to_servo(protocol: Protocol, servo: ServoCurve) -> tuple[Protocol, list[str]]:
    """Return the protocol to run with this servo, and what to tell of it; or refuse the sweep.

    A chain that lags less than its design comes to its figure, and so near to itself, at a higher
    angle. Only a run can show that, so its sweep is cut short, and keeps the design's angles for
    the trim to aim at.
    """
    (low_deg, high_deg), (lowest_deg, highest_deg) = swept_range_deg(protocol), servo.psi_range_deg
    sweep, shortfall_deg = protocol.sweep, max(lowest_deg - low_deg, high_deg - highest_deg)
    is_loaded_design = protocol.target and protocol.design_material
    if not (is_loaded_design and 0 < shortfall_deg <= _MOST_CUT_DEG):
        check_reach(protocol, servo)
        return protocol, []

    floor_deg, ceiling_deg = round(lowest_deg + _SPARE_DEG, 1), round(highest_deg - _SPARE_DEG, 1)
    clipped_deg = (min(max(psi_deg, floor_deg), ceiling_deg) for psi_deg in sweep.psi_deg)
    angles_deg = tuple(psi_deg for psi_deg, _ in groupby(clipped_deg))
    run_up_deg = round(min(sweep.run_up_deg, ceiling_deg - angles_deg[0]), 3)
    trim = protocol.trim or Trimming(
        moves=(),
        alpha=protocol.linkage.alpha,
        design_psi_deg=protocol.design_psi_deg,
        design_material=protocol.design_material,
    )
    sweep = sweep.model_copy(update={"psi_deg": angles_deg, "run_up_deg": run_up_deg})
    warning = (
        f"The design goes from Ψ = {high_deg:.1f}° to {low_deg:.1f}°, but this chain was "
        f"calibrated only from {highest_deg:.1f}° to {lowest_deg:.1f}°, so the sweep is cut to "
        "that. `rig trim` will correct the angles. If pins have been moved since the calibration, "
        "first run `rig calibrate servo` with this protocol."
    )
    return protocol.model_copy(update={"sweep": sweep, "trim": trim}), [warning]


def check_reach(protocol: Protocol, servo: ServoCurve) -> None:
    """Refuse a sweep that would leave the servo's range."""
    (low_deg, high_deg), (lowest_deg, highest_deg) = swept_range_deg(protocol), servo.psi_range_deg
    if low_deg < lowest_deg or high_deg > highest_deg:
        raise ExperimentError(
            f"The sweep needs Ψ from {low_deg:g}° to {high_deg:g}°, but the servo's calibrated "
            f"range is {lowest_deg:.1f}° to {highest_deg:.1f}°. Run `rig calibrate servo` with "
            "this protocol. If that ends as soon, narrow sweep.psi_deg, or refit the servo's horn."
        )


def _checked(protocol: Protocol, markers: str) -> LoadedCheck:
    parts = parts_to_guard(protocol, markers)
    if material := protocol.linkage.material:
        return check_loaded_sweep(protocol, material, parts)
    return LoadedCheck(_design_obstacle(protocol, parts))


def _design_obstacle(protocol: Protocol, parts: PartSizes) -> str | None:
    linkage = protocol.linkage
    chain = tuple((protocol.trim or linkage).alpha), linkage.bar_length_mm, linkage.bar_width_mm
    return _obstacle_either_way(chain, *swept_range_deg(protocol), parts)


@lru_cache(maxsize=8)  # the check, its warnings and the guard ask about the same sweep
def _obstacle_either_way(
    chain: tuple[tuple[float, ...], float, float], low_deg: float, high_deg: float, parts: PartSizes
) -> str | None:
    deploying = chain_obstacle(*chain, high_deg, low_deg, parts)
    return deploying or chain_obstacle(*chain, low_deg, high_deg, parts)
