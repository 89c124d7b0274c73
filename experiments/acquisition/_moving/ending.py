"""Leaving the servo safe, however a driven command ends."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from experiments.acquisition._moving.backing_off import back_off
from experiments.acquisition._moving.mover import Mover
from experiments.acquisition.devices import Safeguarded
from experiments.acquisition.following import NotFollowing
from experiments.errors import DeviceError, Stopped
from experiments.files.signals import first_signal_only
from vision.errors import VisionError

_TRIES = 3  # a startled hand presses the button more than once
_IF_IT_HUMS = "If it hums or strains, switch its supply off."

logger = logging.getLogger(__name__)


@contextmanager
def ending_safely(
    mover: Mover,
    tell: Callable[[str], None],
    finally_do: Callable[[], None] = lambda: None,
) -> Iterator[None]:
    """On any exit, stop the servo, leave it pushing against nothing, and then do `finally_do`.

    Enter it last, so that it acts first. No further signal or press of the button cancels it.
    `tell` hears if the servo is not left holding.
    """
    with first_signal_only() as signals:
        fault: BaseException | None = None
        try:
            yield
        except BaseException as raised:
            fault = raised
            raise
        finally:
            signals.put_off = True
            mover.observer = replace(mover.observer, monitor=None)  # its stop button stays pressed
            mover.watch.is_retracing = False
            is_relaxed = _backed_off(mover, fault)
            try:
                if not is_relaxed:
                    mover.let_go()
                finally_do()
            except DeviceError as error:  # it must not hide the first fault
                logger.info("The servo could not be reached: %s", error)
            with suppress(OSError):  # the terminal may have closed
                if mover.watch.is_limp and not isinstance(fault, DeviceError):
                    tell(f"The servo's pulses were cut, to be sure that it is safe. {_IF_IT_HUMS}")
                elif mover.watch.may_be_pushing and not is_relaxed:
                    tell(f"The servo could not be backed off. {_IF_IT_HUMS}")


def _backed_off(mover: Mover, fault: BaseException | None) -> bool:
    """Stop the servo, and return whether it is then sure not to push."""
    actuator = mover.actuator
    is_jam = isinstance(fault, NotFollowing)
    for _ in range(_TRIES):
        try:
            actuator.stop()
            if isinstance(actuator, Safeguarded):
                actuator.forget_button()
            mover.halt()
            may_push = (
                is_jam or mover.watch.may_be_pushing
            ) and actuator.status().pulse_us is not None
            if may_push and (isinstance(fault, VisionError) or not back_off(mover, is_jam)):
                return False
            mover.hold()
            return True
        except Stopped:
            continue
        except Exception:  # whatever failed, cutting the pulses may still work
            logger.info("The back-off failed.", exc_info=True)
            break
    return False
