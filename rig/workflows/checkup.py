"""The checks of `rig doctor`. Each returns what it found, or raises with the cure."""

import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING

from experiments.errors import ExperimentError
from rig.link import ports, wire
from vision.errors import VisionError

if TYPE_CHECKING:
    from rig.lab import Lab

_LEAST_FREE_GB = 1.0  # a few long runs with all their frames
_DIM_LIGHT_SHARE = 0.6  # of the frame rate that a camera claims


@dataclass(frozen=True)
class Finding:
    """The outcome of one check."""

    check: str
    ok: bool
    message: str


def examine(folder: Path) -> Iterator[Finding]:
    """Run every check on a lab, whichever fail. Nothing is moved."""
    yield (opencv := _opencv())
    if not opencv.ok:
        return  # the rest imports it
    from rig.lab import Lab

    for check in (_disk, _ports, _firmware, _camera, _calibration, _markers):
        name = check.__name__.lstrip("_")
        try:
            yield Finding(name, True, check(Lab(folder)))
        except (ExperimentError, VisionError, OSError) as error:
            yield Finding(name, False, str(error))


def _opencv() -> Finding:
    wheels = {
        each.name: each.version
        for each in metadata.distributions()
        if re.fullmatch(r"opencv[-_](contrib[-_])?python([-_]headless)?", each.name or "")
    }
    if len(wheels) > 1:
        names = " ".join(sorted(wheels))
        cure = f"Run `pip uninstall {names}`, then `pip install opencv-python-headless`."
        return Finding("opencv", False, f"Several OpenCV wheels overwrite each other. {cure}")
    found = "".join(f"{name} {version}" for name, version in wheels.items())
    return Finding("opencv", True, f"{found or 'Not from a wheel'}.")


def _disk(lab: "Lab") -> str:
    try:
        TemporaryFile(dir=lab.folder).close()
    except OSError as error:
        raise ExperimentError(
            f"Cannot write in {lab.folder} ({error.strerror}). Choose another folder with --lab."
        ) from error
    free_gb = shutil.disk_usage(lab.folder).free / 1e9
    if free_gb < _LEAST_FREE_GB:
        raise ExperimentError(f"Only {free_gb:.2f} GB are free. Make room before a run.")
    return f"{free_gb:.0f} GB free."


def _ports(lab: "Lab") -> str:
    found = [f"{port.name} ({port.description})" for port in ports.usb_ports()]
    return ", ".join(found) or "No serial port on USB."


def _firmware(lab: "Lab") -> str:
    with ports.connect(lab.settings.port) as servo:
        limits = servo.limits()
        found = (
            f"Version {wire.FIRMWARE_VERSION} on {servo.port_name}, "
            f"limited to {limits.min_us} to {limits.max_us} µs."
        )
        if servo.standing_pulse_us() is None:
            found += " In this older build the knob makes the servo jump: run `rig flash`."
        elif not servo.lease(None):
            found += " This older build cannot end a stall by itself: run `rig flash`."
        return found


def _camera(lab: "Lab") -> str:
    from vision.sources.webcam_list import open_webcam

    with open_webcam(lab.settings.camera, lab.settings.camera_size) as camera:
        height, width, _ = camera.grab().shape
        rate = camera.frame_rate()
    found = [f"Gives frames of {width} × {height}, {rate:.0f} a second.", *camera.notes]
    if rate < _DIM_LIGHT_SHARE * camera.fps:
        found.append(f"It offers {camera.fps:.0f}; more light may speed it up.")
    return " ".join(found)


def _calibration(lab: "Lab") -> str:
    calibration = lab.calibration(False)
    calibration.projection()
    low_deg, high_deg = calibration.servo_curve().psi_range_deg
    return f"Camera, table and servo, for Ψ from {low_deg:.0f}° to {high_deg:.0f}°."


def _markers(lab: "Lab") -> str:
    from vision.sources.webcam_list import open_webcam
    from vision.tracking.margin import marker_margin

    try:
        calibration = lab.calibration(False)
        projection = calibration.projection()
        with open_webcam(lab.settings.camera, lab.settings.camera_size) as camera:
            image = camera.grab()
    except (ExperimentError, VisionError):
        return "Not checked: that needs the camera, and its calibration."  # reported above
    margin = marker_margin(image, projection, lab.settings.markers, calibration.markers)
    if 0 < margin.factor < 1:
        raise VisionError(str(margin))
    return str(margin)
