"""The lines that cross the cable, as docs/wire-protocol.md defines them."""

import re
from binascii import crc_hqx
from dataclasses import dataclass

from experiments.acquisition.devices import ServoLimits

FIRMWARE_VERSION = 1
BAUD = 38400  # 0.16 % off at 16 MHz, where 115200 is 2.1 % off
COMMAND = b">"
REPLY = b"<"
NUMBERS = 1 << 16
"""Every number on the wire is below this, and sequence numbers wrap at it."""

FACTORY_LIMITS = ServoLimits(min_us=1000, max_us=2000, speed_us_s=400, accel_us_s2=2000)
PULSE_BOUNDS_US = (500, 2500)
SPEED_BOUNDS_US_S = (10, 2000)
ACCEL_BOUNDS_US_S2 = (50, 20000)

_LONGEST = 48  # bytes between the marker and the newline
_LINE = re.compile(rb"((\d{1,5}) ([ -~]*))\*([0-9A-F]{4})")


@dataclass(frozen=True)
class Message:
    """A command or its reply, which share a sequence number."""

    sequence: int
    text: str


def encode(marker: bytes, message: Message) -> bytes:
    """Return the line that carries a message."""
    body = f"{message.sequence} {message.text}".encode("ascii")
    return b"%s%s*%04X\n" % (marker, body, _checksum(body))


class Decoder:
    """Picks whole, undamaged messages out of a stream that may hold anything."""

    def __init__(self, marker: bytes) -> None:
        self._marker = marker
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Message]:
        """Return the messages that these bytes complete."""
        *lines, rest = (self._unfinished + data.replace(b"\r", b"")).split(b"\n")
        self._unfinished = rest[-_LONGEST - 1 :]
        return [message for line in lines if (message := self._decode(line))]

    def _decode(self, line: bytes) -> Message | None:
        _, marker, content = line.rpartition(self._marker)
        match = _LINE.fullmatch(content)
        if not marker or not match or len(content) > _LONGEST:
            return None
        body, sequence, text, checksum = match.groups()
        if int(checksum, 16) != _checksum(body) or int(sequence) >= NUMBERS:
            return None
        return Message(int(sequence), text.decode("ascii"))


def are_allowed(limits: ServoLimits) -> bool:
    """Return whether the firmware would take these as its limits."""
    return (
        PULSE_BOUNDS_US[0] <= limits.min_us < limits.max_us <= PULSE_BOUNDS_US[1]
        and SPEED_BOUNDS_US_S[0] <= limits.speed_us_s <= SPEED_BOUNDS_US_S[1]
        and ACCEL_BOUNDS_US_S2[0] <= limits.accel_us_s2 <= ACCEL_BOUNDS_US_S2[1]
    )


def _checksum(body: bytes) -> int:
    return crc_hqx(body, 0xFFFF)
