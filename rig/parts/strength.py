"""The most that a sweep asks of the servo and of the bars, beside what they can give."""

from dataclasses import dataclass

from experiments.planning.motion import follow_sweep
from experiments.schemas.kit import WINDOW_MM, Kit, StatedMaterial
from experiments.schemas.protocol import Protocol
from rig.parts import sizes
from rig.parts.layout import coupled_mount
from rig.parts.sizes import ScrewedBuild

_WORKING_SHARE = 0.5  # of a plastic's strength: it creeps and tires well before it breaks
_SCREW_HEAD_FRICTION, _SCREWS_G = 0.3, 7.0  # estimates, for a unit's three screws, nuts and caps


@dataclass(frozen=True)
class Strength:
    """Peaks over the sweep, by the loaded model."""

    torque_n_m: float
    torque_limit_n_m: float
    stress_mpa: float
    stress_limit_mpa: float
    pin_force_n: float

    def __str__(self) -> str:
        return (
            f"Peak torque {self.torque_n_m:.2f} N·m, of the servo's {self.torque_limit_n_m:g}. "
            f"Peak stress {self.stress_mpa:.1f} MPa, of the {self.stress_limit_mpa:g} that the "
            f"bars can bear for long. At most {self.pin_force_n:.1f} N on a pin."
        )

    def warnings(self) -> list[str]:
        """Return a sentence for each limit that is passed."""
        found = []
        if self.torque_n_m > self.torque_limit_n_m:
            found.append(
                f"The sweep needs {self.torque_n_m:.2f} N·m, and the servo stalls at "
                f"{self.torque_limit_n_m:g}. Use fewer units, shorter bars or a stronger servo."
            )
        if self.stress_mpa > self.stress_limit_mpa:
            found.append(
                f"The bars would carry {self.stress_mpa:.0f} MPa, and bear "
                f"{self.stress_limit_mpa:g} for long. Use fewer units, or a kit with wider bars."
            )
        return found


def dowelled_strength(protocol: Protocol, kit: Kit) -> Strength:
    """Return the peaks for a chain made of this kit."""
    material = protocol.linkage.material or kit.material
    return _strength(protocol, kit, material, kit.bar_thickness_mm, WINDOW_MM)


def screwed_strength(protocol: Protocol, kit: Kit, build: ScrewedBuild) -> Strength:
    """Return the peaks for a drilled or an adjustable chain, in the kit's plastic."""
    length, width = protocol.linkage.bar_length_mm, protocol.linkage.bar_width_mm
    bars_g = 2 * length * width * sizes.BAR_MM * kit.plastic.density_g_cm3 / 1000
    material = StatedMaterial(
        clearance_mm=build.clearance_mm,
        friction=_SCREW_HEAD_FRICTION,
        unit_mass_g=bars_g + _SCREWS_G * (2 if build.adjustable else 1),
        stiffness_n_mm2=kit.plastic.modulus_mpa * sizes.BAR_MM * width**3 / 12,
    )
    return _strength(protocol, kit, material, sizes.BAR_MM, build.hole_mm)


def _strength(
    protocol: Protocol, kit: Kit, material: StatedMaterial, thickness_mm: float, hole_mm: float
) -> Strength:
    """Where the chain can follow no further, what it took to get there counts."""
    coupled = protocol.with_linkage(material=material, mount=coupled_mount(protocol))
    motion = follow_sweep(coupled).with_approach
    stress = motion.stress_mpa(protocol.linkage.bar_width_mm, thickness_mm, hole_mm)
    return Strength(
        torque_n_m=float(motion.torque_n_m.nan_to_num().max()),
        torque_limit_n_m=kit.workshop.stall_torque_n_m,
        stress_mpa=float(stress.nan_to_num().max()),
        stress_limit_mpa=_WORKING_SHARE * kit.plastic.strength_mpa,
        pin_force_n=float(motion.force_n.nan_to_num().max()),
    )
