"""The `rig` program: its top-level options, and how a fault reaches the user."""

import io
import logging
import sys
from pathlib import Path
from typing import Any

import click

from experiments.errors import ExperimentError
from model.errors import ModelError
from rig.commands._group import PackageGroup
from rig.commands._options import FOLDER
from rig.terminal import say
from vision.errors import VisionError

logger = logging.getLogger(__name__)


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
            raise _for_the_user(str(error), error) from error
        except BrokenPipeError:
            raise  # click ends quietly, as `rig ... | head` expects
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            cure = "Check the path, its permissions and the free space on the disk."
            raise _for_the_user(f"{where}{error.strerror or error}. {cure}", error) from error


def _for_the_user(message: str, error: Exception) -> click.ClickException:
    logger.debug("the error arose here", exc_info=error)
    return click.ClickException("\n".join([message, *getattr(error, "__notes__", ())]))


@click.group("rig", cls=_Program, package="rig.commands")
@click.option(
    "--lab",
    type=FOLDER,
    default=".",
    help="The folder with rig.yaml, calibration.yaml and runs/.  [default: the current one]",
)
@click.option(
    "-v",
    "--verbose",
    count=True,
    help="Log what the devices do to standard error; with -vv, every serial line and frame.",
)
@click.version_option(package_name="rig")
@click.pass_context
def main(ctx: click.Context, lab: Path, verbose: int = 0) -> None:
    """Design, drive, track and report experiments on scissor linkages.

    \b
    Example:
      rig demo
    """
    ctx.obj = lab
    if verbose:
        from rig.tracing import tracing

        ctx.with_resource(tracing(say, logging.INFO if verbose == 1 else logging.DEBUG))
