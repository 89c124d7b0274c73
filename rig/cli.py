"""The `rig` program: its top-level options, and how a fault reaches the user."""

import atexit
import gc
import glob
import io
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from itertools import pairwise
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

# The options that take free text, in which `*` and `~` mean themselves.
_TEXT_OPTIONS = {"--columns", "--name", "--note", "--path", "--tag"}
# What Windows reports as torch loads, if the Visual C++ runtime is missing or too old.
_DLL_NOT_LOADED = (126, 1114)


class _Program(PackageGroup):
    def main(self, args: Sequence[str] | None = None, *more: Any, **kwargs: Any) -> Any:
        # Windows gives a pipe its legacy code page, which has no Ψ.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                encoding = stream.encoding if stream.isatty() else "utf-8"
                stream.reconfigure(encoding=encoding, errors="replace")
        if args is None:  # this is the program, and not a call from another
            _collect_garbage_less()
            if os.name == "nt":
                args = list(_with_file_names_expanded(sys.argv[1:]))
        return super().main(args, *more, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (ExperimentError, ModelError, VisionError) as error:
            raise _for_the_user(str(error), error) from error
        except BrokenPipeError:
            raise  # click ends quietly, as `rig ... | head` expects
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            raise _for_the_user(
                f"{where}{error.strerror or error}. {_cure(error)}", error
            ) from error


def _collect_garbage_less() -> None:
    """Python searches all that the libraries define for garbage, as they load and again at exit.

    That finds nothing, and takes about a sixth of a short command's time.
    """
    gc.set_threshold(10_000)  # new objects between collections
    atexit.register(gc.freeze)


def _cure(error: OSError) -> str:
    if getattr(error, "winerror", None) in _DLL_NOT_LOADED:
        return "Install the Visual C++ runtime: winget install Microsoft.VCRedist.2015+.x64"
    if isinstance(error, PermissionError):
        return "Close it if a program such as Excel has it open, or check its permissions."
    return "Check the path, its permissions and the free space on the disk."


def _with_file_names_expanded(args: Sequence[str]) -> Iterator[str]:
    """Windows's shells leave `*` and `~` to the program, and click would expand a note too."""
    for before, arg in pairwise(["", *args]):
        if before in _TEXT_OPTIONS or arg.startswith("-"):
            yield arg
            continue
        name = os.path.expanduser(arg)  # noqa: PTH111, as a Path would respell what is no path
        pattern = name.replace("[", "[[]")  # on Windows a bracket is only a bracket
        is_pattern = "*" in name or "?" in name
        matches = glob.glob(pattern, recursive=True) if is_pattern else []  # noqa: PTH207
        yield from sorted(matches) or [name]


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
