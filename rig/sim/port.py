"""The USB cable to a simulated Nano, as a pyserial port."""

from typing import TYPE_CHECKING

from serial import PortNotOpenError, SerialBase, SerialException

from rig.link import wire
from rig.sim.nano import Nano

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_BYTE_S = 10 / wire.BAUD  # with its start and stop bits
_USB_POLL_S = 0.004


class SimulatedPort(SerialBase):
    """An open port. Waiting on it passes the time of the Nano's clock."""

    def __init__(self, nano: Nano) -> None:
        super().__init__(baudrate=wire.BAUD, timeout=0)
        self.port = "the simulated port"
        self._nano = nano
        self._input = b""
        self._plugged = True
        self.open()

    def open(self) -> None:
        self.is_open = True

    def close(self) -> None:
        self.is_open = False

    def unplug(self) -> None:
        """Cut the data lines. The Nano keeps its power, which is the harder case."""
        self._plugged = False

    @property
    def in_waiting(self) -> int:
        self._check()
        self._input += self._nano.transmit()
        return len(self._input)

    def read(self, size: int = 1) -> bytes:
        if self.timeout is None:
            raise SerialException("a read without a timeout could wait for ever")
        clock = self._nano.clock
        deadline_s = clock.monotonic() + self.timeout
        while self.in_waiting < size and clock.monotonic() < deadline_s:
            clock.sleep(_USB_POLL_S)
        data, self._input = self._input[:size], self._input[size:]
        return data

    def write(self, data: "ReadableBuffer", /) -> int:
        sent = bytes(data) if self.is_open else b""  # pyserial checks the type second
        self._check()
        if self.baudrate == wire.BAUD:  # at another rate the Nano makes out nothing
            self._nano.receive(sent)
        self._nano.clock.sleep(len(sent) * _BYTE_S)
        return len(sent)

    def _check(self) -> None:
        if not self.is_open:
            raise PortNotOpenError
        if not self._plugged:
            raise SerialException("device disconnected")

    def _reconfigure_port(self) -> None:
        """pyserial calls this when a setting changes; there is no hardware to tell."""
