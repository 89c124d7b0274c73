"""Calibrating a bench."""

from collections.abc import Iterable
from pathlib import Path

from experiments.errors import ExperimentError
from experiments.schemas.calibration import Calibration
from experiments.schemas.protocol import Protocol
from rig.api._arguments import File, check_choice, check_range, optional_path, optional_protocol
from rig.lab import Lab
from rig.tracing import trace_file
from rig.workflows.calibrating import calibrate_all, steps
from vision.calibration.table_calibration import Mirrored


def calibrate(
    *,
    marker_height_mm: float | None = None,
    lab: File = ".",
    sim: bool = False,
    live: bool = False,
    jump: bool = False,
) -> Calibration:
    """Calibrate the camera, the table, the markers and the servo in turn, and save each.

    Without a terminal it cannot wait while you lay out the board and the chain. So for the real
    bench, call the four steps from four cells of a notebook.

    Args:
        marker_height_mm: How far the markers stand above the board's printed face. The real bench
            needs it.
        lab: The folder with rig.yaml, in which the calibration is saved.
        sim: Calibrate the simulated bench, which has a calibration of its own.
        live: Serve a page that shows the camera, and print its address.
        jump: If the servo is not holding, take hold at the last pulse that the Nano sent. You vouch
            that the chain has not been moved since.

    Example:
        >>> print(rig.calibrate(sim=True).servo.psi_range_deg)
    """
    _check_height(marker_height_mm, sim)
    with trace_file(Path(lab), "calibration"):
        calibrate_all(Lab(lab), sim, marker_height_mm, live, jump)
    return load_calibration(lab, sim=sim)


def calibrate_camera(
    images: File | None = None,
    *,
    board: str | None = None,
    lab: File = ".",
    sim: bool = False,
    live: bool = False,
) -> Calibration:
    """Calibrate the lens from views of the printed board, and save it.

    The other arguments are those of `calibrate`.

    Args:
        images: A folder of photos, or a video. Without it, show the board to the camera.
        board: "charuco:COLSxROWS:SQUARE_MM:MARKER_MM:DICT", counting squares, or
            "chessboard:COLSxROWS:SQUARE_MM", counting inner corners. By default, the lab's.

    Example:
        >>> print(rig.calibrate_camera("photos", board="chessboard:9x6:25").camera.rms_px)
    """
    _check_source(bool(images), sim, live)
    with trace_file(Path(lab), "calibration"):
        steps.camera_step(Lab(lab), optional_path(images), board, sim, live)
    return load_calibration(lab, sim=sim)


def calibrate_table(
    images: File | Iterable[File] = (),
    *,
    marker_height_mm: float | None = None,
    board: str | None = None,
    mirrored: Mirrored | None = None,
    lab: File = ".",
    sim: bool = False,
    live: bool = False,
) -> Calibration:
    """Find the plane in which the markers move, from the board lying on the table, and save it.

    The other arguments are those of `calibrate` and `calibrate_camera`.

    Args:
        images: A photo of the board, or several of it in different places. Without any, lay it
            under the camera first.
        mirrored: If the board appears mirrored, which did it: the "camera" or the "print".

    Example:
        >>> rig.calibrate_table("table.jpg", marker_height_mm=14)
    """
    photos = [Path(images)] if isinstance(images, str | Path) else list(map(Path, images))
    _check_source(bool(photos), sim, live)
    _check_height(marker_height_mm, sim)
    check_choice("mirrored", mirrored, "camera", "print", None)
    with trace_file(Path(lab), "calibration"):
        steps.table_step(Lab(lab), photos, marker_height_mm, board, mirrored, sim, live)
    return load_calibration(lab, sim=sim)


def calibrate_markers(
    image: File | None = None,
    *,
    swap: bool = False,
    lab: File = ".",
    sim: bool = False,
    live: bool = False,
) -> Calibration:
    """Learn the colours and the width of the dots, and save them.

    The other arguments are those of `calibrate`.

    Args:
        image: A photo of the whole chain. Without it, lay the chain under the camera first.
        swap: Exchange the colours of A and B, and so base and tip.

    Example:
        >>> print(rig.calibrate_markers("chain.jpg").markers.dot_mm)
    """
    _check_source(bool(image), sim, live)
    with trace_file(Path(lab), "calibration"):
        steps.markers_step(Lab(lab), optional_path(image), swap, sim, live)
    return load_calibration(lab, sim=sim)


def calibrate_servo(
    protocol: Protocol | File | None = None,
    *,
    lab: File = ".",
    sim: bool = False,
    live: bool = False,
    jump: bool = False,
) -> Calibration:
    """Measure the servo's pulse against Ψ, as far as the chain can safely go, and save it.

    First have the servo hold the chain about half open. The pulses that are found safe become the
    firmware's limits, so do this again for another chain. The other arguments are those of
    `calibrate`.

    Args:
        protocol: The chain that is mounted. By default, whichever the camera finds.

    Example:
        >>> print(rig.calibrate_servo("flower.yaml").servo.backlash_deg)
    """
    with trace_file(Path(lab), "calibration"):
        steps.servo_step(Lab(lab), optional_protocol(protocol, lab), sim, live, jump=jump)
    return load_calibration(lab, sim=sim)


def load_calibration(lab: File = ".", *, sim: bool = False) -> Calibration:
    """Read a lab's calibration.

    Args:
        lab: The lab's folder.
        sim: Read that of the simulated bench.

    Returns:
        Its `camera`, `table`, `markers` and `servo`, each None if it has not been calibrated.

    Example:
        >>> print(rig.load_calibration(sim=True).projection().to_mm([960, 540]))
    """
    return Lab(lab).calibration(sim)


def _check_source(has_files: bool, sim: bool, live: bool) -> None:
    if has_files and (sim or live):
        raise ExperimentError("Pictures from files use no camera. Leave out sim and live.")


def _check_height(marker_height_mm: float | None, sim: bool) -> None:
    if marker_height_mm is None and not sim:
        raise ExperimentError("Give marker_height_mm: how far the markers are above the table.")
    check_range("marker_height_mm", marker_height_mm, 0, 200)
