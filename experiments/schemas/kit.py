"""What a chain is made of. docs/kit.md gives the reasons for the standard kit."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, model_validator

from experiments.errors import ExperimentError
from experiments.files.yaml_file import Schema, load_yaml, save_yaml

if TYPE_CHECKING:
    from model import loaded
    from model.collision import PartSizes

MARKER_MM = {"dots": 8.0, "aruco": 18.0}
TAG_CELLS = 6  # DICT_4X4_250, with its black border
CAP_MM = 10.0

DOWEL_MM = 3.0
WINDOW_MM = 6.0
"""The width of the opening in a bar, in which the pin's slider runs."""
NARROWEST_MM = 10.0
"""A narrower bar has no room for that window, and is drilled instead."""
TRAVEL_MM = 2.0
"""How far a slider goes either way from the design."""
JIG_DIVISION_MM = 0.05
"""One mark on the jig's dial: a tenth of a turn of an M3 screw."""
FOOT_MM, CRANK_WIDTH_MM = 7.0, 10.0
HUB_HOLE_MM, ANCHOR_HOLE_MM = 25.0, 13.0
"""The two holes in the baseboard."""

_WEIGHED_LENGTH_MM = 80.0
_FITTINGS_G = 9.0  # a unit's sliders, screws, dowels, feet and caps, less its bars' openings


class StatedMaterial(Schema):
    """What makes a real chain lag behind the ideal one, as a file states it."""

    clearance_mm: float = Field(ge=0, le=5)
    """A hole's diameter less its screw's."""
    friction: float = Field(ge=0, le=5)
    """The coefficient of friction on the table."""
    unit_mass_g: float = Field(ge=0, le=10_000)
    """Two bars, with their three screws and caps."""
    stiffness_n_mm2: float = Field(gt=0)
    """A bar's bending stiffness EI in the plane of the table."""

    def for_model(self) -> "loaded.Material":
        """Return these numbers as the loaded model takes them, which may vary them in a batch."""
        from model import loaded  # torch: too slow for reading a file

        return loaded.Material(**dict(self))


class Plastic(Schema):
    """What the parts are printed in. The defaults are estimates for solid PLA."""

    modulus_mpa: float = Field(default=3000.0, gt=0)
    density_g_cm3: float = Field(default=1.24, gt=0, le=25)
    strength_mpa: float = Field(default=50.0, gt=0)


class Workshop(Schema):
    """This lab's printer, baseboard and servo. They change the parts, but not how a chain moves."""

    hole_allowance_mm: float = Field(default=0.15, ge=0, le=1)
    """How much too large a hole must be drawn to grip a dowel. The gauge finds it."""
    slot_allowance_mm: float = Field(default=0.1, ge=0, le=1)
    """How much too wide a slot must be drawn for a snug slide. The gauge finds it."""
    baseboard_mm: float = Field(default=16.0, ge=6, le=30)
    """The baseboard's thickness."""
    horn_height_mm: float = Field(default=17.0, ge=12, le=25)
    """From the top of the servo's ears to the top of its disc horn."""
    horn_holes_mm: float = Field(default=14.0, ge=12, le=15)
    """Between two opposite holes of the horn."""
    stall_torque_n_m: float = Field(default=0.9, gt=0)
    """The servo's, at the voltage that you give it."""


class _Parts(Schema):
    bar_width_mm: float = Field(default=12.0, gt=0, le=1000)
    bar_thickness_mm: float = Field(default=5.0, ge=5, le=8)
    reamer_mm: float = Field(default=3.05, ge=DOWEL_MM, le=3.3)
    """The finished size of the holes that turn on the 3 mm dowels."""
    foot_friction: float = Field(default=0.12, ge=0, le=5)
    """Of the feet on the baseboard. The default is an estimate for PTFE on melamine."""
    dot_mm: float = Field(default=MARKER_MM["dots"], ge=4, le=60)
    tag_mm: float = Field(default=MARKER_MM["aruco"], ge=4, le=60)
    """A tag's black square."""
    markers: Literal["dots", "aruco"] | None = None
    """Which of the two the caps carry. A lab fills this in from rig.yaml; with none, dots."""
    plastic: Plastic = Plastic()
    workshop: Workshop = Workshop()

    @property
    def second_moment_mm4(self) -> float:
        """Of a bar's weakest section, at the window, for bending in the plane of the table."""
        window_mm = WINDOW_MM if self.bar_width_mm >= NARROWEST_MM else 0.0
        return self.bar_thickness_mm * (self.bar_width_mm**3 - window_mm**3) / 12

    def estimated_material(self, bar_length_mm: float = _WEIGHED_LENGTH_MM) -> StatedMaterial:
        """Return the material that follows from the dimensions."""
        width = self.bar_width_mm
        bar_mm3 = (bar_length_mm * width + math.pi * width**2 / 4) * self.bar_thickness_mm
        return StatedMaterial(
            clearance_mm=round(self.reamer_mm - DOWEL_MM, 3),
            friction=self.foot_friction,
            unit_mass_g=round(2 * bar_mm3 * self.plastic.density_g_cm3 / 1000 + _FITTINGS_G, 1),
            stiffness_n_mm2=self.plastic.modulus_mpa * self.second_moment_mm4,
        )


