"""Taking the push off a servo whose chain did not follow it. A stalled servo soon burns out."""

import logging
import math

import numpy as np

from experiments.acquisition._moving.servo import GuardedServo
from experiments.acquisition._moving.watch import DOUBT_S, FOLLOWED_DEG, SERVO_LAG_S

_LATEST_S = 2.2  # of pushing, after which there is no time for both a look and another step
_FIRST_STEP_DEG = 3.0  # short, in case the horn has slipped and the chain comes along
_LEAST_STEP_DEG = 0.3
_PROOF_DEG = 2 * FOLLOWED_DEG
_SPEED_DEG_S = 35.0  # about the firmware's usual limit
_LONGEST_STEP_S = 0.45  # under a lower limit than that, it is quicker to let go
_FLICKER_LOOKS = 3

logger = logging.getLogger(__name__)


def back_off(servo: GuardedServo, needs_proof: bool = False) -> bool:
    """Step the pulse back to where the chain stands. Return whether the push is surely gone.

    It ends as soon as the chain comes along, since then nothing holds it. With `needs_proof`
    only that will do, and the pulse goes on through the servo's slack to bring it about: in a jam
    the horn may have slipped too, and then no curve says where the push ends.
    """
    watch = servo.watch
    if servo.latest is None or watch.is_blind:
        _look_past_flicker(servo)
    if watch.is_limp or not (watch.may_be_pushing or needs_proof):
        return not needs_proof
    logger.info("Backing off by %.1f°, from %.0f µs.", -watch.push_deg, watch.pulse_us)
    retreat = _Retreat(servo, side=-math.copysign(1, watch.push_deg))
    if not retreat.go(abs(watch.push_deg)):
        return False
    return not needs_proof or (retreat.go(watch.slack_deg + _PROOF_DEG) and retreat.has_chain_come)


class _Retreat:
    """Steps of the pulse toward one side, each guarded as if the chain were free. It may be."""

    def __init__(self, servo: GuardedServo, side: float) -> None:
        self._servo, self._watch, self._side = servo, servo.watch, side
        self._seen_deg = [servo.watch.psi_deg]

    @property
    def has_chain_come(self) -> bool:
        """Whether it has moved with the pulse. A jam that yields lets it creep the other way."""
        along_deg = self._side * np.array(self._seen_deg)
        return bool(along_deg[-1] - along_deg.min() > FOLLOWED_DEG)

    def go(self, left_deg: float) -> bool:
        """Go this far, or until the chain comes along. Return False if something bars that."""
        watch, longest_deg = self._watch, _FIRST_STEP_DEG
        while left_deg >= _LEAST_STEP_DEG and not self.has_chain_come:
            if not (step_deg := self._step(min(left_deg, longest_deg))):
                return False
            left_deg, longest_deg = left_deg - step_deg, math.inf
            if left_deg < _LEAST_STEP_DEG:
                watch.note_relaxed()
                self._servo.renew_lease(is_moving=True)
            elif watch.doubtful_s > _LATEST_S:
                return False
            _look_past_flicker(self._servo)
            self._seen_deg.append(watch.psi_deg)
        return True

    def _step(self, wanted_deg: float) -> float:
        """Go as much of this way as is safe, and return how much that was."""
        servo, watch, limits = self._servo, self._watch, self._servo.actuator.limits()
        step_deg, _ = servo.guard.safe_step(self._side * wanted_deg)
        change_us = step_deg * watch.us_per_deg
        is_allowed = limits.allow(round(watch.pulse_us + change_us))
        is_quick = abs(change_us) / limits.speed_us_s < _LONGEST_STEP_S
        if abs(step_deg) < _LEAST_STEP_DEG or not (is_allowed and is_quick):
            return 0.0
        speed_us_s = _SPEED_DEG_S * abs(watch.us_per_deg)
        way = watch.pulse_us + change_us, watch.psi_deg + step_deg, lambda: speed_us_s
        list(servo.frames_on_way(*way, every_s=math.inf))
        return 0.0 if servo.danger else abs(step_deg)


def _look_past_flicker(servo: GuardedServo) -> None:
    for _ in range(_FLICKER_LOOKS):
        servo.look(SERVO_LAG_S)
        if not servo.watch.is_blind or servo.watch.doubtful_s > DOUBT_S:
            return
