"""The `rig` program: its top-level options, and how a fault reaches the user."""

import io
import sys
from pathlib import Path
from typing import Any

import click

from experiments.errors import ExperimentError
from model.errors import ModelError
from rig.commands._group import PackageGroup
from rig.commands._options import FOLDER
from vision.errors import VisionError


class _Program(PackageGroup):
    def main(self, *args: Any, **kwargs: Any) -> Any:
        # Windows gives a pipe its legacy code page, which has no Ψ.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                encoding = stream.encoding if stream.isatty() else "utf-8"
                stream.reconfigure(encoding=encoding, errors="replace")
        return super().main(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (ExperimentError, ModelError, VisionError) as error:
            raise click.ClickException(str(error)) from error
        except BrokenPipeError:
            raise  # click ends quietly, as `rig ... | head` expects
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(
                f"{where}{error.strerror or error}. "
                "Check the path, its permissions and the free space on the disk."
            ) from error


@click.group("rig", cls=_Program, package="rig.commands")
@click.option(
    "--lab",
    type=FOLDER,
    default=".",
    help="The folder with rig.yaml, calibration.yaml and runs/.  [default: the current one]",
)
@click.version_option(package_name="rig")
@click.pass_context
def main(ctx: click.Context, lab: Path) -> None:
    """Design, drive, track and report experiments on scissor linkages.

    \b
    Example:
      rig demo
    """
    ctx.obj = lab
