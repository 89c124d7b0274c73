"""Taking the push off a servo whose chain did not follow it. A stalled servo soon burns out."""

import logging
import math
from dataclasses import dataclass, replace

from experiments.acquisition.devices import Actuator
from experiments.acquisition.observer import Observer
from experiments.acquisition.servo_moves import move_to
from experiments.errors import Stopped
from vision.errors import VisionError

PUSHING_DEG = 1.4
"""A pulse further than this from the chain is pushing it. Less is the servo's own error."""
_STEP_DEG = 4.0  # short, in case the chain is free after all and comes along
_SPEED_DEG_S = 30.0
_SETTLE_S = 0.15

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class RestingPoint:
    """Where the chain was last seen, and the pulse that holds it there without pushing."""

    psi_deg: float
    pulse_us: float
    us_per_deg: float
    """Negative for a reversed servo."""

    def pulse_for(self, psi_deg: float) -> float:
        """Return the pulse that holds the chain at a nearby angle."""
        return self.pulse_us + (psi_deg - self.psi_deg) * self.us_per_deg


def back_off(
    actuator: Actuator, observer: Observer, rest: RestingPoint, fault: BaseException | None
) -> None:
    """Bring the pulse of a stopped servo to where the chain is, after a run ended with `fault`.

    If the camera cannot tell, the pulse goes back to where the chain was last seen. Somebody who
    asked for a stop gets no such move, as it may move the chain.
    """
    pulse_us = actuator.status().pulse_us
    if pulse_us is None:
        return
    observer = replace(observer, monitor=None)  # its stop button may still be pressed
    limits, us_per_deg = actuator.limits(), abs(rest.us_per_deg)

    def move(to_us: float) -> None:
        logger.info("Backing off from %.0f to %.0f µs.", pulse_us, to_us)
        within_us = min(max(to_us, limits.min_us), limits.max_us)
        move_to(actuator, observer, within_us, _SPEED_DEG_S * us_per_deg)

    psi_deg = math.nan if isinstance(fault, VisionError) else _seen_deg(observer)
    if math.isnan(psi_deg):
        if not is_stop(fault):
            move(rest.pulse_us)
        return
    push_us = pulse_us - rest.pulse_for(psi_deg)
    if abs(push_us) <= PUSHING_DEG * us_per_deg:
        return
    steps = math.ceil(abs(push_us) / (_STEP_DEG * us_per_deg))
    for _ in range(steps):
        move(pulse_us - push_us / steps)
        pulse_us -= push_us / steps
        if abs(_seen_deg(observer) - psi_deg) > _STEP_DEG / 2:
            return  # the chain follows again, so the servo is not stalled


def is_stop(fault: BaseException | None) -> bool:
    """Return whether somebody asked for the run to end."""
    return isinstance(fault, Stopped | KeyboardInterrupt)


def _seen_deg(observer: Observer) -> float:
    observer.clock.sleep(_SETTLE_S)
    try:
        return observer.look().psi_deg
    except VisionError:
        return math.nan
