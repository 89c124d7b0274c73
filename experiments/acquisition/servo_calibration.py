"""Measuring the servo's curve without crashing the chain.

From where the user has put it, the chain is folded as far as is safe, deployed as far as is
safe, and folded back. The camera checks every step before and after it is taken.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pydantic import ValidationError

from experiments.acquisition.observer import Observer
from experiments.acquisition.servo_moves import stopping
from experiments.acquisition.servo_probe import REACH_US, AdjustableActuator, WatchedServo, probe
from experiments.errors import ExperimentError
from experiments.schemas.servo_curve import Branch, ServoCurve

_NEW_STEP_DEG = 6.0
_KNOWN_STEP_DEG = 12.0  # where the chain has already been
_LEAST_STEP_DEG = 0.7  # more than a dead band
_MARGIN_DEG = 0.6  # kept from lock, contact and the fold limit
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
) -> ServoCurve:
    """Return the curve, and save the pulses found safe as the firmware's limits.

    The servo must be holding the chain part open. `tell` hears what ended the range each way.
    """
    with stopping(actuator):
        actuator.stop()
        start_us = actuator.status().pulse_us
        if start_us is None:
            raise ExperimentError(
                "The servo has had no pulse yet, so where it stands is unknown. Turn the knob "
                "until the chain is about half open, and calibrate again."
            )
        servo = WatchedServo(actuator, observer, bar_width_mm, start_us)
        response = probe(servo)
        survey = _Survey(servo, response.deg_per_us, tell)
        middle_deg = servo.psi_deg
        folding = survey.walk(+1)
        deploying = survey.walk(-1)
        folding += survey.walk(+1, until_deg=middle_deg - 1)
        curve = _curve(deploying, folding, response.dead_band_deg)
        low_us, high_us = curve.pulse_range_us
        servo.move(min(max(start_us, low_us), high_us))
        actuator.set_limits(replace(actuator.limits(), min_us=low_us, max_us=high_us))
    return curve


class _Survey:
    def __init__(self, servo: WatchedServo, deg_per_us: float, tell: Callable[[str], None]) -> None:
        self._servo, self._deg_per_us, self._tell = servo, deg_per_us, tell
        self._visited_deg = [servo.psi_deg]

    def walk(self, side: int, until_deg: float | None = None) -> list[_Point]:
        """Step toward higher Ψ (+1) or lower (−1) until something ends it; return the stops."""
        servo = self._servo
        points: list[_Point] = []
        last = servo.psi_deg, servo.pulse_us
        while True:
            pulse_us, end = self._next_pulse(side, until_deg)
            if end is not None:
                break
            servo.move(pulse_us)
            servo.settle()
            moved_deg = side * (servo.psi_deg - last[0])
            sent_deg = abs((servo.pulse_us - last[1]) * self._deg_per_us)
            slack_deg = max(_STALL_SHARE * sent_deg, 1.0) if points else _MOST_BACKLASH_DEG
            if sent_deg - moved_deg > slack_deg:
                end = f"The servo stalls, or turns no further, at Ψ = {servo.psi_deg:.1f}°."
                points = self._back_off(side, points, last)
                break
            if moved_deg > _LEAST_STEP_DEG / 2:
                if points and moved_deg > _NEW_STEP_DEG / 2:
                    self._deg_per_us = (servo.psi_deg - last[0]) / (servo.pulse_us - last[1])
                last = servo.psi_deg, servo.pulse_us
                points.append(last)
                self._visited_deg.append(servo.psi_deg)
        if end:
            self._tell(f"{'Folded' if side > 0 else 'Deployed'} to {servo.psi_deg:.1f}°. {end}")
        return points

    def _next_pulse(self, side: int, until_deg: float | None) -> tuple[float, str | None]:
        """Return the end of the longest safe step, or why there is none ('' on arrival)."""
        servo = self._servo
        known_deg = max(side * (psi_deg - servo.psi_deg) for psi_deg in self._visited_deg)
        step_deg = min(max(known_deg, _NEW_STEP_DEG), _KNOWN_STEP_DEG)
        if until_deg is not None:
            step_deg = min(step_deg, side * (until_deg - servo.psi_deg))
            if step_deg < _NEW_STEP_DEG / 2:
                return math.nan, ""
        # A tenth more than the step, for the error of the slope.
        while problem := servo.obstacle_before(
            servo.psi_deg + side * (1.1 * step_deg + _MARGIN_DEG)
        ):
            step_deg /= 2
            if step_deg < _LEAST_STEP_DEG:
                return math.nan, problem
        pulse_us = float(np.clip(servo.pulse_us + side * step_deg / self._deg_per_us, *REACH_US))
        if (pulse_us - servo.pulse_us) * self._deg_per_us * side < _LEAST_STEP_DEG / 2:
            return math.nan, "That is the end of a servo's pulses."
        return pulse_us, None

    def _back_off(self, side: int, points: list[_Point], last: _Point) -> list[_Point]:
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
