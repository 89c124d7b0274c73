"""What an ideal chain would run into between two angles."""

import math

from model.contact import first_contact, fold_limit, has_room
from model.kinematics import LockError, Values, lock_angle, unit_angles


def chain_obstacle(
    alpha: Values, bar_length_mm: float, bar_width_mm: float, from_deg: float, to_deg: float
) -> str | None:
    """Say what this chain would meet on going from one Ψ to the other, if anything."""
    low, high = (math.radians(psi_deg) for psi_deg in sorted((from_deg, to_deg)))
    bars = bar_length_mm, bar_width_mm
    if not has_room(alpha, max(high, float(lock_angle(alpha)) + 1e-7), *bars):
        folded = fold_limit(alpha, *bars)
        if folded is None:
            return f"Bars {bar_width_mm:g} mm wide touch at every Ψ. Use narrower or longer bars."
        if to_deg >= from_deg and high > folded:
            limit_deg = math.degrees(folded)
            return f"The chain folds no further than Ψ = {limit_deg:.2f}°. Stay below that."
        high = min(high, folded)
    # Folding backs out of a contact, so one at the very start does not count.
    if to_deg <= from_deg:
        contact = first_contact(alpha, *bars, high, low)
        if contact:
            return (
                f"Units {contact.units[0]} and {contact.units[1]} make contact at "
                f"Ψ = {math.degrees(contact.psi):.2f}°. Stay above that angle."
            )
        try:
            unit_angles(alpha, low)
        except LockError as error:
            return str(error)
    return None
