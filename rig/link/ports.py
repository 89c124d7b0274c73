"""Finding the Nano among the serial ports, and opening it."""

import errno
import logging
import sys
import time
from dataclasses import dataclass

import serial
from serial.tools import list_ports

from experiments.errors import DeviceError
from rig.link import wire
from rig.link.channel import PORT_ERRORS, driver_fault, is_error_31
from rig.link.servo import Servo

logger = logging.getLogger(__name__)

# The makers of the USB chips on Nanos and their clones. None of them proves a Nano.
_VENDORS = {0x1A86: "WCH", 0x0403: "FTDI", 0x10C4: "Silicon Labs", 0x2341: "Arduino"}
_BUSY = "Close the program that has it open, such as the Arduino IDE's monitor or another `rig`."


@dataclass(frozen=True)
class UsbPort:
    """A serial port on USB."""

    name: str
    description: str
    may_be_nano: bool


def usb_ports() -> list[UsbPort]:
    """Return the serial ports on USB, without opening any."""
    return [
        UsbPort(port.device, port.description, may_be_nano=port.vid in _VENDORS)
        for port in sorted(list_ports.comports(), key=lambda port: port.device)
        if port.vid is not None
    ]


def candidates() -> list[str]:
    """Return the names of the ports that may be a Nano; there is at least one."""
    if names := [port.name for port in usb_ports() if port.may_be_nano]:
        return names
    platform_cure = (
        "if a clone's port vanishes as it is plugged in, `sudo apt remove brltty`"
        if sys.platform == "linux"
        else "a clone may need the CH340 driver"
    )
    raise DeviceError(
        f"No Arduino Nano found on USB. Plug it in with a cable that carries data ({platform_cure})"
        ", or set `port` in rig.yaml. To try rig without hardware, use --sim or `rig demo`."
    )


def connect(name: str | None = None) -> Servo:
    """Return the servo on the named port, or else on the first likely port that answers."""
    problems = []
    for candidate in [name] if name else candidates():
        try:
            return _connect(candidate)
        except DeviceError as error:
            problems.append(str(error))
    raise DeviceError("\n".join(problems))


def open_port(name: str) -> serial.Serial:
    """Open a port for this program alone. That may restart the Nano, which ends its pulses."""
    port = serial.Serial(baudrate=wire.BAUD, exclusive=True)
    port.port = name
    logger.info("opening %s", name)
    try:
        _open_gently(port)
    except PORT_ERRORS as error:
        logger.info("%s did not open: %r", name, error)
        port.close()
        raise DeviceError(_explain(name, error)) from error
    return port


def _connect(name: str) -> Servo:
    port = open_port(name)
    try:
        servo = Servo(port, time)
        servo.hold_as_before_restart()
        return servo
    except BaseException:
        port.close()
        raise


def _open_gently(port: serial.Serial) -> None:
    """Avoid what restarts can be avoided, so that the servo holds from one command to the next.

    The Nano restarts whenever DTR is raised. Windows can leave it low. Other systems raise it on
    opening. Linux can leave it raised on closing, so that only the first opening restarts; macOS
    cannot.
    """
    if sys.platform == "win32":
        port.dtr = False
        port.open()
    else:
        import termios

        port.open()
        attributes = termios.tcgetattr(port.fileno())
        attributes[2] &= ~termios.HUPCL
        termios.tcsetattr(port.fileno(), termios.TCSANOW, attributes)


def _explain(name: str, error: Exception) -> str:
    number = getattr(error, "errno", None)
    if is_error_31(error):
        return driver_fault(name)
    # On Windows pyserial keeps only the text of the error, and a busy port denies access.
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return f"The port {name} is in use. {_BUSY}"
    if number == errno.EACCES:
        return (
            f"You have no permission to use {name}. Run `sudo usermod -aG dialout $USER` "
            "(the group is uucp on Arch), then log out and in again."
        )
    if number == errno.ENOENT or "FileNotFoundError" in str(error):
        return (
            f"There is no port {name}. Plug the Nano in, or correct `port` in rig.yaml "
            "(`rig doctor` lists the ports)."
        )
    return f"Cannot use {name} as a serial port ({error}). `rig doctor` lists the ports."
