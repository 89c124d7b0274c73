"""Measuring the servo's curve without crashing the chain.

From where the user has put it, the chain is folded as far as is safe, deployed as far as is
safe, and folded back. The camera checks every step before and after it is taken.
"""

import math
from collections.abc import Callable

import numpy as np
from pydantic import ValidationError

from experiments.acquisition._moving.backing_off import back_off
from experiments.acquisition._moving.ending import ending_safely
from experiments.acquisition._moving.watch import FOLLOWED_DEG
from experiments.acquisition.following import not_following
from experiments.acquisition.guard import ChainGuard, HiddenChain
from experiments.acquisition.observer import Observer
from experiments.acquisition.servo_probe import (
    REACH_US,
    AdjustableActuator,
    UncalibratedMover,
    probe_servo,
)
from experiments.acquisition.turning_back import ideal_folding_limit_deg, room_after_folding_deg
from experiments.errors import ExperimentError
from experiments.files.signals import held_signals
from experiments.planning.loaded_sweep import TRIM_TRAVEL_DEG
from experiments.schemas.kit import bare_sizes
from experiments.schemas.servo_curve import Branch, ServoCurve
from model.collision import PartSizes
from model.loaded import Material

_NEW_STEP_DEG = 6.0
_KNOWN_STEP_DEG = 10.0  # where the chain has already been
_FINE_STEP_DEG = 2.0  # about a sweep's last angle
_LEAST_STEP_DEG = 0.7  # more than a dead band
_SHORT_DEG = 1.0  # a step that falls shorter may have met a jam; twice the scatter of a rough servo
_TRIAL_DEG = 2.0  # the further step that tells a jam from a servo that sags under load
_MODELLED_ROOMS = 2.0  # within twice the usual room for turning back, the loaded model is asked too
_SLIP_DEG = 3.0
_JUMP_S = 0.5  # if the chain was moved after all, it is thrown back, and must come to rest
_STALL_CLEARANCE_DEG = 3.0  # less the nudge that turns the servo round again

_SLIPPED = "The horn has slipped on the servo's shaft. Tighten its screw, and calibrate again."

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
    *,
    first_pulse_us: float | None = None,
    keep: Callable[[ServoCurve], object] = lambda _: None,
) -> ServoCurve:
    """Return the curve, and save the pulses found safe as the firmware's limits.

    The servo must be holding the chain part open, or `first_pulse_us` be the pulse for where it
    stands. `tell` hears what ended the range each way. `needed_deg` is the lowest and the highest Ψ
    of a protocol: to reach those, the chain is taken nearer to an obstacle than it otherwise would
    be. A known `material` helps to foresee how the chain comes back. It is not deployed below
    `heavy_deg`, where it would strain the servo. `keep` stores the curve, and no signal comes
    between that and the saving of the limits. After any failure the limits are as they were.
    """
    mover = UncalibratedMover(actuator, observer, ChainGuard(parts or bare_sizes(bar_width_mm)))
    watch = mover.watch
    with ending_safely(mover, tell, mover.restore_limits):
        mover.halt()
        if math.isnan(watch.pulse_us):
            if first_pulse_us is None:
                raise ExperimentError(
                    "The servo has had no pulse yet, so where it stands is unknown. With the "
                    "chain off, run `rig servo move --pulse 1500 --jump`; then mount it half "
                    "open, and try again."
                )
            mover.settle()
            mover.step_to(first_pulse_us)
            mover.observer.clock.sleep(_JUMP_S)
            mover.glance()
        start_us = watch.pulse_us
        response = probe_servo(mover)
        survey = _Survey(mover, tell, material, heavy_deg)
        middle_deg = watch.psi_deg
        lowest_deg, highest_deg = needed_deg or (middle_deg, middle_deg)
        folding = survey.walk(+1, needed_deg=highest_deg)
        deploying = survey.walk(-1, needed_deg=lowest_deg)
        folding += survey.walk(+1, needed_deg=middle_deg, until_deg=middle_deg - 1)
        curve = _curve(deploying, folding, response.dead_band_deg)
        is_back = abs(watch.psi_deg - middle_deg) < _NEW_STEP_DEG
        mover.step_to(np.clip(start_us if is_back else watch.pulse_us, *curve.pulse_range_us))
        mover.settle()
        with held_signals():
            mover.save_limits(*curve.pulse_range_us)
            keep(curve)
    return curve


