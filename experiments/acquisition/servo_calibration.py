"""Measuring the servo's curve without crashing the chain.

From where the user has put it, the chain is folded as far as is safe, deployed as far as is
safe, and folded back. The camera checks every step before and after it is taken.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pydantic import ValidationError

from experiments.acquisition.guard import HiddenChain
from experiments.acquisition.observer import Observer
from experiments.acquisition.servo_moves import stopping
from experiments.acquisition.servo_probe import REACH_US, AdjustableActuator, WatchedServo, probe
from experiments.acquisition.turning_back import ideal_folding_limit_deg, room_after_folding_deg
from experiments.errors import ExperimentError
from experiments.planning.loaded_sweep import TRIM_TRAVEL_DEG
from experiments.schemas.servo_curve import Branch, ServoCurve
from model.collision import PartSizes
from model.loaded import Material

_NEW_STEP_DEG = 6.0
_KNOWN_STEP_DEG = 10.0  # where the chain has already been
_FINE_STEP_DEG = 2.0  # about a sweep's last angle
_LEAST_STEP_DEG = 0.7  # more than a dead band
_STALL_MARGIN_DEG = 1.5
_MOST_BACKLASH_DEG = 6.0
_STALL_SHARE = 0.3  # of a step; a smooth curve never falls this much short of its last slope

_Point = tuple[float, float]
"""Ψ in degrees, and the pulse in µs."""


def measure_curve(
    actuator: AdjustableActuator,
    observer: Observer,
    bar_width_mm: float,
    tell: Callable[[str], None] = lambda _: None,
    parts: PartSizes | None = None,
    needed_deg: tuple[float, float] | None = None,
    material: Material | None = None,
    heavy_deg: float | None = None,
) -> ServoCurve:
    """Return the curve, and save the pulses found safe as the firmware's limits.

    The servo must be holding the chain part open. `tell` hears what ended the range each way.
    `needed_deg` is the lowest and the highest Ψ of a protocol: to reach those, the chain is taken
    nearer to an obstacle than it otherwise would be. A known `material` helps to foresee how the
    chain comes back. It is not deployed below `heavy_deg`, where it would strain the servo.
    """
    actuator.stop()
    start_us = actuator.status().pulse_us
    if start_us is None:
        raise ExperimentError(
            "The servo has had no pulse yet, so where it stands is unknown. With the chain off, "
            "run `rig servo move --pulse 1500 --jump`; then mount it half open, and try again."
        )
    servo = WatchedServo(actuator, observer, bar_width_mm, start_us, parts)
    with stopping(actuator, servo.back_off):
        response = probe(servo)
        survey = _Survey(servo, response.deg_per_us, tell, material, heavy_deg)
        middle_deg = servo.psi_deg
        lowest_deg, highest_deg = needed_deg or (middle_deg, middle_deg)
        folding = survey.walk(+1, needed_deg=highest_deg)
        deploying = survey.walk(-1, needed_deg=lowest_deg)
        folding += survey.walk(+1, needed_deg=middle_deg, until_deg=middle_deg - 1)
        curve = _curve(deploying, folding, response.dead_band_deg)
        low_us, high_us = curve.pulse_range_us
        is_back = abs(servo.psi_deg - middle_deg) < _NEW_STEP_DEG
        servo.move(float(np.clip(start_us if is_back else servo.pulse_us, low_us, high_us)))
        actuator.set_limits(replace(actuator.limits(), min_us=low_us, max_us=high_us))
    return curve


class _Survey:
    def __init__(
        self,
        servo: WatchedServo,
        deg_per_us: float,
        tell: Callable[[str], None],
        material: Material | None,
        heavy_deg: float | None,
    ) -> None:
        self._material, self._heavy_deg = material, heavy_deg
        self._servo, self._deg_per_us, self._tell = servo, deg_per_us, tell
        self._middle_us = servo.pulse_us
        self._folded_deg = ideal_folding_limit_deg(servo.guard.pose.points_mm, servo.guard.parts)
        self._visited_deg = [servo.psi_deg]

    def walk(self, side: int, needed_deg: float, until_deg: float | None = None) -> list[_Point]:
        """Step toward higher Ψ (+1) or lower (−1) until something ends it; return the stops."""
        servo = self._servo
        points: list[_Point] = []
        last = servo.psi_deg, servo.pulse_us
        while True:
            pulse_us, end = self._next_pulse(side, needed_deg, until_deg)
            if end is not None:
                break
            servo.move(pulse_us)
            try:
                servo.settle()
            except HiddenChain:
                if side * (pulse_us - self._middle_us) * self._deg_per_us < 0:
                    raise  # on its way back, the chain was in view here before
                end = f"Beyond that it leaves the picture. {servo.guard.blind_spot}"
                self._return_into_view()
                break
            moved_deg = side * (servo.psi_deg - last[0])
            sent_deg = abs((servo.pulse_us - last[1]) * self._deg_per_us)
            slack_deg = max(_STALL_SHARE * sent_deg, 1.0) if points else _MOST_BACKLASH_DEG
            if sent_deg - moved_deg > slack_deg:
                end = f"The servo stalls, or turns no further, at Ψ = {servo.psi_deg:.1f}°."
                points = self._leave_stall(side, points, last)
                break
            if moved_deg > _LEAST_STEP_DEG / 2:
                if points and moved_deg > _NEW_STEP_DEG / 2:
                    self._deg_per_us = (servo.psi_deg - last[0]) / (servo.pulse_us - last[1])
                last = servo.psi_deg, servo.pulse_us
                points.append(last)
                self._visited_deg.append(servo.psi_deg)
                servo.note_following(self._deg_per_us)
        if end:
            reached_deg = points[-1][0] if points else servo.psi_deg
            self._tell(f"{'Folded' if side > 0 else 'Deployed'} to {reached_deg:.1f}°. {end}")
        return points

    def _next_pulse(
        self, side: int, needed_deg: float, until_deg: float | None
    ) -> tuple[float, str | None]:
        """Return the end of the longest safe step, or why there is none ('' on arrival)."""
        servo = self._servo
        known_deg = max(side * (psi_deg - servo.psi_deg) for psi_deg in self._visited_deg)
        wanted_deg = min(max(known_deg, _NEW_STEP_DEG), _KNOWN_STEP_DEG)
        if until_deg is not None:
            wanted_deg = min(wanted_deg, side * (until_deg - servo.psi_deg))
            if wanted_deg < _NEW_STEP_DEG / 2:
                return math.nan, ""
        to_needed_deg = servo.psi_deg - needed_deg
        if side < 0 and self._material and to_needed_deg > -TRIM_TRAVEL_DEG:
            # A step that leaves the picture is lost whole, and a trim needs the angles hereabouts.
            wanted_deg = min(wanted_deg, max(to_needed_deg + _LEAST_STEP_DEG, _FINE_STEP_DEG))
        if side < 0 and self._heavy_deg is not None:
            wanted_deg = min(wanted_deg, servo.psi_deg - self._heavy_deg)
            if wanted_deg < _LEAST_STEP_DEG:
                return math.nan, "Any further, and the chain would strain the servo."
        step_deg, problem = self._step_with_room_to_turn(side, wanted_deg)
        if problem and step_deg < _LEAST_STEP_DEG:
            step_deg = self._step_for_protocol(side, wanted_deg, needed_deg)
        pulse_us = float(np.clip(servo.pulse_us + side * step_deg / self._deg_per_us, *REACH_US))
        if (pulse_us - servo.pulse_us) * self._deg_per_us * side < _LEAST_STEP_DEG / 2:
            return math.nan, problem or "That is the end of a servo's pulses."
        return pulse_us, None

    def _step_with_room_to_turn(self, side: int, wanted_deg: float) -> tuple[float, str]:
        """Return the size of a step after which the chain can come back, and what limits it."""
        guard = self._servo.guard
        spare_deg = guard.turn_back_deg() if side < 0 else 0.0
        step_deg, obstacle = guard.safe_step(side * wanted_deg, spare_deg)
        if obstacle and abs(step_deg) < _LEAST_STEP_DEG:
            return abs(step_deg), obstacle.problem
        if side > 0:
            here = guard.pose
            highest_deg = self._folded_deg - room_after_folding_deg(here.points_mm, here.psi_deg)
            if (left_deg := highest_deg - here.psi_deg) < step_deg:
                return left_deg, "Any further, and its parts might touch, there or on the way back."
        else:
            while parts := guard.collision_on_way_back(
                guard.pose.psi_deg + step_deg, self._material
            ):
                step_deg /= 2
                if abs(step_deg) < _LEAST_STEP_DEG:
                    return 0.0, f"Any further, and {parts} would touch on the way back."
        return abs(step_deg), ""

    def _step_for_protocol(self, side: int, wanted_deg: float, needed_deg: float) -> float:
        """Return the size of a step toward an angle that is needed, if that is clear; else 0."""
        guard, lacking_deg = self._servo.guard, side * (needed_deg - self._servo.psi_deg)
        if lacking_deg <= 0:
            return 0.0
        wanted_deg = min(wanted_deg, lacking_deg + _LEAST_STEP_DEG)
        step_deg, obstacle = guard.safe_step(side * wanted_deg)
        return 0.0 if obstacle and not guard.leaves_room(obstacle, lacking_deg) else abs(step_deg)

    def _return_into_view(self) -> None:
        """Go back the way that the chain came. A loose tail follows only after several steps."""
        servo, step_us = self._servo, _NEW_STEP_DEG / abs(self._deg_per_us)
        while servo.guard.blind_spot and abs(servo.pulse_us - self._middle_us) >= 1:
            left_us = self._middle_us - servo.pulse_us
            servo.move(servo.pulse_us + float(np.clip(left_us, -step_us, step_us)))
            seen = servo.observer.wait_until_still()
            servo.guard.see(seen.sighting.joints_mm, seen.psi_deg)
        servo.settle()

    def _leave_stall(self, side: int, points: list[_Point], last: _Point) -> list[_Point]:
        """Relieve a stalled servo; return the stops clear of the stall, and a new one near it."""
        servo = self._servo
        safe_deg = servo.psi_deg - side * _STALL_MARGIN_DEG
        clear = [point for point in points if side * (safe_deg - point[0]) > _LEAST_STEP_DEG]
        if not clear:
            servo.move(last[1])
            servo.settle()
            return []
        psi_deg, pulse_us = clear[-1]
        if len(clear) > 1:  # the latest slope may already have felt the stall
            self._deg_per_us = (psi_deg - clear[-2][0]) / (pulse_us - clear[-2][1])
        safe_us = pulse_us + (safe_deg - psi_deg) / self._deg_per_us
        servo.move(safe_us - side * _MOST_BACKLASH_DEG / self._deg_per_us)
        servo.move(safe_us)
        servo.settle()
        advanced = side * (servo.psi_deg - psi_deg) > 0
        return [*clear, (servo.psi_deg, servo.pulse_us)] if advanced else clear


def _curve(deploying: list[_Point], folding: list[_Point], dead_band_deg: float) -> ServoCurve:
    def branch(points: list[_Point]) -> Branch:
        rising = sorted(points)
        return Branch(
            psi_deg=tuple(round(psi_deg, 3) for psi_deg, _ in rising),
            pulse_us=tuple(pulse_us for _, pulse_us in rising),
        )

    try:
        return ServoCurve(
            deploying=branch(deploying),
            folding=branch(folding),
            dead_band_deg=round(dead_band_deg, 3),
        )
    except ValidationError as error:
        raise ExperimentError(
            "The chain moved too little, or too unevenly, to give a curve. Free whatever jams it, "
            "tighten the servo's horn, and calibrate again."
        ) from error
