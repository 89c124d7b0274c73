"""The driver: what the firmware can do, as methods."""

import logging
import math
import re
from dataclasses import astuple, replace

from serial import SerialBase

from experiments.acquisition.devices import ServoLimits, ServoStatus
from experiments.errors import DeviceError, Stopped
from rig.link import wire
from rig.link.channel import Channel, NoAnswer
from vision.sources.clock import Clock

logger = logging.getLogger(__name__)

_POLL_S = 0.05
_REFUSALS = {
    "ERR RESET": "The Nano restarted in mid-run, and sends no pulses now. The likely cause is the "
    "servo's power: give it a 5 to 6 V, 2 A supply of its own, with its ground joined to the "
    "Nano's, and never feed it from the Nano's 5V pin.",
    "ERR LEASE": "The Nano has cut the pulses, as the computer was too busy to watch the move. "
    "Close other programs, and try again.",
    "ERR BUSY": "The servo is moving. Stop it first, with its button or `rig servo freeze`.",
    "ERR OUTSIDE": "The servo now stands outside those limits. Move it between them first.",
}
_BUTTON = "The button on the controller was pressed, and the servo has stopped."


class Servo:
    """An `Actuator` on an open port. Making one shakes hands, and moves nothing.

    Pulses are rounded to whole microseconds. Leaving a `with` block freezes the servo, unless
    it was handed to the knob, and closes the port.
    """

    def __init__(self, port: SerialBase, clock: Clock) -> None:
        self._port = port
        self._clock = clock
        self._channel = Channel(port, clock)
        self._events: list[str] = []
        self._driving = False
        self._shake_hands()

    def __enter__(self) -> "Servo":
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        try:
            if self._driving:
                self.stop()
        except DeviceError:
            if error_type is None:  # otherwise the first fault is the one to tell of
                raise
        finally:
            self._port.close()

    @property
    def port_name(self) -> str:
        """Such as /dev/ttyUSB0 or COM3."""
        return str(self._port.name)

    def limits(self) -> ServoLimits:
        """Return the limits in force."""
        return ServoLimits(*map(int, self._ask("LIMITS", r"OK (\d+) (\d+) (\d+) (\d+)")))

    def set_limits(self, limits: ServoLimits, *, save: bool = True) -> None:
        """Change the limits: for good, or without `save` until the Nano next restarts."""
        if not wire.are_allowed(limits):
            raise DeviceError(
                "The firmware takes no such limits. Choose pulses of {} to {} µs with the minimum "
                "below the maximum, a speed of {} to {} µs/s and an acceleration of {} to {} "
                "µs/s².".format(
                    *wire.PULSE_BOUNDS_US, *wire.SPEED_BOUNDS_US_S, *wire.ACCEL_BOUNDS_US_S2
                )
            )
        self._ask("LIMITS " + " ".join(str(round(value)) for value in astuple(limits)))
        if save:
            self._ask("SAVE")

    def move(self, pulse_us: float, speed_us_s: float) -> None:
        """Start a move and return; it goes on only while `status` is called every half second.

        The speed is capped at the limit. While no pulses are sent the firmware cannot know where
        the servo stands, so the first move is a jump at the servo's own full speed.
        """
        if not (math.isfinite(pulse_us) and speed_us_s > 0):
            raise DeviceError(
                f"Cannot move to {pulse_us} µs at {speed_us_s} µs/s. "
                "Give a finite pulse and a speed above zero."
            )
        self._driving = True
        pulse = round(min(max(pulse_us, 0), wire.NUMBERS - 1))
        speed = round(min(max(speed_us_s, 1), wire.NUMBERS - 1))
        (reply,) = self._ask(f"MOVE {pulse} {speed}", "(OK|ERR RANGE)")
        if reply != "OK":
            limits = self.limits()
            raise DeviceError(
                f"A pulse of {pulse_us:.0f} µs is outside the firmware's limits, {limits.min_us} "
                f"to {limits.max_us} µs. Run `rig calibrate servo` with this chain mounted, or "
                "change them with `rig servo limits`."
            )

    def status(self) -> ServoStatus:
        """Return the pulse now, and keep a move alive."""
        pulse, motion, halt = self._ask("STATUS", r"OK (\d+) (MOVING|STILL) \w+ (\w+)")
        if halt == "BUTTON":
            raise Stopped(_BUTTON)
        if halt == "SILENCE":
            self._note(f"A move stopped short at {pulse} µs: the computer fell silent.")
        return ServoStatus(int(pulse) or None, moving=motion == "MOVING")

    def wait(self) -> ServoStatus:
        """Keep a move alive until it ends."""
        while (status := self.status()).moving:
            self._clock.sleep(_POLL_S)
        return status

    def stop(self) -> None:
        """Freeze here, holding the present pulse."""
        self._ask("STOP")
        self._driving = False

    def park(self, pulse_us: float, speed_us_s: float) -> None:
        """Go to a resting place, and there let go. Unlike `stop`, this moves the chain."""
        self.move(pulse_us, speed_us_s)
        self.wait()
        self._clock.sleep(0.3)  # the horn lags behind the pulse
        self.release()

    def release(self) -> None:
        """Send no more pulses. Most servos then go limp; some keep holding."""
        self._ask("RELEASE")
        self._driving = False

    def follow_knob(self) -> None:
        """Hand over to the knob, which takes hold once it is turned to where the servo stands.

        That is safe while the servo gets pulses. Without them, see `standing_pulse_us`.
        """
        self._ask("KNOB")
        self._driving = False

    def standing_pulse_us(self) -> int | None:
        """Return the pulse at which the knob would take hold: the present one, or the last sent.

        The Nano keeps it through a power cut, but cannot know of a chain moved by hand since.
        None means older firmware, whose first pulse is wherever the knob points.
        """
        (pulse,) = self._ask("STANDING", r"(?:OK (\d+)|ERR SYNTAX)")
        return int(pulse) if pulse else None

    def last_pulse_us(self) -> int | None:
        """Return the present pulse or the last one sent, even if that is outside the limits.

        None means older firmware, which keeps no last pulse.
        """
        limits, pulse_us = self.limits(), self.standing_pulse_us()
        if pulse_us not in (limits.min_us, limits.max_us):
            return pulse_us
        self.stop()  # so that the knob has no say while the limits are open
        low_us, high_us = wire.PULSE_BOUNDS_US
        try:
            self.set_limits(replace(limits, min_us=low_us, max_us=high_us), save=False)
            return self.standing_pulse_us()
        finally:
            self.set_limits(limits, save=False)

    def hold_as_before_restart(self) -> None:
        """If the Nano has only just restarted, send the pulse that this cut off.

        Nobody can have moved the chain in that time, so this moves nothing.
        """
        (held,) = self._ask("HELD", r"(?:OK (\d+)|ERR SYNTAX)")
        if held and int(held):
            logger.info("the restart cut off a pulse of %s µs", held)
            self._ask(f"MOVE {held} 1", "OK|ERR RANGE")
            self.follow_knob()  # the mode in which it starts

    def lease(self, duration_s: float | None) -> bool:
        """Have the Nano cut the pulses after this time unless told again; with None, never.

        Return whether the firmware can: an older build cannot.
        """
        duration_ms = 0 if duration_s is None else max(round(1000 * duration_s), 1)
        return self._ask(f"LEASE {duration_ms}", "(OK|ERR SYNTAX)") == ("OK",)

    def forget_button(self) -> None:
        """Allow moves again after a press of the button."""
        self._shake_hands()

    def take_events(self) -> list[str]:
        """Return, once each, the mishaps overcome since the last call, such as retries."""
        events, self._events = self._events, []
        return events

    def _note(self, event: str) -> None:
        logger.info("%s", event)
        self._events.append(event)

    def _shake_hands(self) -> None:
        try:
            reply, _ = self._channel.ask("HELLO")
        except NoAnswer:
            raise NoAnswer(
                f"Nothing on {self.port_name} answers as rig's firmware. If it is the Nano, run "
                "`rig flash`; if not, set `port` in rig.yaml (`rig doctor` lists the ports)."
            ) from None
        if reply != f"OK rig {wire.FIRMWARE_VERSION}":
            raise DeviceError(
                f"The Nano on {self.port_name} runs the firmware '{reply.removeprefix('OK ')}', "
                f"and this program needs 'rig {wire.FIRMWARE_VERSION}'. Run `rig flash`."
            )
        logger.info("firmware %d answers on %s", wire.FIRMWARE_VERSION, self.port_name)

    def _ask(self, command: str, expected: str = "OK") -> tuple[str, ...]:
        """Return the groups of the pattern `expected`, or raise what the refusal means."""
        reply, tries = self._channel.ask(command)
        if tries > 1:
            self._note(f"The serial command {command} took {tries} tries.")
        if match := re.fullmatch(expected, reply):
            return match.groups()
        if reply == "ERR BUTTON":
            raise Stopped(_BUTTON)
        unknown = f"The Nano answered '{reply}' to '{command}'. Run `rig flash` to renew it."
        raise DeviceError(_REFUSALS.get(reply, unknown))
