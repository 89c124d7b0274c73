"""A lab: the folder with rig.yaml, kit.yaml, calibration.yaml and runs/."""

import shutil
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from experiments.errors import ExperimentError
from experiments.files.run_paths import run_path
from experiments.files.yaml_file import Schema, load_yaml, save_yaml
from experiments.schemas.calibration import Calibration
from experiments.schemas.kit import Kit, load_kit
from experiments.schemas.protocol import Protocol, load_protocol
from rig.resources import protocol_folders, resource
from vision.errors import VisionError
from vision.geometry.board import DEFAULT_BOARD, Board
from vision.tracking.sighting import Markers

_Side = Annotated[int, Field(gt=0, le=20_000)]


def _known_board(spec: str) -> str:
    try:
        Board.parse(spec)
    except VisionError as error:
        raise ValueError(str(error)) from None
    return spec


class Settings(Schema):
    """The content of rig.yaml. With no port or camera named, the only likely one is taken."""

    port: str | None = None
    """The Nano's serial port, such as COM3 or /dev/ttyUSB0."""
    camera: int | str | None = None
    """A number, or part of a name, from `rig cameras`."""
    camera_size: tuple[_Side, _Side] = (1920, 1080)
    """The width and the height to ask for."""
    board: Annotated[str, AfterValidator(_known_board)] = DEFAULT_BOARD
    """charuco:COLSxROWS:SQUARE_MM:MARKER_MM:DICT or chessboard:COLSxROWS:SQUARE_MM."""
    markers: Markers = "dots"


class Lab:
    """Every file is optional, so an empty folder is a lab."""

    def __init__(self, folder: Path | str = ".") -> None:
        self.folder = Path(folder)

    def init(self) -> list[Path]:
        """Lay out settings, kit and examples, and return what was written. No file is replaced."""
        (self.folder / "runs").mkdir(parents=True, exist_ok=True)
        data, written = resource("data"), []
        for example in sorted(data.rglob("*.*")):
            copy = self.folder / example.relative_to(data)
            if not copy.exists():
                copy.parent.mkdir(exist_ok=True)
                written.append(shutil.copyfile(example, copy))
        return written

    @cached_property
    def settings(self) -> Settings:
        path = self.folder / "rig.yaml"
        return load_yaml(path, Settings) if path.exists() else Settings()

    def board(self, spec: str | None = None) -> Board:
        """Return the calibration board that `spec` describes, or else the lab's."""
        return Board.parse(spec or self.settings.board)

    def protocol(self, name: Path | str) -> Protocol:
        """Read a protocol: a file here, or in the lab, or else one of the examples."""
        folders = protocol_folders(self.folder)
        for folder in folders:
            if (folder / name).is_file():
                return load_protocol(folder / name)
        names = ", ".join(sorted(path.name for path in folders[-1].glob("*.yaml")))
        raise ExperimentError(
            f"There is no protocol {name}. Make one with `rig morph` or `rig write`, or name an "
            f"example: {names}."
        )

    @property
    def kit_path(self) -> Path:
        return self.folder / "kit.yaml"

    def kit(self, name: Path | str | None = None) -> Kit:
        """Read a kit, with this lab's markers: `standard`, or a file here or in the lab.

        With no name, it is the lab's own.
        """
        if name is None:
            name = self.kit_path if self.kit_path.exists() else "standard"
        in_lab = self.folder / name
        is_elsewhere = str(name) == "standard" or Path(name).is_file() or not in_lab.is_file()
        kit, markers = load_kit(name if is_elsewhere else in_lab), self.settings.markers
        if kit.markers not in (None, markers):
            raise ExperimentError(
                f"{name} has `markers: {kit.markers}`, but this lab uses {markers}. Remove that "
                "line, or put it in rig.yaml too."
            )
        return kit.with_markers(markers)

    def design_inputs(self, target: object, kit: object) -> dict[Path, str]:
        """Return the files that a designer may read. A target or a kit need not be a file."""
        files = {self.folder / "rig.yaml": "the lab's settings"}
        if isinstance(target, str | Path):
            files[Path(target)] = "the target"
        if isinstance(kit, str | Path):
            files[Path(kit)] = files[self.folder / kit] = "the kit"
        return files

    def calibration(self, simulated: bool) -> Calibration:
        """Return the real bench's calibration or the simulated one's; empty if there is none."""
        path = self._calibration_path(simulated)
        if not path.exists():
            return Calibration(simulated=simulated)
        calibration = load_yaml(path, Calibration)
        if calibration.simulated != simulated:
            kind = "simulated" if calibration.simulated else "real"
            raise ExperimentError(
                f"{path} is a calibration of the {kind} bench, and does not serve for the other. "
                "Move it away, and run `rig calibrate`."
            )
        return calibration

    def update_calibration(self, simulated: bool, **parts: Any) -> Calibration:
        """Replace these parts of a calibration, or with None remove them, and save it."""
        calibration = Calibration(**dict(self.calibration(simulated)) | parts)
        save_yaml(calibration, self._calibration_path(simulated))
        return calibration

    def new_run_path(self, protocol: Protocol) -> Path:
        """Return a path in runs/ that no run has, finished or not."""
        runs = self.folder / "runs"
        # To Windows and macOS, names that differ only in case are the same.
        taken = {run_path(path).name.casefold() for path in runs.glob("*")}
        names = (f"{protocol.file_stem}-{number:03}.h5" for number in count(1))
        return runs / next(name for name in names if name.casefold() not in taken)

    def _calibration_path(self, simulated: bool) -> Path:
        return self.folder / ("calibration.sim.yaml" if simulated else "calibration.yaml")