class _Survey:
    def __init__(
        self,
        mover: UncalibratedMover,
        tell: Callable[[str], None],
        material: Material | None,
        heavy_deg: float | None,
    ) -> None:
        self._material, self._heavy_deg = material, heavy_deg
        self._mover, self._watch, self._guard, self._tell = mover, mover.watch, mover.guard, tell
        self._middle_us = mover.watch.pulse_us
        self._folded_deg = ideal_folding_limit_deg(mover.guard.pose.points_mm, mover.guard.parts)
        self._visited_deg = [mover.watch.psi_deg]

    def walk(self, side: int, needed_deg: float, until_deg: float | None = None) -> list[_Point]:
        """Step toward higher Ψ (+1) or lower (−1) until something ends it; return the stops."""
        watch, points, end = self._watch, list[_Point](), None
        try:
            has_followed = self._turn_toward(side)
            while has_followed and end is None:
                self._note_stop(side, points)
                pulse_us, end = self._next_pulse(side, needed_deg, until_deg)
                has_followed = end is not None or self._follows_to(pulse_us, side)
        except HiddenChain:
            is_outward = side * (watch.pulse_us - self._middle_us) * self._watch.us_per_deg >= 0
            if not is_outward or watch.is_off_its_pulse:
                raise  # it was in view here before, or its base is hidden too, or it is jammed
            end = f"Beyond that it leaves the picture. {self._guard.blind_spot}"
            self._return_into_view(-side)
        if end is None:
            end = f"The servo stalls, or turns no further, at Ψ = {watch.psi_deg:.1f}°."
            points = points and self._leave_stall(side, points)
        if end:
            reached_deg = points[-1][0] if points else watch.psi_deg
            self._tell(f"{'Folded' if side > 0 else 'Deployed'} to {reached_deg:.1f}°. {end}")
        return points

    def _turn_toward(self, side: int) -> bool:
        return self._mover.take_up_slack(math.copysign(1, side * self._watch.us_per_deg))

    def _follows_to(self, pulse_us: float, side: int) -> bool:
        """Take a step, and if it falls short, a little more. Return whether the chain came."""
        mover, watch, from_deg = self._mover, self._watch, self._watch.psi_deg
        mover.step_to(pulse_us)
        if side * watch.push_deg <= _SHORT_DEG:
            return True
        here_deg, trial_us = watch.psi_deg, watch.pulse_us + side * _TRIAL_DEG * watch.us_per_deg
        has_come_halfway = side * watch.push_deg < side * (here_deg - from_deg) + _SHORT_DEG
        if not (has_come_halfway and mover.may_step_to(trial_us)):
            return False
        mover.step_to(trial_us)
        return side * (watch.psi_deg - here_deg) > FOLLOWED_DEG

    def _note_stop(self, side: int, points: list[_Point]) -> None:
        """Let a chain that has followed come to rest, and add that stop to the curve's points."""
        watch = self._watch
        watch.anchor()
        self._mover.settle()
        moved_deg = side * (watch.psi_deg - points[-1][0]) if points else math.nan
        is_long = moved_deg > _NEW_STEP_DEG / 2  # or else the slope would be too noisy
        watch.anchor(side * (watch.pulse_us - points[-1][1]) / moved_deg if is_long else None)
        if not moved_deg <= _LEAST_STEP_DEG / 2:
            points.append((watch.psi_deg, watch.pulse_us))
            self._visited_deg.append(watch.psi_deg)

    def _next_pulse(
        self, side: int, needed_deg: float, until_deg: float | None
    ) -> tuple[float, str | None]:
        """Return the end of the longest safe step, or why there is none ('' on arrival)."""
        here_deg, here_us, us_per_deg = (
            self._watch.psi_deg,
            self._watch.pulse_us,
            self._watch.us_per_deg,
        )
        known_deg = max(side * (psi_deg - here_deg) for psi_deg in self._visited_deg)
        wanted_deg = min(max(known_deg, _NEW_STEP_DEG), _KNOWN_STEP_DEG)
        if until_deg is not None:
            wanted_deg = min(wanted_deg, side * (until_deg - here_deg))
            if wanted_deg < _NEW_STEP_DEG / 2:
                return math.nan, ""
        to_needed_deg = here_deg - needed_deg
        if side < 0 and self._material and to_needed_deg > -TRIM_TRAVEL_DEG:
            # A step that leaves the picture is lost whole, and a trim needs the angles hereabouts.
            wanted_deg = min(wanted_deg, max(to_needed_deg + _LEAST_STEP_DEG, _FINE_STEP_DEG))
        if side < 0 and self._heavy_deg is not None:
            wanted_deg = min(wanted_deg, here_deg - self._heavy_deg)
            if wanted_deg < _LEAST_STEP_DEG:
                return math.nan, "Any further, and the chain would strain the servo."
        step_deg, problem = self._step_with_room_to_turn(side, wanted_deg)
        if problem and step_deg < _LEAST_STEP_DEG:
            step_deg = self._step_for_protocol(side, wanted_deg, needed_deg)
        pulse_us = float(np.clip(here_us + side * step_deg * us_per_deg, *REACH_US))
        if side * (pulse_us - here_us) / us_per_deg < _LEAST_STEP_DEG / 2:
            return math.nan, problem or "That is the end of a servo's pulses."
        return pulse_us, None

    def _step_with_room_to_turn(self, side: int, wanted_deg: float) -> tuple[float, str]:
        """Return the size of a step after which the chain can come back, and what limits it."""
        guard = self._guard
        spare_deg = guard.turn_back_deg() if side < 0 else 0.0
        step_deg, obstacle = guard.safe_step(side * wanted_deg, spare_deg)
        if obstacle and abs(step_deg) < _LEAST_STEP_DEG:
            return abs(step_deg), obstacle.problem
        here_deg, is_at_risk = guard.pose.psi_deg, True
        if side > 0:
            room_deg = room_after_folding_deg(guard.pose.points_mm, here_deg)
            step_deg = min(step_deg, self._folded_deg - room_deg - here_deg)
            if step_deg < _LEAST_STEP_DEG:
                return step_deg, "Any further, and its parts might touch, there or on the way back."
            is_at_risk = here_deg + step_deg > self._folded_deg - _MODELLED_ROOMS * room_deg
        while is_at_risk and (
            parts := guard.collision_on_way_back(here_deg + step_deg, self._material)
        ):
            step_deg /= 2
            if (
                side > 0 or abs(step_deg) < _LEAST_STEP_DEG
            ):  # folding to the very edge gains nothing
                return 0.0, f"Any further, and {parts} might touch on the way back."
        return abs(step_deg), ""

    def _step_for_protocol(self, side: int, wanted_deg: float, needed_deg: float) -> float:
        """Return the size of a step toward an angle that is needed, if that is clear; else 0."""
        guard, lacking_deg = self._guard, side * (needed_deg - self._watch.psi_deg)
        if lacking_deg <= 0:
            return 0.0
        wanted_deg = min(wanted_deg, lacking_deg + _LEAST_STEP_DEG)
        step_deg, obstacle = guard.safe_step(side * wanted_deg)
        return 0.0 if obstacle and not guard.leaves_room(obstacle, lacking_deg) else abs(step_deg)

    def _return_into_view(self, side: int) -> None:
        """Go back the way that the chain came. A loose tail follows only after several steps."""
        mover, watch = self._mover, self._watch
        watch.is_retracing = True
        mover.settle()
        watch.anchor()
        has_followed = self._turn_toward(side)
        while has_followed and self._guard.blind_spot:
            left_deg = side * watch.push_for(self._middle_us)
            if left_deg < _LEAST_STEP_DEG:
                break
            step_us = side * min(left_deg, _NEW_STEP_DEG) * watch.us_per_deg
            if has_followed := self._follows_to(watch.pulse_us + step_us, side):
                watch.anchor()
        if not has_followed:
            raise not_following(watch.psi_deg, watch.psi_deg + watch.push_deg)
        watch.is_retracing = False
        mover.settle()

    def _leave_stall(self, side: int, points: list[_Point]) -> list[_Point]:
        """Back a stalled servo off; return the stops clear of the stall, and a new one near it."""
        mover, watch, stall_deg = self._mover, self._watch, self._watch.psi_deg
        fault = not_following(stall_deg, stall_deg + watch.push_deg)
        if not back_off(mover, needs_proof=True):
            raise fault
        has_slipped = side * watch.push_deg > _SLIP_DEG  # the chain came along too soon
        watch.anchor()
        if has_slipped:
            raise ExperimentError(_SLIPPED)
        lacking_deg = _STALL_CLEARANCE_DEG - abs(watch.psi_deg - stall_deg)
        step_deg, _ = self._guard.safe_step(-side * max(lacking_deg, 0.0))
        if not self._follows_to(watch.pulse_us + step_deg * watch.us_per_deg, -side):
            raise fault
        watch.anchor()
        nearest: list[_Point] = []
        if self._turn_toward(side):
            self._note_stop(side, nearest)
        clear = [point for point in points if side * (watch.psi_deg - point[0]) > _LEAST_STEP_DEG]
        return clear + nearest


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
