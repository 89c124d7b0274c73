"""Learning the colours and the width of the dots."""

import sys
from pathlib import Path

import click

from experiments.acquisition.devices import LiveFrame
from rig.lab import Lab
from rig.terminal import print_json, say, warn
from rig.workflows.hardware import Bench
from vision.geometry.table import Projection
from vision.images import Image
from vision.sources.footage import Footage
from vision.tracking.palette_learning import learn_palette
from vision.tracking.tracker import discover_chain


def on_bench(lab: Lab, bench: Bench, swap: bool = False, as_json: bool = False) -> None:
    """Learn the markers of the chain on an open bench, and save them."""
    projection = lab.calibration(bench.simulated).projection()
    if bench.sim:
        bench.sim.show_chain()
    elif sys.stdin.isatty():
        advice = "Take the board away and lay the whole chain in view, half open"
        bench.show(LiveFrame(bench.camera.grab(), message=advice))
        click.prompt(f"{advice}, then press Enter", default="", show_default=False, err=True)
    image = bench.camera.grab()
    bench.show(LiveFrame(image, message="Looking for the markers"))
    _learn(lab, bench.simulated, image, projection, swap, as_json)


def from_photo(lab: Lab, photo: Path, swap: bool = False, as_json: bool = False) -> None:
    """Learn the markers of the real chain from a photo, and save them."""
    projection = lab.calibration(simulated=False).projection()
    frame = next(iter(Footage(photo, projection.lens.image_size)))
    _learn(lab, False, frame.image, projection, swap, as_json)


def _learn(
    lab: Lab, simulated: bool, image: Image, projection: Projection, swap: bool, as_json: bool
) -> None:
    if lab.settings.markers == "aruco":
        units = len(discover_chain(image, projection, "aruco").alpha)
        if as_json:
            print_json({"markers": "aruco", "units": units, "simulated": simulated})
        else:
            click.echo(f"The tags of {units} units were read. Tags need no calibration.")
        return
    learnt = learn_palette(image, projection, lab.calibration(simulated).markers, swap=swap)
    palette = learnt.palette
    lab.update_calibration(simulated, markers=palette)
    warn(*learnt.warnings)
    if as_json:
        print_json(
            palette.model_dump(mode="json")
            | {"markers": "dots", "confirmed": learnt.confirmed, "units": learnt.units}
            | {"base_px": learnt.base_px, "dot_px": learnt.dot_px}
            | {"warnings": learnt.warnings, "simulated": simulated}
        )
        return
    a, b, p = (f"#{bytes(rgb).hex()}" for rgb in (palette.a_rgb, palette.b_rgb, palette.p_rgb))
    click.echo(
        f"Colours {'confirmed' if learnt.confirmed else 'learnt'} on {learnt.units} units: "
        f"A {a}, B {b}, P {p}. The dots are {palette.dot_mm:g} mm ({learnt.dot_px:.0f} px) wide."
    )
    if not simulated:
        x, y = learnt.base_px
        say(
            f"The base is the end {x:.0f} px from the picture's left and {y:.0f} px from its top. "
            "If that is the tip, run `rig calibrate markers --swap`."
        )
