"""`rig predict`."""

from typing import TYPE_CHECKING

import click

from rig.commands._options import protocol_option
from rig.terminal import say

if TYPE_CHECKING:
    from experiments.schemas.protocol import Protocol


@click.command("predict")
@protocol_option()
@click.option("--psi", "psi_deg", type=float, required=True, metavar="DEG", help="The angle Ψ.")
@click.option(
    "--from",
    "from_deg",
    type=float,
    metavar="DEG",
    help="Come to Ψ in one move, from rest at this angle.  [default: as the protocol's sweep does]",
)
def command(protocol: "Protocol", psi_deg: float, from_deg: float | None = None) -> None:
    """Print where the model puts every joint, as CSV in the base frame.

    The chain is loaded if the protocol states a material. Its pose then depends on its path.

    \b
    Examples:
      rig predict --protocol flower.yaml --psi 90
      rig predict --protocol flower.yaml --from 125 --psi 80
    """
    from experiments.analysis.prediction import prediction_table

    if from_deg is not None and protocol.linkage.material is None:
        say("The protocol states no material, so the chain is ideal and --from changes nothing.")
    table = prediction_table(protocol, psi_deg, from_deg)
    click.echo(
        table.to_csv(index=False, float_format="{:z.6f}".format, lineterminator="\n"), nl=False
    )
