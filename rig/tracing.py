"""Evidence of what the devices did: the log of rig's packages, as lines of text."""

import logging
import platform
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from importlib import metadata
from pathlib import Path

logger = logging.getLogger(__name__)

_PACKAGES = ("rig", "experiments", "vision", "model")
_FORMAT = logging.Formatter(
    "%(asctime)s.%(msecs)03d %(levelname)s %(name)s: %(message)s", datefmt="%H:%M:%S"
)
_LIBRARIES = ("rig", "opencv-python-headless", "pyserial")


@contextmanager
def tracing(sink: Callable[[str], None], level: int = logging.DEBUG) -> Iterator[None]:
    """Give `sink` a line for each record from `level` up. DEBUG has each serial line and frame.

    Nothing is kept in memory, and the program's own log handlers receive what they did before.
    """
    handler = _LineHandler(sink, level)
    with ExitStack() as stack:
        for name in _PACKAGES:
            package = logging.getLogger(name)
            package.addHandler(handler)
            stack.callback(package.removeHandler, handler)
            if not package.isEnabledFor(level):
                stack.enter_context(_lowered(package, level))
        yield


@contextmanager
def trace_file(lab_folder: Path, name: str) -> Iterator[None]:
    """Write the trace to a new file in the lab's `traces`, and name that in a note on any error.

    Where nothing is logged, as when no device is opened, no file is made.
    """
    trace = _TraceFile(lab_folder / "traces" / f"{datetime.now():%Y-%m-%d_%H%M%S}_{name}.log")
    with tracing(trace.write):
        try:
            yield
        except BaseException as error:
            if trace.is_begun:
                logger.debug("ended by %r", error, exc_info=True)
                error.add_note(f"What the devices did is in {trace.path}.")
            raise


def describe_computer() -> str:
    """Return the system and the versions that matter to the devices."""
    versions = [platform.platform(), f"Python {platform.python_version()}"]
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{library} {metadata.version(library)}")
    return ", ".join(versions)


class _LineHandler(logging.Handler):
    def __init__(self, sink: Callable[[str], None], level: int) -> None:
        super().__init__(level)
        self._sink = sink

    def emit(self, record: logging.LogRecord) -> None:
        # A full disk or a closed pipe must not keep a STOP from being sent.
        with suppress(OSError):
            self._sink(_FORMAT.format(record))


class _TraceFile:
    """Each line reaches the file at once, so that a killed program leaves its trace."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.is_begun = False

    def write(self, line: str) -> None:
        self.path.parent.mkdir(exist_ok=True)
        with self.path.open("a", encoding="utf-8", errors="backslashreplace") as file:
            print(line, file=file)
        self.is_begun = True


@contextmanager
def _lowered(package: logging.Logger, level: int) -> Iterator[None]:
    """Lower a logger's level, and keep the additional records from the root's handlers."""
    own_level, effective_level = package.level, package.getEffectiveLevel()

    def was_wanted(record: logging.LogRecord) -> bool:
        source = logging.getLogger(record.name)
        while source.level == logging.NOTSET and source.parent:
            source = source.parent
        return source is not package or record.levelno >= effective_level

    with ExitStack() as stack:
        for handler in logging.getLogger().handlers:
            handler.addFilter(was_wanted)
            stack.callback(handler.removeFilter, was_wanted)
        package.setLevel(level)
        stack.callback(package.setLevel, own_level)
        yield
