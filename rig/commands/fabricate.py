"""`rig fabricate`."""

from typing import TYPE_CHECKING, Any

import click

from rig.commands._options import (
    FOLDER,
    Number,
    json_option,
    marker_size_option,
    paper_option,
    pass_lab,
    protocol_option,
)
from rig.parts import require_manifold
from rig.terminal import print_json, say, warn

if TYPE_CHECKING:
    from experiments.schemas.protocol import Protocol
    from rig.lab import Lab


@click.command("fabricate", context_settings={"show_default": True})
@protocol_option()
@click.option(
    "--kit",
    metavar="FILE|standard",
    help="What to make the chain of.  [default: the protocol's]",
)
@click.option(
    "--bars",
    type=click.Choice(["dowelled", "drilled", "adjustable"]),
    help="The kit's, on dowels; or on screws, drilled at each α or with a slot and a scale.  "
    "[default: dowelled with a kit, else drilled]",
)
@click.option(
    "--gauge-hole",
    type=click.IntRange(0, 9),
    metavar="N",
    help="The gauge's smallest hole that takes a dowel. It is saved in the lab's kit.yaml.",
)
@click.option(
    "--gauge-slot",
    type=click.IntRange(0, 9),
    metavar="N",
    help="The gauge's smallest slot in which a slider slides. It is saved there too.",
)
@click.option(
    "--clearance",
    "clearance_mm",
    type=Number(0, 1),
    metavar="MM",
    help="For bars on screws: added to the width of every hole, slot and socket.  [default: 0.2]",
)
@click.option(
    "--markers",
    type=click.Choice(["dots", "aruco"]),
    help="What the caps carry.  [default: the lab's]",
)
@marker_size_option
@click.option(
    "--horn-holes",
    "horn_holes_mm",
    type=Number(12, 30),
    metavar="MM",
    help="Between opposite holes of the servo's disc horn.  [default: the kit's, 14]",
)
@paper_option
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
    kit: str | None,
    gauge_hole: int | None,
    gauge_slot: int | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Write a rig's parts, drilling template and assembly guide.

    None of these parts has been printed yet: try one unit before the rest.

    \b
    Examples:
      rig fabricate --protocol flower.yaml
      rig fabricate --protocol ring.yaml --kit standard --gauge-hole 4 --gauge-slot 2
    """
    require_manifold()
    if gauge_hole is not None or gauge_slot is not None:
        from rig.parts.gauge import record_gauge

        record_gauge(lab, gauge_hole, gauge_slot)
        say(f"Your printer's fits are saved in {lab.kit_path}.")
    chosen = lab.kit(kit) if kit is not None else None
    from rig.parts.fabricating import fabricate

    made = fabricate(lab, protocol, kit=chosen, **options)
    if as_json:
        print_json(made.as_json())
    else:
        for part in made.parts:
            click.echo(f"{part.count:4} × {part.name:40} {part.use}")
        click.echo("\n".join(["", *made.facts()]))
        click.echo(f"Written to {made.folder}. Start with guide.html.")
    warn(*made.warnings)
    say("None of these parts has been printed yet: try one unit before the rest.")
