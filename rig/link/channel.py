"""One command, one reply, over a cable that may damage either or come loose."""

import logging
import sys

from serial import SerialBase

from experiments.errors import DeviceError
from rig.link import wire
from vision.sources.clock import Clock

if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    PORT_ERRORS = (OSError, termios.error)  # pyserial's own errors are OSErrors

logger = logging.getLogger(__name__)

_READ_TIMEOUT_S = 0.02
_WRITE_TIMEOUT_S = 0.5
# Longer than the slowest command, SAVE, and short enough for several tries before the firmware
# takes the host for dead.
_REPLY_TIMEOUT_S = 0.15
# 3.6 s in all, which outlasts a boot: a board that reset gets to say so.
_TRIES = 24
_LOGGED_BYTES = 200  # of one try, since another device may send without end


class NoAnswer(DeviceError):
    """The port works, but no valid reply came from it."""


def is_error_31(error: Exception) -> bool:
    """Return whether this is Windows's error 31, whose words depend on the user's language."""
    return "None, 31)" in str(error)


def driver_fault(port_name: str) -> str:
    """Return cause and cure for a port that Windows opens but cannot configure."""
    return (
        f"Windows cannot configure {port_name} (error 31). The likely cause is the CH340 driver: "
        "version 3.8 fails on some Nano clones. Roll it back in Device Manager, or install version "
        "3.5, and plug the Nano in again."
    )


class Channel:
    """Numbers each command, and sends it under that number until it is answered.

    The firmware obeys a number once, so trying again cannot repeat a move.
    """

    def __init__(self, port: SerialBase, clock: Clock) -> None:
        self._port = port
        self._clock = clock
        self._decoder = wire.Decoder(wire.REPLY)
        self._sequence = 0
        try:
            port.timeout = _READ_TIMEOUT_S
            port.write_timeout = _WRITE_TIMEOUT_S
        except PORT_ERRORS as error:
            raise self._lost(error) from error

    def ask(self, command: str) -> tuple[str, int]:
        """Return the reply to a command, and how many tries it took."""
        self._sequence = (self._sequence + 1) % wire.NUMBERS
        line = wire.encode(wire.COMMAND, wire.Message(self._sequence, command))
        try:
            for tries in range(1, _TRIES + 1):
                if (reply := self._exchange(line)) is not None:
                    return reply, tries
        except PORT_ERRORS as error:
            raise self._lost(error) from error
        raise NoAnswer(
            f"The Nano on {self._port.name} has stopped answering; a move stops by itself within "
            "a second. Check the USB cable, and that the servo has a power supply of its own."
        )

    def _exchange(self, line: bytes) -> str | None:
        """Send a line once, and return its reply if that comes in time."""
        sent_s, received = self._clock.monotonic(), b""
        try:
            self._port.write(line)
            deadline_s = self._clock.monotonic() + _REPLY_TIMEOUT_S
            while self._clock.monotonic() < deadline_s:
                data = self._port.read_all() or self._port.read(1)
                received = (received + data)[-_LOGGED_BYTES:]
                for message in self._decoder.feed(data):
                    if message.sequence == self._sequence:
                        return message.text
            return None
        finally:
            waited_ms = 1000 * (self._clock.monotonic() - sent_s)
            logger.debug("at %.3f sent %r, in %.0f ms got %r", sent_s, line, waited_ms, received)

    def _lost(self, error: Exception) -> DeviceError:
        if is_error_31(error):
            return DeviceError(driver_fault(str(self._port.name)))
        return DeviceError(
            f"Lost the connection to {self._port.name} ({error}); a move stops by itself within "
            "a second. Plug the USB cable back in, and close other programs that use the port."
        )
