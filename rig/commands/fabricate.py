"""`rig fabricate`."""

from importlib.util import find_spec
from pathlib import Path

import click

from rig.commands._options import (
    FOLDER,
    Number,
    json_option,
    marker_size_option,
    protocol_option,
)
from rig.terminal import print_json, say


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
    help="A new folder to write to.  [default: parts/PROTOCOL-BARS in the lab]",
)
@json_option
@click.pass_obj
def command(
    folder: Path,
    protocol: str,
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
    out = out or folder / "parts" / f"{Path(protocol).stem}-{bars}"
    _check_ready(out)
    from rig.lab import Lab
    from rig.parts.files import write_files
    from rig.parts.interference import interference
    from rig.parts.kit import kit
    from rig.parts.layout import coupled_mount
    from rig.parts.sizes import MARKER_MM, Build

    lab = Lab(folder)
    chain, markers = lab.protocol(protocol), markers or lab.settings.markers
    marker_mm = marker_size or MARKER_MM[markers]
    build = Build(bars == "adjustable", clearance, markers, marker_mm, horn_holes)
    parts, files = kit(chain, build)
    warnings = interference(chain, build)
    if coupled_mount(chain) != chain.linkage.mount:
        warnings.append(
            f"The coupling gives a {coupled_mount(chain)} mount, not a {chain.linkage.mount} one: "
            "the same shapes, but another path of the tip. To write, design with that --mount."
        )
    write_files(out, files)
    if as_json:
        listed = [{"part": part.name, "count": part.count, "use": part.use} for part in parts]
        result = {"folder": str(out), "marker_height_mm": build.marker_height_mm}
        print_json(result | {"parts": listed, "warnings": warnings})
    else:
        for part in parts:
            click.echo(f"{part.count:4} × {part.name:32} {part.use}")
        click.echo(f"Written to {out}. The markers will be {build.marker_height_mm:g} mm high.")
    for warning in warnings:
        say(f"Warning: {warning}")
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
