"""`rig predict`."""

from pathlib import Path

import click

from rig.commands._options import protocol_option


@click.command("predict")
@protocol_option()
@click.option("--psi", "psi_deg", type=float, required=True, metavar="DEG", help="The angle Ψ.")
@click.pass_obj
def command(folder: Path, protocol: str, psi_deg: float) -> None:
    """Print where the model puts every joint, as CSV in the base frame.

    \b
    Example:
      rig predict --protocol flower.yaml --psi 90
    """
    from experiments.tables import predicted_table
    from rig.lab import Lab

    table = predicted_table(Lab(folder).protocol(protocol).linkage, psi_deg)
    click.echo(
        table.to_csv(index=False, float_format="{:z.6f}".format, lineterminator="\n"), nl=False
    )