class Kit(_Parts):
    """The parts from which chains are built. Every key has the standard kit's value by default."""

    material: StatedMaterial = _Parts().estimated_material()
    """If left out, it is worked out from the other keys, for bars 80 mm long."""

    @model_validator(mode="after")
    def _estimate_material(self) -> Self:
        if "material" not in self.model_fields_set:
            object.__setattr__(self, "material", self.estimated_material())
        return self

    def changed(self, **keys: Any) -> "Kit":
        """Return this kit with other values for some keys, such as the material as measured."""
        return Kit(**dict(self) | keys)

    def with_markers(self, markers: str) -> "Kit":
        """Return this kit with caps for "dots" or for "aruco" tags."""
        return self if markers == (self.markers or "dots") else self.changed(markers=markers)

    def marker_mm(self, markers: str | None = None) -> float:
        """Return the size of the kit's own marker, or of a dot or a tag."""
        return self.tag_mm if (markers or self.markers) == "aruco" else self.dot_mm

    def part_sizes(self, markers: str | None = None, mount: str = "fixed-left") -> "PartSizes":
        """Return what the collision test needs, by default with the kit's own markers."""
        from model.chain.joint_ids import A0, B0
        from model.collision import Coupling, PartSizes  # torch: too slow for reading a file

        coupling = Coupling(
            hub_mm=HUB_HOLE_MM,
            crank_width_mm=CRANK_WIDTH_MM,
            crank_overhang_mm=TRAVEL_MM,
            anchor_width_mm=ANCHOR_HOLE_MM,
            anchor_span_mm=(0.0, 0.0),
            foot_mm=FOOT_MM,
            held=B0 if mount == "fixed-right" else A0,
        )
        cap_mm = cap_reach_mm(markers or self.markers or "dots", self.marker_mm(markers))
        return PartSizes(self.bar_width_mm, cap_mm, coupling)


STANDARD = Kit()


def marker_paper_mm(markers: str, size_mm: float) -> float:
    """Return the width of a marker with its white margin: a tag needs a whole cell of it."""
    return size_mm * (TAG_CELLS + 2) / TAG_CELLS if markers == "aruco" else size_mm + 2.0


def cap_reach_mm(markers: str, size_mm: float) -> float:
    """Return the diameter that a cap sweeps as it turns. A tag's is square."""
    corner = math.sqrt(2) if markers == "aruco" else 1.0
    return max(CAP_MM, corner * marker_paper_mm(markers, size_mm))


def bare_sizes(bar_width_mm: float, markers: str = "dots") -> "PartSizes":
    """Return the sizes for a chain with no kit: its bars, the usual caps, and no coupling."""
    from model.collision import PartSizes

    return PartSizes(bar_width_mm, cap_reach_mm(markers, MARKER_MM[markers]))


def load_kit(name: Path | str) -> Kit:
    """Return the `standard` kit, or read a kit file."""
    if str(name) == "standard":
        return STANDARD
    if not Path(name).is_file():
        raise ExperimentError(
            f"There is no kit {name}. Name a kit file, such as the kit.yaml that `rig init` "
            "writes, or `standard`."
        )
    return load_yaml(Path(name), Kit)


def save_kit(kit: Kit, path: Path | str) -> None:
    """Write a kit file."""
    save_yaml(kit, Path(path))
