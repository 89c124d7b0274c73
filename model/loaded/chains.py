"""A batch of loaded chains, in the units in which only their shape matters.

Lengths are in bar lengths, and forces in the friction on one screw. Of the material there then
remain a play, a compliance and the pins' friction.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Self

import torch
from torch import Tensor

from model.chain.kinematics import Values, as_tensor
from model.loaded.unit import HOLES

GRAVITY_N_PER_G = 9.81e-3
MM2_PER_M2 = 1e6
SCREWS_PER_UNIT = 3
JOINT_WIDTH_MM = 10.0


@dataclass(frozen=True)
class Material:
    """What a chain is made of. Each field is one number, or one for each chain of a batch."""

    clearance_mm: Values
    """A hole's diameter less the screw's."""
    friction: Values
    """The coefficient of friction on the table."""
    unit_mass_g: Values
    stiffness_n_mm2: Values
    """A bar's bending stiffness EI in the plane of the table."""
    pin_friction_n_mm: Values = 0.0
    """The torque that it takes to turn a unit's two bars against each other."""
    joint_width_mm: Values = JOINT_WIDTH_MM
    """How near neighbouring screws can come before their heads or caps meet."""

    @property
    def drag_n(self) -> Tensor:
        """The table's friction on one screw."""
        weight_n = as_tensor(self.unit_mass_g) * GRAVITY_N_PER_G
        return as_tensor(self.friction) * weight_n / SCREWS_PER_UNIT


@dataclass(frozen=True)
class TensorRecord:
    """A record of tensors, each with an axis for the B chains."""

    def map(self, change: Callable[[Tensor], Tensor]) -> Self:
        """Return the record with `change` made to every tensor."""
        return type(self)(*(change(tensor) for tensor in self.tensors()))

    def tensors(self) -> list[Tensor]:
        """Return the fields in their order."""
        return [getattr(self, field.name) for field in fields(self)]

    def take(self, chains: Tensor, axis: int = 0) -> Self:
        """Return the record of some chains, by their indices."""
        return self.map(lambda tensor: tensor.index_select(axis, chains))


@dataclass(frozen=True)
class Chains(TensorRecord):
    """B chains of N units. With one more axis in front, P directions in which they may change."""

    alpha: Tensor
    """(B, N)."""
    play: Tensor
    """(B, N, 6): how far each screw can sit from its hole's centre, which is half the clearance."""
    drag: Tensor
    """(B, N, 3): the friction on each unit's pin and on the face after it, 1 on average."""
    compliance: Tensor
    """(B,): a bar's kink at its pin, in radians for a unit of moment."""
    pin_friction: Tensor
    """(B,)."""
    joint_width: Tensor
    """(B,). It only stops the folding, and no derivatives are taken by it."""


def uniform_chains(
    alpha: Tensor, play: Values, compliance: Values, pin_friction: Values, joint_width: Values
) -> Chains:
    """Return chains (B, N) whose holes are all alike, and whose screws all rub alike."""
    count, units = alpha.shape
    play, *others = (
        as_tensor(values).expand(count) for values in (play, compliance, pin_friction, joint_width)
    )
    drag = alpha.new_ones(count, units, SCREWS_PER_UNIT)
    return Chains(alpha, play[:, None, None].expand(count, units, HOLES), drag, *others)


def scaled_material(material: Material, bar_length_mm: Values) -> tuple[Tensor, ...]:
    """Return the play, compliance, pin friction and joint width that a material comes to."""
    length_mm = as_tensor(bar_length_mm)
    moment_n_mm = material.drag_n * length_mm
    # A bar held at its ends and loaded at its pin kinks there by M l / (3 EI), wherever the pin is.
    compliance = moment_n_mm * length_mm / (3 * as_tensor(material.stiffness_n_mm2))
    return (
        as_tensor(material.clearance_mm) / (2 * length_mm),
        compliance,
        as_tensor(material.pin_friction_n_mm) / moment_n_mm.clamp(min=1e-9),
        as_tensor(material.joint_width_mm) / length_mm,
    )


def scattered(chains: Chains, share: float, seed: int) -> Chains:
    """Return the chains with each hole's play and each screw's friction off by `share` RMS."""
    generator = torch.Generator().manual_seed(seed)

    def vary(values: Tensor) -> Tensor:
        draws = torch.randn(values.shape, generator=generator, dtype=torch.float64)
        return values * (1 + share * draws).clamp(min=0.1)

    return replace(chains, play=vary(chains.play), drag=vary(chains.drag))
