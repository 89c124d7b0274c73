"""`rig fabricate`."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rig.commands._options import (
    FOLDER,
    Number,
    json_option,
    marker_size_option,
    pass_lab,
    protocol_option,
)
from rig.terminal import print_json, say, warn

if TYPE_CHECKING:
    from experiments.schemas.protocol import Protocol
    from rig.lab import Lab


@click.command("fabricate", context_settings={"show_default": True})
@protocol_option()
@click.option(
    "--bars",
    type=click.Choice(["drilled", "adjustable"]),
    default="drilled",
    help="Drilled at each unit's α, or with a slot, a scale and a locking screw.",
)
@click.option(
    "--clearance",
    type=Number(0, 1),
    default=0.2,
    metavar="MM",
    help="Added to the width of every hole, slot and socket.",
)
@click.option(
    "--markers",
    type=click.Choice(["dots", "aruco"]),
    help="What the caps carry.  [default: the lab's]",
)
@marker_size_option
@click.option(
    "--horn-holes",
    type=Number(14, 30),
    default=14.0,
    metavar="MM",
    help="The distance between opposite holes of the servo's disc horn.",
)
@click.option(
    "-o",
    "--out",
    type=FOLDER,
    help="A new folder to write to.  [default: parts/NAME-BARS in the lab]",
)
@json_option
@pass_lab
def command(
    lab: "Lab",
    protocol: "Protocol",
    bars: str,
    clearance: float,
    markers: str | None,
    marker_size: float | None,
    horn_holes: float,
    out: Path | None,
    as_json: bool,
) -> None:
    """Write a chain's parts as STL and DXF, with a parts list.

    None of these parts has been printed yet: try one unit before the rest.

    \b
    Example:
      rig fabricate --protocol flower.yaml --clearance 0.3
    """
    out = out or lab.folder / "parts" / f"{protocol.file_stem}-{bars}"
    _check_ready(out)
    from experiments.files.saving import save_files
    from rig.parts.interference import interference
    from rig.parts.kit import kit
    from rig.parts.layout import coupled_mount
    from rig.parts.sizes import MARKER_MM, Build

    markers = markers or lab.settings.markers
    marker_mm = marker_size or MARKER_MM[markers]
    build = Build(bars == "adjustable", clearance, markers, marker_mm, horn_holes)
    parts, files = kit(protocol, build)
    warnings = interference(protocol, build)
    if (mount := coupled_mount(protocol)) != protocol.linkage.mount:
        warnings.append(
            f"The coupling gives a {mount} mount, not a {protocol.linkage.mount} one: "
            "the same shapes, but another path of the tip. To write, design with that --mount."
        )
    save_files(out, files)
    if as_json:
        listed = [{"part": part.name, "count": part.count, "use": part.use} for part in parts]
        result = {"folder": str(out), "marker_height_mm": build.marker_height_mm}
        print_json(result | {"parts": listed, "warnings": warnings})
    else:
        for part in parts:
            click.echo(f"{part.count:4} × {part.name:32} {part.use}")
        click.echo(f"Written to {out}. The markers will be {build.marker_height_mm:g} mm high.")
    warn(*warnings)
    say("None of these parts has been printed yet: try one unit before the rest.")


def _check_ready(out: Path) -> None:
    if not (find_spec("manifold3d") and find_spec("ezdxf")):
        raise click.ClickException(
            "Making parts needs two more packages. Run: pip install manifold3d ezdxf"
        )
    # Bars of two designs look alike, and must never end up in one folder.
    if out.is_dir() and any(out.iterdir()):
        raise click.ClickException(
            f"{out} is not empty. Remove it, or name another folder with -o."
        )
