"""What the steps that look at pictures share."""

import click

board_option = click.option(
    "--board",
    metavar="SPEC",
    help="charuco:COLSxROWS:SQUARE_MM:MARKER_MM:DICT, counting squares, or "
    "chessboard:COLSxROWS:SQUARE_MM, counting inner corners.  "
    "[default: rig.yaml's, or else charuco:10x7:25:18:DICT_5X5_100]",
)


def refuse_bench_options(option: str, sim: bool, live: bool) -> None:
    """Pictures from files belong to the real calibration, and have no camera to watch."""
    if sim or live:
        raise click.UsageError(f"{option} uses no camera. Leave out --sim and --live.")
