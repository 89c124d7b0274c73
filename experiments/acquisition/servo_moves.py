"""Moving the servo, and stopping it whatever happens."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from experiments.acquisition.devices import Actuator, obey_stop
from experiments.acquisition.observer import Observer
from experiments.errors import DeviceError, ExperimentError, Stopped

_POLL_S = 0.1  # well inside the silence after which the firmware stops a move
_SPARE_S = 5.0
# A request to end, and a closed terminal: SIGHUP on POSIX, SIGBREAK on Windows.
_ENDINGS = [one for one in signal.Signals if one.name in ("SIGTERM", "SIGHUP", "SIGBREAK")]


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


def _raise_stopped(number: int, _frame: object) -> None:
    raise Stopped(f"Stopped by {signal.Signals(number).name}.")


@contextmanager
def stopping(actuator: Actuator) -> Iterator[None]:
    """Freeze the servo on any exit, a signal included. Enter it last, so that it acts first."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in _ENDINGS:
                if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                    stack.callback(signal.signal, number, signal.signal(number, _raise_stopped))
        try:
            yield
        except BaseException:
            # A dead link must not hide the first fault; the firmware stops on its silence.
            with suppress(ExperimentError):
                actuator.stop()
            raise
        actuator.stop()
