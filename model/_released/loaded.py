"""Parts of the loaded model under their earlier names."""

from model.loaded.unit_vector import SmoothedUnitVector


class Bearing(SmoothedUnitVector):
    """The directions of complex vectors, and their slopes."""

    slopes = SmoothedUnitVector.jacobian
