"""A protocol's kit and material, put right by what a run showed of the loads."""

from experiments.schemas.kit import Kit, StatedMaterial
from experiments.schemas.protocol import Protocol
from model.fit import MeasuredMaterial
from model.loaded.chains import GRAVITY_N_PER_G, MM2_PER_M2

_MOST_FRICTION = 2.0  # a larger compliance than this can explain is put down to the bars
_MOST_CLEARANCE_MM = 5.0


def compliance_per_m2(material: StatedMaterial) -> float:
    """Return friction times a unit's weight over the stiffness: all that pictures tell of them."""
    drag_n = material.friction * material.unit_mass_g * GRAVITY_N_PER_G
    return MM2_PER_M2 * drag_n / material.stiffness_n_mm2


def kit_as_measured(protocol: Protocol, measured: MeasuredMaterial | None) -> Kit:
    """Return the protocol's kit, or a standard one of its bar width, with the measured material.

    The mass and the stiffness stay as they were stated, and the friction is what the measured
    compliance then asks for. A chain that looks ideal has no clearance and no friction.
    """
    linkage = protocol.linkage
    kit = protocol.kit or (
        Kit(bar_width_mm=linkage.bar_width_mm) if linkage.bar_width_mm else Kit()
    )
    stated = linkage.material or kit.estimated_material(linkage.bar_length_mm)
    mass_g = stated.unit_mass_g or kit.estimated_material(linkage.bar_length_mm).unit_mass_g
    clearance_mm = min(measured.clearance_mm, _MOST_CLEARANCE_MM) if measured else 0.0
    per_friction = compliance_per_m2(
        stated.model_copy(update={"friction": 1, "unit_mass_g": mass_g})
    )
    friction = measured.compliance_per_m2 / per_friction if measured else 0.0
    material = StatedMaterial(
        clearance_mm=round(clearance_mm, 4),
        friction=round(min(friction, _MOST_FRICTION), 4),
        unit_mass_g=mass_g,
        stiffness_n_mm2=stated.stiffness_n_mm2 / max(friction / _MOST_FRICTION, 1),
    )
    return kit.changed(material=material)
