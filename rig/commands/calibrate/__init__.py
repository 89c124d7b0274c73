"""`rig calibrate`: each module here is one step, and with none named they run in turn."""

from typing import TYPE_CHECKING, Any

import click

from rig.commands._group import PackageGroup
from rig.commands._options import Number, jump_option, live_option, pass_lab, sim_option

if TYPE_CHECKING:
    from rig.lab import Lab


class _TracedGroup(PackageGroup):
    """Keeps the trace of whichever step runs."""

    def invoke(self, ctx: click.Context) -> Any:
        from rig.tracing import trace_file

        with trace_file(ctx.obj, "calibration"):
            return super().invoke(ctx)


@click.group("calibrate", cls=_TracedGroup, package=__name__, invoke_without_command=True)
@sim_option
@click.option(
    "--marker-height",
    type=Number(0, 200),
    metavar="MM",
    help="How far the markers stand above the table.",
)
@jump_option
@live_option
@click.pass_context
def command(
    ctx: click.Context, sim: bool, marker_height: float | None, jump: bool, live: bool
) -> None:
    """Calibrate the camera, the table, the markers and the servo; or one of them.

    \b
    Example:
      rig calibrate --marker-height 28
      rig calibrate camera --images photos/
    """
    if ctx.invoked_subcommand:
        if sim or live or jump or marker_height is not None:
            raise click.UsageError(f"Put the options after `{ctx.invoked_subcommand}`.")
    else:
        _run_all(sim, marker_height, live, jump)


@pass_lab
def _run_all(lab: "Lab", sim: bool, marker_height: float | None, live: bool, jump: bool) -> None:
    from rig.workflows.calibrating import calibrate_all

    calibrate_all(lab, sim, marker_height, live, jump)
