"""A protocol: the chain, its sweep, and what it is meant to do."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    PositiveFloat,
    ValidationError,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from experiments.files.yaml_file import Schema, load_yaml, save_yaml
from experiments.files.yaml_syntax import FileLimits
from experiments.schemas.kit import STANDARD, Kit, StatedMaterial, bare_sizes

if TYPE_CHECKING:
    from model.collision import PartSizes

MAX_UNITS = 1000
MAX_STEPS = 100_000


def _fraction(alpha: float) -> float:
    if 1 < alpha < 100:
        raise ValueError(f"α is a fraction, not a percentage. Write {alpha / 100:g} for {alpha:g}.")
    if not 0 < alpha < 1:
        raise ValueError(f"α must lie between 0 and 1, not at {alpha:g}. Write it like 0.55.")
    return alpha


_FRACTION = {"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1}
_Alpha = Annotated[float, AfterValidator(_fraction), WithJsonSchema(_FRACTION)]
_Angle = Annotated[float, Field(gt=0, le=180)]
_Angles = Annotated[tuple[_Angle, ...], Field(min_length=1, max_length=MAX_STEPS)]


def _allow_one_alpha(schema: dict[str, Any]) -> None:
    keys = schema["properties"]
    keys["alpha"] = {
        "description": keys["alpha"].pop("description"),
        "anyOf": [keys["alpha"], _FRACTION],
    }
    keys["units"] = {"type": "integer", "minimum": 1, "maximum": MAX_UNITS}
    schema |= {"if": {"properties": {"alpha": {"type": "number"}}}, "then": {"required": ["units"]}}


class Linkage(Schema):
    """The chain. In a file, `alpha` may be one number beside `units`."""

    model_config = ConfigDict(json_schema_extra=_allow_one_alpha)

    bar_length_mm: float = Field(gt=0, le=10_000)
    """Hole to hole."""
    bar_width_mm: float = Field(default=8.0, ge=0)
    alpha: tuple[_Alpha, ...] = Field(min_length=1, max_length=MAX_UNITS)
    """Where each pin sits, as a fraction of its bars from their A ends."""
    mount: Literal["symmetric", "fixed-left", "fixed-right"] = "symmetric"
    """What the servo holds still."""
    material: StatedMaterial | None = None
    """Without it the chain is ideal: no clearance, no friction and no bending."""

    @model_validator(mode="before")
    @classmethod
    def _spell_out(cls, data: Any) -> Any:
        if not isinstance(data, dict) or "alpha" not in data:
            return data
        data = dict(data)
        units, alpha = data.pop("units", None), data["alpha"]
        if units is not None and not (type(units) is int and 0 < units <= MAX_UNITS):
            raise ValueError(f"units must be a whole number from 1 to {MAX_UNITS}.")
        if isinstance(alpha, int | float | str):
            if units is None:
                raise ValueError("one alpha needs `units: N` beside it. Or list one for each unit.")
            data["alpha"] = [alpha] * units
        elif isinstance(alpha, list | tuple) and units not in (None, len(alpha)):
            raise ValueError(f"units is {units}, but alpha lists {len(alpha)}. Make them agree.")
        return data

    @model_validator(mode="after")
    def _is_slender(self) -> Self:
        if self.bar_width_mm >= self.bar_length_mm:
            raise ValueError("the bars are wider than they are long. Give both in millimetres.")
        return self


class AngleRange(Schema):
    """Even steps that always end on `stop`."""

    start: _Angle
    stop: _Angle
    step: float

    def angles_deg(self) -> list[float]:
        span, step = self.stop - self.start, abs(self.step)
        if step * MAX_STEPS <= abs(span):
            raise ValueError(f"that is over {MAX_STEPS:,} steps. Give a larger step.")
        count = math.ceil(abs(span) / step - 1e-9)
        before = [round(self.start + math.copysign(k * step, span), 9) for k in range(count)]
        return [*before, self.stop]


class Sweep(Schema):
    """The angles, and how to take them. In a file, `psi_deg` may be {start, stop, step}."""

    psi_deg: _Angles
    speed_deg_s: float = Field(default=20.0, ge=0.1, le=360)
    settle_s: float = Field(default=0.3, ge=0, le=3600)
    """The wait after a move, before the camera looks for stillness."""
    frames_per_step: int = Field(default=1, ge=1)
    repeats: int = Field(default=1, ge=1)
    return_sweep: bool = False
    tolerance_deg: float | None = Field(default=None, gt=0)
    """Correct each move until the measured Ψ is this near."""
    run_up_deg: float = Field(default=0.0, ge=0, le=90)
    """Come down to the first angle from this far above it."""
    relax: bool = False
    """End with shrinking swings about the last angle."""

    @field_validator("psi_deg", mode="before", json_schema_input_type=_Angles | AngleRange)
    @classmethod
    def _spell_out(cls, angles: Any) -> Any:
        if not isinstance(angles, dict):
            return angles
        try:
            return AngleRange.model_validate(angles).angles_deg()
        except ValidationError:
            raise ValueError(
                "write a range as {start: 120, stop: 90, step: 5}, with angles from 0 to 180."
            ) from None

    @field_validator("psi_deg")
    @classmethod
    def _is_in_degrees(cls, angles: tuple[float, ...]) -> tuple[float, ...]:
        if max(angles) <= 3.15:
            raise ValueError(
                f"these look like radians. Write degrees: {math.degrees(angles[0]):.1f} for "
                f"{angles[0]:g}."
            )
        return angles

    @model_validator(mode="after")
    def _is_bounded(self) -> Self:
        angles = len(self.psi_deg) * (1 + self.return_sweep)
        if angles * self.repeats * self.frames_per_step > MAX_STEPS:
            raise ValueError(f"that is over {MAX_STEPS:,} steps. Ask for fewer repeats or frames.")
        if self.psi_deg[0] + self.run_up_deg > 180:
            raise ValueError("the run-up starts above 180°. Give a smaller run_up_deg.")
        return self

    @property
    def range_deg(self) -> tuple[float, float]:
        """The lowest and the highest angle."""
        return min(self.psi_deg), max(self.psi_deg)

    @property
    def end_deg(self) -> float:
        """The angle furthest from the first, where the task is done. A list may come back."""
        return max(reversed(self.psi_deg), key=lambda psi_deg: abs(psi_deg - self.psi_deg[0]))


class Target(Schema):
    """The whole target curve, in its own order, placed in the base frame."""

    task: Literal["morph", "write"]
    points_mm: tuple[tuple[float, float], ...] = Field(min_length=2)
    up_deg: float | None = Field(default=None, ge=-360, le=360)
    """Where the top of the curve, as it was drawn, points: counter-clockwise from +x."""
    table_mm: tuple[PositiveFloat, PositiveFloat] | None = None
    """The table that the sweep was designed to fit."""


class PinMove(Schema):
    """The pin of a unit, counted from 1, slid toward the B ends of its bars."""

    unit: int = Field(ge=1)
    delta_mm: float

    def __str__(self) -> str:
        side = "B (blue)" if self.delta_mm > 0 else "A (red)"
        return (
            f"Unit {self.unit}: slide the pin {abs(self.delta_mm):.2f} mm toward the {side} ends "
            "of both bars."
        )


class Trimming(Schema):
    """What has been done to a built chain. `linkage` stays the design that it is meant to match."""

    moves: tuple[PinMove, ...] = Field(max_length=MAX_UNITS)
    """All since it was built, in order."""
    alpha: tuple[_Alpha, ...]
    """As measured, with the latest moves added."""
    design_psi_deg: tuple[_Angle, _Angle]
    """The design's own first and last angle."""
    design_material: StatedMaterial | None = None
    """What the design was made for; `linkage.material` is as measured."""


