"""Calibrating the lens."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import click

from experiments.acquisition.devices import LiveFrame
from rig.lab import Lab
from rig.terminal import print_json, progress, say, warn
from rig.workflows.hardware import Bench
from vision.calibration.coverage import draw_coverage
from vision.calibration.lens_calibration import (
    LensResult,
    Progress,
    lens_from_camera,
    lens_from_footage,
)
from vision.calibration.table_fit import refit_table
from vision.errors import VisionError
from vision.geometry.lens import Lens
from vision.images import Image, size_text
from vision.sources.footage import Footage
from vision.sources.webcam import Webcam

_PATIENCE_S = 60.0  # without a new view, after which the views so far have to do


def on_bench(lab: Lab, bench: Bench, board: str | None = None, as_json: bool = False) -> None:
    """Calibrate the lens of an open bench while the board is shown to it, and save it."""
    pattern = lab.board(board)
    focus = bench.camera.refocus() if isinstance(bench.camera, Webcam) else None
    say(
        "Hold the board under the camera, tilted, and pause for a second at each place: "
        "the corners of the picture, its edges and its middle. Views are taken by themselves."
    )
    if bench.sim:
        bench.sim.wave_board(pattern)
    taken, deadline_s = 0, bench.clock.monotonic() + _PATIENCE_S

    def frames() -> Iterator[Image]:
        while bench.clock.monotonic() < deadline_s:
            yield bench.camera.grab()

    def tell(state: Progress) -> None:
        nonlocal taken, deadline_s
        if len(state.views) > taken:
            taken, deadline_s = len(state.views), bench.clock.monotonic() + _PATIENCE_S
            say(f"View {taken} taken. {state.advice}")
        if bench.monitor:
            bench.show(LiveFrame(draw_coverage(state.image, state.views), message=state.advice))

    result = lens_from_camera(frames(), pattern, tell)
    result = replace(result, lens=result.lens.model_copy(update={"focus": focus}))
    _finish(lab, bench.simulated, result, as_json)


def from_footage(lab: Lab, images: Path, board: str | None = None, as_json: bool = False) -> None:
    """Calibrate the real lens from photos or a video of the board, and save it."""
    pattern, footage = lab.board(board), Footage(images)
    with progress("Finding the board", footage.count) as advance:
        result = lens_from_footage(footage, pattern, advance)
    _finish(lab, False, result, as_json)


def _finish(lab: Lab, simulated: bool, result: LensResult, as_json: bool) -> None:
    lens = result.lens
    _save(lab, simulated, lens)
    for name, reason in result.dropped.items():
        say(f"Left out {name}: {reason}.")
    warn(*result.warnings)
    fx, fx_sd = lens.camera_matrix[0][0], lens.covariance[0][0] ** 0.5
    if as_json:
        fields = {"image_size", "camera_matrix", "distortion", "rms_px", "board"}
        print_json(
            lens.model_dump(mode="json", include=fields)
            | {"fx_sd_px": fx_sd, "sd_mm_at_1m": result.sd_mm, "poor": result.poor}
            | {"views": [view.name for view in lens.views], "dropped": result.dropped}
            | {"warnings": result.warnings, "simulated": simulated}
        )
    else:
        click.echo(
            f"Lens calibrated from {len(lens.views)} views at {size_text(lens.image_size)}: focal "
            f"length {fx:.1f} ± {fx_sd:.1f} px, RMS {lens.rms_px:.2f} px. "
            f"It leaves ± {result.sd_mm:.2f} mm on a table 1 m away."
        )


def _save(lab: Lab, simulated: bool, lens: Lens) -> None:
    """Store the lens, and never beside a table that was solved for the old one."""
    old, table = lab.calibration(simulated), None
    if old.table and old.table.views and old.camera and old.camera.image_size == lens.image_size:
        with suppress(VisionError):
            table = refit_table(lens, old.table)
    lab.update_calibration(simulated, camera=lens, table=table)
    if table:
        say(
            "The table was solved again for this lens. If the camera has moved, or is another one, "
            "run `rig calibrate table`."
        )
    elif old.table:
        say("The table's calibration does not fit this lens. Run `rig calibrate table` again.")
