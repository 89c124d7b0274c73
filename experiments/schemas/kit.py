"""What a chain is made of."""

from pydantic import Field

from experiments.files.yaml_file import Schema


class Material(Schema):
    """What makes a real chain lag behind the ideal one."""

    clearance_mm: float = Field(ge=0, le=5)
    """A hole's diameter less its screw's."""
    friction: float = Field(ge=0, le=5)
    """The coefficient of friction on the table."""
    unit_mass_g: float = Field(ge=0, le=10_000)
    """Two bars, with their three screws and caps."""
    stiffness_n_mm2: float = Field(gt=0)
    """A bar's bending stiffness EI in the plane of the table."""


class Kit(Schema):
    """The parts from which chains are built."""

    bar_width_mm: float = Field(gt=0)
    material: Material