class Protocol(Schema):
    """A chain and the angles to take it through."""

    file_limits = FileLimits(lists={"alpha": MAX_UNITS})

    format: Literal[1] = 1
    name: str = Field(min_length=1, max_length=200, coerce_numbers_to_str=True)
    linkage: Linkage
    sweep: Sweep
    target: Target | None = None
    trim: Trimming | None = None
    design: dict[str, Any] | None = None
    """A designer's record of how it got there. Nothing depends on it."""
    kit: Kit | None = None
    """What the chain is made of: a kit's keys, or `standard`."""

    @field_validator("kit", mode="before", json_schema_input_type=Kit | Literal["standard"] | None)
    @classmethod
    def _name_a_kit(cls, kit: Any) -> Any:
        if isinstance(kit, str) and kit != "standard":
            raise ValueError("write `standard`, or copy the keys of your kit file here.")
        return STANDARD if kit == "standard" else kit

    @model_validator(mode="after")
    def _follow_the_kit(self) -> Self:
        """A linkage that states no bar width or no material takes the kit's."""
        if self.kit is None:
            return self
        linkage, width_mm = self.linkage, self.kit.bar_width_mm
        if "bar_width_mm" in linkage.model_fields_set and linkage.bar_width_mm != width_mm:
            raise ValueError(
                f"linkage.bar_width_mm is {linkage.bar_width_mm:g}, but the kit's bars are "
                f"{width_mm:g} mm wide. Make them agree."
            )
        filled = {"bar_width_mm": width_mm, "material": linkage.material or self.kit.material}
        object.__setattr__(self, "linkage", Linkage(**dict(linkage) | filled))
        return self

    @model_validator(mode="after")
    def _trim_fits(self) -> Self:
        units = len(self.linkage.alpha)
        if self.trim and (
            len(self.trim.alpha) != units or any(move.unit > units for move in self.trim.moves)
        ):
            raise ValueError(f"trim is not for a chain of {units} units. Remove it.")
        return self

    def with_kit(self, kit: Kit) -> "Protocol":
        """Return this protocol for a chain made of `kit`, with its bar width and its material."""
        made_of = {"bar_width_mm": kit.bar_width_mm, "material": kit.material}
        return Protocol(**dict(self) | {"linkage": dict(self.linkage) | made_of, "kit": kit})

    def with_linkage(self, **keys: Any) -> "Protocol":
        """Return this protocol with other values for some keys of its linkage, unchecked."""
        return self.model_copy(update={"linkage": self.linkage.model_copy(update=keys)})

    def part_sizes(self, markers: str | None = None) -> "PartSizes":
        """Return what the collision test needs, by default with the kit's markers.

        Without a kit nothing is known of the coupling, so only bars and caps count.
        """
        if self.kit:
            return self.kit.part_sizes(markers, self.linkage.mount)
        return bare_sizes(self.linkage.bar_width_mm, markers or "dots")

    @property
    def file_stem(self) -> str:
        """The name, made fit to begin that of a file."""
        return re.sub(r"[^\w-]+", "-", self.name).strip("-")[:60] or "run"

    @property
    def design_psi_deg(self) -> tuple[float, float]:
        """The first and the last angle at which the design does its task."""
        sweep = self.sweep
        return self.trim.design_psi_deg if self.trim else (sweep.psi_deg[0], sweep.end_deg)

    @property
    def design_material(self) -> StatedMaterial | None:
        """The material that the design was made for."""
        return self.trim.design_material if self.trim else self.linkage.material


def load_protocol(path: Path | str) -> Protocol:
    """Read a protocol file."""
    return load_yaml(Path(path), Protocol)


def save_protocol(protocol: Protocol, path: Path | str) -> None:
    """Write a protocol file."""
    save_yaml(protocol, Path(path))
