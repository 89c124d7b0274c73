"""Moving the servo, and stopping it whatever happens."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from experiments.acquisition.devices import Actuator, obey_stop
from experiments.acquisition.observer import Observer
from experiments.errors import DeviceError, ExperimentError
from experiments.files.signals import stop_on_signals

_POLL_S = 0.1  # well inside the silence after which the firmware stops a move
_SPARE_S = 5.0

logger = logging.getLogger(__name__)


def move_to(actuator: Actuator, observer: Observer, pulse_us: float, speed_us_s: float) -> None:
    """Move the servo, and return once its pulse has arrived."""
    obey_stop(observer.monitor)
    limits, clock = actuator.limits(), observer.clock
    longest_s = (limits.max_us - limits.min_us) / min(speed_us_s, limits.speed_us_s)
    deadline_s = clock.monotonic() + 2 * longest_s + _SPARE_S
    actuator.move(pulse_us, speed_us_s)
    while (status := actuator.status()).moving or abs((status.pulse_us or 0) - pulse_us) > 1:
        if clock.monotonic() > deadline_s:
            raise DeviceError("The move never ended. Reset the Nano, then run `rig doctor`.")
        obey_stop(observer.monitor)
        if not status.moving:  # the computer was busy for a moment, and the firmware stopped
            actuator.move(pulse_us, speed_us_s)
        clock.sleep(_POLL_S)


@contextmanager
def stopping(
    actuator: Actuator, back_off: Callable[[BaseException | None], None] = lambda _: None
) -> Iterator[None]:
    """Freeze the servo on any exit, a signal included. Enter it last, so that it acts first.

    Then `back_off` is called with the fault, if there was one, to take any push off the servo.
    """

    def stop(fault: BaseException | None) -> None:
        actuator.stop()
        try:
            back_off(fault)
        finally:
            actuator.stop()

    with stop_on_signals():
        try:
            yield
        except BaseException as fault:
            try:
                stop(fault)
            except ExperimentError as error:
                # A dead link must not hide the first fault; the firmware stops on its silence.
                logger.info("The servo could not be stopped or backed off: %s", error)
            raise
        stop(None)
