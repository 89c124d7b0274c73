"""Finding the plane in which the markers move."""

import sys
from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path

import click

from experiments.acquisition.devices import LiveFrame
from rig.lab import Lab
from rig.terminal import print_json, say, warn
from rig.workflows.hardware import Bench
from vision.calibration.table_calibration import Mirrored, TableResult, average, table_from_frames
from vision.geometry.lens import Lens
from vision.sources.footage import Footage, Frame

_FRAMES_AVERAGED = 4


def on_bench(
    lab: Lab,
    bench: Bench,
    marker_height_mm: float | None = None,
    board: str | None = None,
    mirrored: Mirrored | None = None,
    as_json: bool = False,
) -> None:
    """Calibrate the table of an open bench from the board lying on it, and save it."""
    lens, pattern = lab.calibration(bench.simulated).lens(), lab.board(board)
    if marker_height_mm is None:
        marker_height_mm = bench.sim.marker_height_mm if bench.sim else _ask_height()
    if bench.sim:
        bench.sim.lay_board(pattern)
    result = table_from_frames(lens, _places(bench), pattern, marker_height_mm, mirrored)
    _finish(lab, bench.simulated, result, as_json)


def from_photos(
    lab: Lab,
    photos: Iterable[Path],
    marker_height_mm: float | None = None,
    board: str | None = None,
    mirrored: Mirrored | None = None,
    as_json: bool = False,
) -> None:
    """Calibrate the real table from photos of the board lying on it, and save it."""
    lens, pattern = lab.calibration(simulated=False).lens(), lab.board(board)
    height_mm = _ask_height() if marker_height_mm is None else marker_height_mm
    result = table_from_frames(lens, _photos(photos, lens), pattern, height_mm, mirrored)
    _finish(lab, False, result, as_json)


def _places(bench: Bench) -> Iterator[Frame]:
    """Yield a picture of the board at each place where the user lays it."""
    asking = sys.stdin.isatty() and not bench.simulated
    for place in count(1):
        if asking:
            advice = "Lay the board flat where the chain will move"
            bench.show(LiveFrame(bench.camera.grab(), message=advice))
            click.prompt(f"{advice}, then press Enter", default="", show_default=False, err=True)
        image = average(bench.camera.grab() for _ in range(_FRAMES_AVERAGED))
        bench.show(LiveFrame(image, message="Looking for the board"))
        yield Frame(image, f"the camera's picture {place}", None)
        if not (asking and click.confirm("Add another place, for more accuracy?", err=True)):
            return


def _ask_height() -> float:
    if not sys.stdin.isatty():
        raise click.UsageError("Give --marker-height MM: how far the markers are above the table.")
    return float(click.prompt("Height of the markers above the table, in mm", type=float, err=True))


def _photos(paths: Iterable[Path], lens: Lens) -> Iterator[Frame]:
    """Yield each photo, and of each video the first frame."""
    for path in paths:
        footage = Footage(path, lens.image_size)
        for frame in footage:
            yield frame
            if frame.time_s is not None:
                break
        for note in footage.notes:
            say(note)


def _finish(lab: Lab, simulated: bool, result: TableResult, as_json: bool) -> None:
    table = result.table
    lab.update_calibration(simulated, table=table)
    warn(*result.warnings)
    height_mm = float(table.camera_mm[2])
    if as_json:
        print_json(
            table.model_dump(mode="json", exclude={"views", "backdrop"})
            | {"camera_height_mm": height_mm, "tilt_deg": table.tilt_deg}
            | {"warnings": result.warnings, "simulated": simulated}
        )
    else:
        click.echo(
            f"Table calibrated: the camera is {height_mm:.0f} mm above it, tilted by "
            f"{table.tilt_deg:.1f}°. Markers {table.marker_height_mm:g} mm up are placed to "
            f"± {table.sd_mm:.2f} mm, if the board's squares measure what {table.board} says."
        )
