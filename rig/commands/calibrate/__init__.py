"""`rig calibrate`: each module here is one step, and with none named they run in turn."""

import click

from rig.commands._group import PackageGroup
from rig.commands._options import Number, live_option, sim_option


@click.group("calibrate", cls=PackageGroup, package=__name__, invoke_without_command=True)
@sim_option
@click.option(
    "--marker-height",
    type=Number(0, 200),
    metavar="MM",
    help="How far the markers stand above the table.",
)
@live_option
@click.pass_context
def command(ctx: click.Context, sim: bool, marker_height: float | None, live: bool) -> None:
    """Calibrate the camera, the table, the markers and the servo; or one of them.

    \b
    Example:
      rig calibrate --marker-height 14
      rig calibrate camera --images photos/
    """
    if ctx.invoked_subcommand:
        if sim or live or marker_height is not None:
            raise click.UsageError(f"Put the options after `{ctx.invoked_subcommand}`.")
        return
    from rig.calibrating import calibrate_all
    from rig.lab import Lab

    calibrate_all(Lab(ctx.obj), sim, marker_height, live)
