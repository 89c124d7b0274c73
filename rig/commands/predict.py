"""`rig predict`."""

from typing import TYPE_CHECKING

import click

from rig.commands._options import protocol_option

if TYPE_CHECKING:
    from experiments.schemas.protocol import Protocol


@click.command("predict")
@protocol_option()
@click.option("--psi", "psi_deg", type=float, required=True, metavar="DEG", help="The angle Ψ.")
def command(protocol: "Protocol", psi_deg: float) -> None:
    """Print where the model puts every joint, as CSV in the base frame.

    \b
    Example:
      rig predict --protocol flower.yaml --psi 90
    """
    from experiments.analysis.tables import predicted_table

    table = predicted_table(protocol.linkage, psi_deg)
    click.echo(
        table.to_csv(index=False, float_format="{:z.6f}".format, lineterminator="\n"), nl=False
    )
