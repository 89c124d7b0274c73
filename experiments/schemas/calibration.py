"""All that has been measured of one bench."""

from typing import Literal

from experiments.errors import ExperimentError
from experiments.files.yaml_file import Schema
from experiments.files.yaml_syntax import FileLimits
from experiments.schemas.servo_curve import ServoCurve
from vision.geometry.lens import Lens
from vision.geometry.table import Projection, TablePlane
from vision.tracking.palette import Palette


class Calibration(Schema):
    """A bench's lens, table, markers and servo.

    A part that has not been calibrated is None. Markers then have their default colours.
    """

    # Room for every corner of the largest board, in as many views as a calibration takes.
    file_limits = FileLimits(size=20_000_000, values=2_000_000)

    format: Literal[1] = 1
    simulated: bool = False
    camera: Lens | None = None
    table: TablePlane | None = None
    markers: Palette | None = None
    servo: ServoCurve | None = None

    def lens(self) -> Lens:
        """Return the camera's calibration, or say how to get one."""
        if self.camera is None:
            raise self._missing("camera")
        return self.camera

    def projection(self) -> Projection:
        """Return the map between pixels and millimetres, or say how to get one."""
        lens = self.lens()
        if self.table is None:
            raise self._missing("table")
        return Projection(lens, self.table)

    def servo_curve(self) -> ServoCurve:
        """Return the servo's curve, or say how to get one."""
        if self.servo is None:
            raise self._missing("servo")
        return self.servo

    def _missing(self, part: str) -> ExperimentError:
        flag = " --sim" if self.simulated else ""
        return ExperimentError(
            f"This lab has no calibration of its {part}. Run `rig calibrate{flag}`, or "
            f"`rig calibrate {part}{flag}` for that step alone."
        )
