"""One step of calibration, from files or on a bench that is opened for it.

What can be refused is refused before any device is opened.
"""

from collections.abc import Sequence
from pathlib import Path

from experiments.schemas.protocol import Protocol
from rig.lab import Lab
from rig.workflows.calibrating import camera, markers, servo, table
from rig.workflows.hardware import open_bench
from vision.calibration.table_calibration import Mirrored


def camera_step(
    lab: Lab, images: Path | None, board: str | None, sim: bool, live: bool, as_json: bool = False
) -> None:
    """Calibrate the lens."""
    lab.board(board)
    lab.calibration(sim)
    if images:
        camera.from_footage(lab, images, board, as_json)
    else:
        with open_bench(lab, sim, servo=False, live=live) as bench:
            camera.on_bench(lab, bench, board, as_json)


def table_step(
    lab: Lab,
    images: Sequence[Path],
    marker_height_mm: float | None,
    board: str | None,
    mirrored: Mirrored | None,
    sim: bool,
    live: bool,
    as_json: bool = False,
) -> None:
    """Find the plane in which the markers move."""
    if images:
        table.from_photos(lab, images, marker_height_mm, board, mirrored, as_json)
    else:
        lab.board(board)
        lab.calibration(sim).lens()
        with open_bench(lab, sim, servo=False, live=live) as bench:
            table.on_bench(lab, bench, marker_height_mm, board, mirrored, as_json)


def markers_step(
    lab: Lab, image: Path | None, swap: bool, sim: bool, live: bool, as_json: bool = False
) -> None:
    """Learn the colours and the width of the dots."""
    if image:
        markers.from_photo(lab, image, swap, as_json)
    else:
        lab.calibration(sim).projection()
        with open_bench(lab, sim, servo=False, live=live) as bench:
            markers.on_bench(lab, bench, swap, as_json)


def servo_step(
    lab: Lab,
    protocol: Protocol | None,
    sim: bool,
    live: bool,
    as_json: bool = False,
    jump: bool = False,
) -> None:
    """Measure the servo's pulse against Ψ."""
    lab.calibration(sim).projection()
    with open_bench(lab, sim, protocol, live=live) as bench:
        servo.on_bench(lab, bench, protocol, as_json, jump)
