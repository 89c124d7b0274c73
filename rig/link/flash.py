"""Building the sketch and uploading it, with whichever Arduino tools are installed."""

import logging
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from experiments.errors import DeviceError
from rig.link.channel import driver_fault
from rig.resources import resource

logger = logging.getLogger(__name__)

SKETCH = "scissor_rig"
BOOTLOADERS = {"new": ("atmega328", 115200), "old": ("atmega328old", 57600)}
"""The `cpu` by which Arduino's tools know each bootloader, and its baud rate."""

_BOARD = "arduino:avr:nano:cpu="
_CHIP, _CLONE_CHIP = "atmega328p", "atmega328pb"  # the second runs the first's programs
_DEBIAN_CORE = Path("/usr/share/arduino/hardware")
_TIMEOUT_S = 180
_CORE_CURE = "With arduino-cli, run `arduino-cli core install arduino:avr` first."
_NEEDS_ROSETTA = (
    "Arduino's tools are built for Intel processors, and this Mac lacks Rosetta, which runs them. "
    "Run `softwareupdate --install-rosetta`, and try again."
)


def can_flash() -> bool:
    """Return whether there is arduino-cli, or avrdude with Debian's Arduino compiler."""
    debian = shutil.which("avrdude") and shutil.which("arduino-builder") and _DEBIAN_CORE.is_dir()
    return bool(shutil.which("arduino-cli") or debian)


def write_sketch(parent: Path) -> Path:
    """Copy the sketch's folder into another, for the Arduino IDE, and return its main file."""
    source, folder = resource("firmware") / SKETCH, parent / SKETCH
    for file in source.iterdir():
        copy = folder / file.name
        if copy.exists() and copy.read_bytes() != file.read_bytes():
            raise DeviceError(f"{copy} differs from rig's own. Move {folder} away, and try again.")
    shutil.copytree(source, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    return folder / f"{SKETCH}.ino"


def build(folder: Path) -> Path:
    """Compile the sketch in an empty folder, and return its Intel HEX file."""
    sketch, products = write_sketch(folder), folder / "build"
    products.mkdir()
    board = _BOARD + BOOTLOADERS["new"][0]  # the program is the same for both
    if shutil.which("arduino-cli"):
        command = ["arduino-cli", "compile", "--fqbn", board, "--output-dir", str(products)]
    else:
        command = ["arduino-builder", "-compile", "-fqbn", board, "-build-path", str(products)]
        command += ["-hardware", str(_DEBIAN_CORE), "-hardware", "/usr/share/arduino-builder"]
        # Debian's core does not compile with Debian's compiler without this definition.
        command += ["-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__"]
        command += ["-tools", "/usr/bin"]
    if problem := _run([*command, str(sketch)]):
        raise DeviceError(f"The firmware did not compile. {_CORE_CURE}\n{problem}")
    return products / f"{sketch.name}.hex"


def flash(port: str, bootloaders: list[str], tell: Callable[[str], None]) -> None:
    """Build the firmware, and upload it through the first of these bootloaders that answers."""
    with TemporaryDirectory() as folder:
        tell("Compiling the firmware.")
        program = build(Path(folder))
        for bootloader in bootloaders:
            tell(f"Uploading to {port} through the {bootloader} bootloader.")
            problem = _upload(program, port, bootloader, _CHIP)
            if problem and _is_other_chip(problem):
                tell("The chip is no ATmega328P. Trying the ATmega328PB that many clones carry.")
                _upload_to_clone(program, port, bootloader)
                return
            if not problem:
                return
            if "set com-state" in problem:
                raise DeviceError(f"{driver_fault(port)}\n{problem}")
    raise DeviceError(
        f"No bootloader answered on {port}. Check that it is a classic Nano, that "
        f"nothing is wired to D0 or D1, and try another USB cable.\n{problem}"
    )


def _upload_to_clone(program: Path, port: str, bootloader: str) -> None:
    problem = _upload(program, port, bootloader, _CLONE_CHIP)
    if problem and _is_other_chip(problem):
        raise DeviceError(
            f"The chip on {port} is neither an ATmega328P nor an ATmega328PB. Use a Nano that has "
            f"one of them.\n{problem}"
        )
    if problem:
        raise DeviceError(
            f"The chip on {port} may be an ATmega328PB, and the upload to it failed. Update "
            "arduino-cli or avrdude; or run `rig flash --sketch`, and upload that from the Arduino "
            f"IDE with the boards package MiniCore, as ATmega328, variant 328PB.\n{problem}"
        )


def _is_other_chip(problem: str) -> bool:
    """Whether avrdude refused the chip's signature. Under arduino-cli it does not say which."""
    return "expected signature" in problem.lower()


def _upload(program: Path, port: str, bootloader: str, chip: str) -> str | None:
    cpu, baud = BOOTLOADERS[bootloader]
    if shutil.which("arduino-cli"):
        command = ["arduino-cli", "upload", "--verify", "--fqbn", _BOARD + cpu, "--port", port]
        command += ["--input-file", str(program)]
        if chip != _CHIP:  # older versions lack this option
            command += ["--upload-property", f"build.mcu={chip}"]
    else:
        command = ["avrdude", "-p", chip, "-c", "arduino", "-P", port, "-b", str(baud), "-D"]
        command += ["-U", f"flash:w:{program.name}:i"]
    return _run(command, program.parent)


def _run(command: list[str], folder: Path | None = None) -> str | None:
    """Return the end of what a tool said, if it failed."""
    logger.info("running %s", " ".join(command))
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, timeout=_TIMEOUT_S)
    except subprocess.TimeoutExpired:
        return f"{command[0]} did not finish in {_TIMEOUT_S} s."
    except OSError as error:
        _check_cpu_type(str(error))
        raise
    said = (done.stdout + done.stderr).decode("utf-8", "replace").strip().splitlines()
    logger.debug("%s ended with %d:\n%s", command[0], done.returncode, "\n".join(said))
    if not done.returncode:
        return None
    _check_cpu_type("\n".join(said))
    return f"{command[0]} said:\n" + "\n".join(said[-8:])


def _check_cpu_type(complaint: str) -> None:
    """Name the cure if macOS could not start a tool, or one that the tool calls."""
    for line in complaint.splitlines():
        if "bad cpu type in executable" in line.lower():
            raise DeviceError(f"{_NEEDS_ROSETTA}\n{line}")
